"""The regimes' probabilities as they were known at each origin of a backtest.

Each fit numbers its regimes afresh. So each takes the numbers that the earlier fits gave to the
same stretches of the past, and the first keeps its own.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Integers
from ..model.numbering import best_matches
from ..series.sample import regime_names
from ..series.sequences import with_ids

_MOST_COMPARED = 1000  # rows before a fit's first origin


class Stretch(NamedTuple):
    """One fit's filtered probabilities on a sequence, up to its last origin there."""

    rows: Integers  # (n,), rising
    probabilities: Floats  # (n, K)
    origins: pd.Index  # the labels of those last rows from which it forecast

    @classmethod
    def of(cls, filtered: Floats, stop: int, origins: pd.Index) -> "Stretch":
        """`filtered` ends at the row before `stop`."""
        recent = filtered[-(len(origins) + _MOST_COMPARED) :].copy()
        return cls(np.arange(stop - len(recent), stop), recent, origins[-len(recent) :])

    @property
    def n_past(self) -> int:
        """How many of its rows the fit itself had seen."""
        return len(self.rows) - len(self.origins) + 1


class FilteredFit(NamedTuple):
    stretches: Mapping[Hashable, Stretch]  # by sequence
    named_regimes: Iterable[int] = ()  # by a restriction, so that they keep their numbers


def known_regimes(fits: Iterable[FilteredFit]) -> pd.DataFrame:
    """A row an origin: `origin`, `regime_0`, ... A regime that a fit lacks has probability zero.

    The `fits` are in order of time. With several sequences, `id` leads.
    """
    fits = [fit for fit in fits if fit.stretches]
    stretches = [item for fit in fits for item in fit.stretches.items()]
    if not stretches:
        return pd.DataFrame(columns=["origin", *regime_names(1)])
    width = max(stretch.probabilities.shape[1] for _, stretch in stretches)
    # For each row, the sum of the probabilities that the fits so far gave to each number.
    lengths = {id: stretch.rows[-1] + 1 for id, stretch in stretches}
    votes = {id: np.zeros((length, width)) for id, length in lengths.items()}
    pieces: dict[Hashable, list[pd.DataFrame]] = {id: [] for id in votes}
    for fit in fits:
        numbers = _numbers(fit, votes)
        for id, stretch in fit.stretches.items():
            renumbered = np.zeros((len(stretch.rows), width))
            renumbered[:, numbers] = stretch.probabilities
            votes[id][stretch.rows] += renumbered
            piece = pd.DataFrame(renumbered[-len(stretch.origins) :], columns=regime_names(width))
            piece.insert(0, "origin", stretch.origins.to_flat_index())
            pieces[id].append(piece)
    return with_ids({id: pd.concat(parts) for id, parts in pieces.items()}).reset_index(drop=True)


def _numbers(fit: FilteredFit, votes: Mapping[Hashable, Floats]) -> Integers:
    """The number for each of the fit's regimes."""
    overlaps = []
    for id, stretch in fit.stretches.items():
        earlier = votes[id][stretch.rows[: stretch.n_past]]
        shares = earlier / np.maximum(earlier.sum(axis=1, keepdims=True), 1.0)
        overlaps.append(np.einsum("ti,tj->ij", stretch.probabilities[: stretch.n_past], shares))
    overlap = np.sum(overlaps, axis=0)
    if not overlap.any():
        return np.arange(len(overlap))
    named = [k for k in fit.named_regimes if k < len(overlap)]
    overlap[named, named] += overlap.sum()
    return best_matches(overlap)
