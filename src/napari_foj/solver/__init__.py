"""The schedule that fits a field to one plane, and the two engines beneath it."""
