"""Many fields of view into one output folder. The command line and the widget share it; it needs no Qt."""
