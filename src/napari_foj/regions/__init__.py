"""Label images from the boundary maps: watershed basins, and their merging."""
