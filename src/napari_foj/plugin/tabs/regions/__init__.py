"""The "Regions" tab: the tools that correct regions, and the walk through doubtful walls."""
