"""The tables of vertices, walls, regions, tracks and events, and the summary."""
