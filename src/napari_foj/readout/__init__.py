"""Maps, vertices and geometry read from a fitted field."""
