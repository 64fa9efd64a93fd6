"""How sure the estimates are, and how well the model describes the data."""
