"""The borders of a label image as polylines, before any fit to the pixels."""
