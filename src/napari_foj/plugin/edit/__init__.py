"""Correcting a result: the tools, the walk through doubtful walls, their keys, and undo."""
