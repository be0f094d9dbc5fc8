"""The user's corrections to regions and walls."""
