"""From cells to named columns, each with its role."""
