"""What a plane borrows from the planes beside it, in a movie or a volume."""
