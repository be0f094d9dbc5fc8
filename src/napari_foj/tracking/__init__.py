"""Cells and vertices followed through the frames of a movie."""
