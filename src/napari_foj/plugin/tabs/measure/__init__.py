"""The "Measure" tab: the table of regions, its summary and its plots."""
