"""A result as napari layers."""
