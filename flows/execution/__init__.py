"""Fitting every series' grid: spread over workers, or taken from the cache."""
