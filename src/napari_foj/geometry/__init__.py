"""Regions, the graph between them, and their measurements."""
