"""The vector model's fitter, which stands behind the same race as the scalar ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..kernel import vector_em
from ..kernel.em import COLLAPSED, STEPS_PER_CYCLE, Runs
from ..kernel.vector_step import Work, new_work
from ..model.restrictions import restrictions_of
from ..search.fitter import Fitter, Helpers, Round
from ..search.options import Search, slope_allowance
from .design import Design
from .parameters import lag_matrices, largest_roots
from .starts import guessed_labels, variations

_POSSIBLE = 1e-4  # the least probability of a move in a warm start
_WORTH_A_THREAD = 50_000  # cells of the table, summed over the runs and their cycles
_BLUNTEST = 1e-6  # a σ below this share of the pooled one is lost in a covariance's rounding


class VectorFitter(Fitter):
    """A run is a point, as `kernel/vector_step.py` lays it out. Its models are vector ones."""

    steps_per_cycle = STEPS_PER_CYCLE

    def __init__(self, design: Design, search: Search, helpers: Helpers) -> None:
        self.rows, self.search, self.helpers, self.spec = design, search, helpers, design.spec
        table = design.table
        self.sample = table.series(int(np.isnan(table.values).sum(axis=0).argmin()))
        self.restrictions = restrictions_of(self.spec, table.clock.exog_names, ())
        self.steps, self.loglik_shift = len(table.response), design.loglik_shift
        self.most_cycles = math.ceil(search.max_iterations / self.steps_per_cycle)
        self._memories: list[Work] = []

    def fresh(self, count: int, rng: np.random.Generator) -> Floats:
        design, regimes = self.rows, self.spec.regimes
        points, done = np.zeros((count, regimes, design.series * design.width + regimes + 1)), 0
        guesses = guessed_labels(design, count, rng) if regimes > 1 else []
        for labels in guesses or [np.zeros((count, self.steps), dtype=np.int8)]:
            vector_em.fit_labels(design.data, labels, self._memory(0), points[done:])
            done += len(labels)
        return points

    def varied(self, parents: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
        return variations(self.rows, parents, donors, rng)

    def params_of(self, model: Any) -> Floats:
        return self.rows.point_of(model, _POSSIBLE)[None]

    def model_of(self, params: Floats) -> Any:
        return self.rows.model_of(params)

    def advance(
        self, runs: Runs, chosen: Integers, cycles: int, tolerance: float, finishing: bool
    ) -> list[Round]:
        if not len(chosen):
            return []
        trace = np.full((len(chosen), self.cycles_left(runs, chosen, cycles)), np.nan)
        counts = np.full((len(chosen), self.spec.regimes), np.nan)

        def work(part: slice, memory: Work) -> None:
            points = np.zeros((vector_em.POINTS, *runs.params.shape[1:]))
            own = chosen[part], trace[part], counts[part]
            vector_em.advance(self.rows.data, tolerance, runs, *own, points, memory)

        self._share(work, *trace.shape)
        moved = ~np.isnan(counts[:, 0])
        self._judge(runs, chosen[moved], counts[moved])
        return [Round(chosen, trace)]

    def _judge(self, runs: Runs, chosen: Integers, counts: Floats) -> None:
        """The rule of `Degeneracy`, with σ taken along whichever mix of the series is tightest."""
        design, rule, first = self.rows, self.search.degeneracy, self.rows.regressors
        whiteners = design.whiteners(runs.params[chosen])
        sizes = counts / steps_for_parameters(design.series, first)
        size = sizes.min(axis=1)
        thin = size < rule.least * (self.spec.regimes > 1)

        diagonals = np.abs(whiteners[..., first:].diagonal(axis1=2, axis2=3))
        usable = np.isfinite(whiteners).all(axis=(1, 2, 3)) & (diagonals > 1e-30).all(axis=(1, 2))
        whiteners[~usable] = np.eye(design.series, design.width, first)
        inverse_factors = whiteners[..., first:]
        against_the_series = _stretch(inverse_factors @ design.spread)
        collapsed = ~usable | (against_the_series * rule.collapse > 1).any(axis=1)
        collapsed |= (_stretch(inverse_factors) * _BLUNTEST > 1).any(axis=1)

        sound = ~(collapsed | thin)
        if len(small := np.flatnonzero(sound & (size < rule.small))):
            factors = np.linalg.inv(inverse_factors[small])
            shares = counts[small] / counts[small].sum(axis=1, keepdims=True)
            pooled = np.einsum("rk,rkij,rklj->ril", shares, factors, factors)
            own = inverse_factors[small]
            squares = np.linalg.eigvalsh(own @ pooled[:, None] @ own.swapaxes(2, 3))[..., -1]
            spiked = (sizes[small] < rule.small) & (squares * rule.tight**2 > 1)
            sound[small] = ~spiked.any(axis=1)
        if self.spec.order and len(small := np.flatnonzero(sound & (size < rule.explosive))):
            lags = lag_matrices(design.regressions(whiteners[small])[0], self.spec.order)
            roots = largest_roots(lags / slope_allowance(self.spec)[:, None, None])
            thin[small] = (roots >= 1).any(axis=1)
        runs.sound[chosen], runs.thin[chosen], runs.size[chosen] = sound & ~thin, thin, size
        runs.status[chosen[collapsed]] = COLLAPSED
        runs.loglik[chosen[~usable]], runs.gain[chosen[~usable]] = -np.inf, 0.0

    def _share(self, work: Callable[[slice, Work], None], count: int, cycles: int) -> None:
        worth = count * cycles * self.rows.rows.size // _WORTH_A_THREAD
        threads = max(min(1 + self.helpers.size, count, worth), 1)
        parts = [slice(count * n // threads, count * (n + 1) // threads) for n in range(threads)]
        memories = list(map(self._memory, range(threads)))
        started = [self.helpers.start(work, parts[n], memories[n]) for n in range(1, threads)]
        work(parts[0], memories[0])
        for helper in started:
            helper.result()

    def _memory(self, thread: int) -> Work:
        if thread == len(self._memories):
            self._memories.append(new_work(self.rows.data, self.spec.regimes))
        return self._memories[thread]


def steps_for_parameters(series: int, regressors: int) -> float:
    """How many steps hold as many values as one regime has parameters."""
    return regressors + (series + 1) / 2


def _stretch(matrices: Floats) -> Floats:
    """The most that each matrix lengthens a vector, within a factor of √n."""
    return np.sqrt((matrices**2).sum(axis=(-1, -2)))
