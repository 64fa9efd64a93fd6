"""The likelihood of the parts that `kernel/adjusted.py` has, with its pass over the steps compiled.

It gives what `Likelihood` gives, and leaves to that the rows on which it would underflow.
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..kernel import adjusted
from ..kernel.lanes import allocate_all, width_of
from ..model.restrictions import Restrictions
from ..parts.chain.markov import Chain
from ..parts.distribution.base import Distribution
from ..parts.mean.adjusted import courses_of
from ..parts.mean.adjusted_block import AdjustedBlock
from ..parts.posterior import Smoothed
from ..parts.volatility.base import Volatility
from ..series.sample import Sample
from .likelihood import Evaluation, Likelihood, Weighed

_LANES = width_of(np.float64)


class AdjustedLikelihood(Likelihood):
    """It has one piece of scratch memory, so it serves one thread."""

    mean: AdjustedBlock

    def __init__(self, sample: Sample, restrictions: Restrictions, min_sigma: float) -> None:
        super().__init__(sample, restrictions, min_sigma)
        self._min_sigma, observed = min_sigma, self._chain_rows.observed
        self._observed_steps = np.array(observed)
        self._courses = np.ascontiguousarray(courses_of(self.spec.regimes, self.spec.order))
        shape = len(observed), self.spec.states
        self._scratch = adjusted.Scratch(*allocate_all([shape, shape], np.float64))

    @property
    def _rows_at_once(self) -> int:
        return _LANES * math.ceil(super()._rows_at_once / _LANES)

    def _evaluate(self, coordinates: Floats) -> Evaluation:
        found = super()._evaluate(coordinates)
        if (spoiled := ~np.isfinite(found.logliks).all(axis=1)).any():
            pieces = self._general.evaluations(coordinates[spoiled])
            for field, *exact in zip(found, *pieces, strict=True):
                field[spoiled] = np.concatenate(exact)
        return found

    def _weigh(
        self, of_mean: Floats, volatility: Volatility, distribution: Distribution, chain: Chain
    ) -> Weighed:
        distances, slopes = self.mean.distances_and_slopes(of_mean)
        (logs, which), sigma = chain.over(self._chain_rows), volatility.sigma
        sums = self._in_lanes(
            adjusted.Steps(self._observed_steps, which, self._courses),
            adjusted.Models(distances.transpose(0, 2, 1), slopes, sigma, np.exp(logs)),
        )
        counts = np.einsum("ntk,t->nk", sums.probabilities, self._observed_steps)
        return Weighed(
            np.where(sums.rarest > adjusted.TINY, sums.logliks, np.nan),
            Smoothed(sums.probabilities.transpose(1, 0, 2), sums.moves),
            self.mean.gradient_from(sums.in_levels.transpose(0, 2, 1), sums.in_slopes),
            {"sigma": (sums.squares - counts) / sigma},
            {},
            counts,
            sums.squares / sigma**2,
            np.zeros(counts.shape),
        )

    def _in_lanes(self, steps: adjusted.Steps, models: adjusted.Models) -> adjusted.Sums:
        """The kernel's sums. These arrays have a first axis of N models, in place of lanes."""
        count, batches = len(models.sigma), math.ceil(len(models.sigma) / _LANES)
        distances, slopes, sigma, moves = (each.shape[1:] for each in models)
        shapes = distances[:1], (1,), distances, moves, sigma, distances, slopes
        sums = [np.zeros((batches, *shape, _LANES)) for shape in shapes]
        lanes_last = [each.transpose(*range(1, each.ndim), 0) for each in models]
        for batch, rows in enumerate(np.arange(batches * _LANES).reshape(batches, _LANES)):
            # Spare lanes repeat the last model.
            given = adjusted.Models(*[each.take(rows, -1, mode="clip") for each in lanes_last])
            own = adjusted.Sums(*[each[batch] for each in sums])
            adjusted.weigh(steps, given, self._scratch, own)
        lanes_second = [each.transpose(0, -1, *range(1, each.ndim - 1)) for each in sums]
        return adjusted.Sums(*[each.reshape(-1, *each.shape[2:])[:count] for each in lanes_second])

    @cached_property
    def _general(self) -> Likelihood:
        return Likelihood(self.sample, self.restrictions, self._min_sigma)
