"""Fitting blocks of columns together: the coefficients, penalties and noise, each in turn."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats
from .remainder import Remainder
from .ridge import Block, Posterior, Prior, Ridge

_UPDATES_OF_PENALTIES = 2  # in a round


@dataclass(frozen=True, eq=False)
class Regression:
    rows: Flags  # the steps that it was fitted to
    blocks: Sequence[Block]  # those that were tried, without the level's
    ridge: Ridge
    posterior: Posterior
    remainder: Remainder

    @cached_property
    def coefs(self) -> dict[Hashable, float]:
        """By their keys. Those that are missing are zero."""
        pairs = zip(self.ridge.keys, self.posterior.coefs.tolist(), strict=True)
        return {key: coef for key, coef in pairs if key is not None}

    @property
    def surprises(self) -> Floats:
        """For each step, and NaN where there is no value."""
        surprises = np.full(len(self.rows), np.nan)
        surprises[self.rows] = self.remainder.surprises
        return surprises

    def effects(self) -> Floats:
        """The sum of the terms at each step."""
        total = np.zeros(len(self.rows))
        for block in self.blocks:
            if block.keys[0] is not None:
                total += block.columns @ [self.coefs.get(key, 0.0) for key in block.keys]
        return total

    def contrast(self, weights: Mapping[Hashable, float]) -> tuple[float, float]:
        """A weighted sum of the coefficients, and its standard error."""
        vector = np.zeros(len(self.ridge.keys))
        for key, weight in weights.items():
            if weight and key in self._places:
                vector[self._places[key]] = weight
        return float(vector @ self.posterior.coefs), float(
            np.linalg.norm(vector @ self.posterior.root)
        )

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {key: place for place, key in enumerate(self.ridge.keys)}


def regress(
    blocks: Sequence[Block],
    rows: Flags,
    remainder: Remainder,
    priors: Mapping[Hashable, Prior],
    rounds: int,
) -> Regression:
    """The `blocks` have a row for each step, and the `remainder` has the values at these `rows`."""
    level = remainder.level()
    ridge = Ridge.of([*level, *blocks], remainder.noise, priors)
    columns = np.hstack([*(b.columns for b in level), *(b.columns[rows] for b in blocks)])
    columns = remainder.prepared(columns)
    for number in range(rounds):
        gram, moments = remainder.equations(columns)
        for _ in range(_UPDATES_OF_PENALTIES):
            ridge = ridge.learnt(ridge.solve(gram, moments), remainder.noise)
        posterior = ridge.solve(gram, moments)
        # At first, the effects that have yet to be fitted would pass for outliers.
        remainder.update(columns, posterior, robust=number > 0)
        if number > 1:
            matters = ridge.matters(posterior, judge=number >= rounds - 2)
            ridge = ridge.keeping(matters)
            columns = columns[:, matters]
    return Regression(rows, blocks, ridge, ridge.solve(*remainder.equations(columns)), remainder)
