"""Auto: parameters chosen from the image alone."""
