"""Finding a season, estimating it, and placing it on other data."""
