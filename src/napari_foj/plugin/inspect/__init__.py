"""Looking at vertices: their layers, and the table, patch inspector and histogram that are linked to them."""
