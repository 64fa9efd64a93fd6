"""Read the files that people have into series. `reader.read` shows the steps in order."""

from ..remote.faults import TransientError
from .options import ReadOptions
from .panel import Panel, Series, to_csv
from .reader import read

__all__ = ["Panel", "ReadOptions", "Series", "TransientError", "read", "to_csv"]
