"""The worker thread and its tasks."""
