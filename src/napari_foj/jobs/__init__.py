"""From any array to the planes and tiles that the solver takes, and back."""
