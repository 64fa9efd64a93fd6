"""Read the files that people have into series."""

from .options import ReadOptions
from .panel import Panel, Series, to_csv

__all__ = ["Panel", "ReadOptions", "Series", "to_csv"]
