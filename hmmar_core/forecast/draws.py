"""The law of one future value, where it is known by draws alone."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..kernel.ranks import count_bins, gather_bins
from .request import Request

_BINS = 2048


def thinned(values: Floats, count: int) -> Floats:
    """About `count` of them. The stride is odd, so as not to fall in step with the lattice."""
    return values[:: len(values) // count | 1]


def summarise_paths(paths: Floats, request: Request) -> Floats:
    """The request's `columns`, a row a step, of `paths` that have a row a step too."""
    ordered = np.sort(paths.cumsum(axis=0) if request.cumulative else paths)
    count = ordered.shape[1]
    # The n-th of the ordered values stands for the middle of the n-th equal share of the law.
    places = np.clip(np.array(list(request.probabilities.values())) * count - 0.5, 0, count - 1)
    below, above = ordered[:, places.astype(int)], ordered[:, np.ceil(places).astype(int)]
    tails = [[Draws(row).shortfall(p) for row in ordered] for p in request.shortfall]
    quantiles = below + places % 1 * (above - below)
    return np.column_stack([ordered.mean(axis=1), ordered.std(axis=1), quantiles, *tails])


class Draws:
    def __init__(self, values: Floats, whole: bool = False) -> None:
        """The quantiles of `whole` numbers are whole too."""
        self.values, self.whole = values, whole

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        mean = self.values.mean()
        centred = self.values - mean
        return mean, math.sqrt(np.einsum("n,n", centred, centred) / len(centred))

    def quantiles(self, probabilities: Floats) -> Floats:
        places = probabilities * (len(self.values) - 1)
        below, above = self._ranked(np.array([places, np.ceil(places)], dtype=np.int64))
        return below if self.whole else below + places % 1 * (above - below)

    def shortfall(self, probability: float) -> float:
        count = max(1, round(min(probability, 1 - probability) * len(self.values)))
        return float((self._sorted[:count] if probability <= 0.5 else self._sorted[-count:]).mean())

    def crps(self, value: float) -> float:
        n, errors = len(self.values), self._sorted - value
        half_apart = ((2 * np.arange(n) - n + 1) * errors).sum() / (n * (n - 1))
        return float(np.abs(errors).mean() - half_apart)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.values)

    def _ranked(self, ranks: Integers) -> Floats:
        """`_sorted[ranks]`, without sorting many."""
        if len(self.values) < 4 * _BINS:
            return self._sorted[ranks]
        few = np.sort(thinned(self.values, 256))
        low, span = float(few[0]), float(few[-1] - few[0])
        if not 0 < span < math.inf:
            return self._sorted[ranks]
        counts, wanted = np.zeros(_BINS, dtype=np.int64), np.zeros(_BINS, dtype=bool)
        count_bins(self.values, low, _BINS / span, counts)
        ends = counts.cumsum()
        bins = ends.searchsorted(ranks, "right")
        wanted[bins] = True
        kept = (counts * wanted).cumsum()
        gathered = np.empty(kept[-1])
        gather_bins(self.values, low, _BINS / span, wanted, gathered)
        return np.sort(gathered)[ranks - ends[bins] + kept[bins]]
