"""Read the files that people have into series. `reader.read` shows the steps in order."""

from .options import ReadOptions
from .panel import Panel, Series, to_csv
from .reader import read
from .sources import TransientError

__all__ = ["Panel", "ReadOptions", "Series", "TransientError", "read", "to_csv"]
