"""The "Vertices" tab: the threshold, the table, the patch inspector and the angle histogram."""
