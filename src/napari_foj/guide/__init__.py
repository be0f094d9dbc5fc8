"""A small network, trained on generated scenes, that knows that walls close."""
