"""A few order statistics of many values, by a histogram, so that only their bins need sorting."""

from ..arrays import Flags, Floats, Integers
from .jit import compiled, inner


@compiled
def count_bins(values: Floats, low: float, density: float, counts: Integers) -> None:
    """There are `density` bins to a unit, from `low` on. The outer two take the rest."""
    for value in values:
        counts[_bin(value, low, density, len(counts))] += 1


@compiled
def gather_bins(values: Floats, low: float, density: float, wanted: Flags, out: Floats) -> None:
    n = 0
    for value in values:
        if wanted[_bin(value, low, density, len(wanted))]:
            out[n] = value
            n += 1


@inner
def _bin(value: float, low: float, density: float, bins: int) -> int:
    place = (value - low) * density
    return int(max(place, 0.0) if place < bins - 1 else bins - 1.0)  # NaN is last, as in a sort
