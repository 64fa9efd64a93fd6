"""The table that every step works on, and what a single cell says."""
