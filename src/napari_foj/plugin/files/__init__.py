"""Files from inside napari: the Export and Save dialogs, and the reader and writers that napari calls."""
