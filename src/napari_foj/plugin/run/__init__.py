"""Runs: what is solved, when, and on which thread."""
