"""Generated scenes, and the command that makes the guide's weights from them: `python -m training`."""
