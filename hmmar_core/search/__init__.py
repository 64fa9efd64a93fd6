"""The search for each cell's best sound maximum, and the choice among the cells."""
