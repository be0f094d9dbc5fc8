"""Files that we read and write."""
