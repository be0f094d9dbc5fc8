"""Layers, masks, transforms and the view, read as an image."""
