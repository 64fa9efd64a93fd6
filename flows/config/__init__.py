"""A job's settings: their schema, loading them, and the starter file."""
