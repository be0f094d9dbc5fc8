"""Teaching: the guide, trained further on cells that a user shows it."""
