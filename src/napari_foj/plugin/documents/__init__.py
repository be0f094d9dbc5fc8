"""Each image with its settings, result and history, and the control of its runs."""
