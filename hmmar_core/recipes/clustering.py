"""`auto`'s members whose variance has memory, for a long series with calm and rough spells."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..inference.diagnostics import autocorrelations
from ..search.maximum import CellJob
from ..search.options import Search
from ..series.preparation import Preparation
from .weights import Candidate, leading_families

_FEWEST_VALUES = 400
_LAGS = slice(2, 20)  # the first two are left out, as neighbouring changes share a value
_LEAST_MEMORY, _SURE = 0.03, 4.0  # their mean autocorrelation, and that in standard errors
_KINDS, _MOST_LAGS = ("garch", "gjr"), 2


def clusters(values: Floats) -> bool:
    """Whether large changes follow large ones. It goes by ranks, which no outlier can move."""
    sizes = np.abs(np.diff(values))
    present = np.isfinite(sizes) & (sizes > 0)
    if (count := int(present.sum())) < _FEWEST_VALUES:
        return False
    ordered = np.sort(sizes[present])
    ranks = np.where(present, ordered.searchsorted(sizes), np.nan)
    memory = autocorrelations(ranks, _LAGS.stop)[_LAGS]
    return bool(memory.mean() > max(_LEAST_MEMORY, _SURE * np.sqrt(1.5 / count / len(memory))))


def jobs(
    fitted: Sequence[Candidate], weights: Floats, search: Search
) -> Iterator[tuple[Preparation, CellJob]]:
    """One regime with t noise, in each of the families that do best without memory."""
    for preparation, sample, cell, *_ in leading_families(fitted, weights):
        for order in sorted({0, min(cell.spec.order, _MOST_LAGS), cell.spec.order}):
            for kind in _KINDS:
                spec = replace(cell.spec, order=order, noise="t", volatility=kind)
                yield preparation, CellJob(sample, spec, search)
