"""The "Analyse" tab: the controls that shape a run. They hold values and start nothing."""
