"""The widget's controls. They hold values and say when these change; they start nothing."""
