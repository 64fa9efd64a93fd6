"""From the time columns to a calendar."""
