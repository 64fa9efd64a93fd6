"""The general fitter: quasi-Newton ascent on the exact gradient, for any parts.

A run's `params` are as `kernel/ascent.py` lays them out. The runs of a round take their steps
together, so that NumPy's overhead is shared.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel import ascent
from ..kernel.ascent import AT, CURVATURE, GRADIENT
from ..kernel.em import COLLAPSED, RUNNING, Runs
from ..model.parameters import Parameters
from ..model.restrictions import restrictions_of
from ..parts.block import PartBlock
from . import soundness
from .em_fitter import EmFitter
from .fitter import Fitter, Round
from .likelihood import Evaluation, Likelihood
from .starts import variations

_LEAST_START_SIGMA = 0.05  # of the pooled one
_POSSIBLE = 1e-4  # the least probability of a move in a warm start


class _Move(NamedTuple):
    """What some runs found at their trial points."""

    runs: Integers
    found: Evaluation
    accepted: Flags

    def made_by(self, runs: Runs) -> Self:
        """Put the runs whose points are accepted there."""
        found, rows = self.found, self.accepted.nonzero()[0]
        moved = self.runs[rows]
        runs.params[moved, AT] = found.settled[rows]
        runs.params[moved, GRADIENT] = found.gradient[rows]
        runs.loglik[moved] = (found.logliks + found.settling_gain)[rows]
        return self


class GeneralFitter(Fitter):
    steps_per_cycle = 4
    batch_size = 8
    fewest_restarts = 16
    starts_a_generation = 16
    cheap_steps = 0

    @property
    def usual_restarts(self) -> float:
        """Fewer, too, where hidden states outnumber the regimes and make each run dearer."""
        return super().usual_restarts / 4 * math.sqrt(self.spec.regimes / self.spec.states)

    def fresh(self, count: int, rng: np.random.Generator) -> Floats:
        """The fast fitter's starts, of which it takes every other one a few steps on."""
        runs = self._fast.new_runs(self._fast.plain_starts(count, rng))
        if self.spec.regimes > 1:
            self._fast.advance(runs, np.arange(0, count, 2), 2, 0.0, finishing=False)
        return self._from_plain(runs.params, rng)

    def varied(self, parents: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
        before, donated = (self._plain(params[:, AT]) for params in (parents, donors))
        plain, sigma_at = variations(before, donated, rng), self.design.regressors
        kept = plain[..., sigma_at] == before[..., sigma_at]
        return self._from_plain(plain, rng, self.likelihood.unpack(parents[:, AT]), kept)

    def params_of(self, model: Parameters) -> Floats:
        blocks, sigma = self.likelihood, np.log(model.sigma / self.design.unit)
        plain = np.column_stack(
            [blocks.mean.standard_of(model.mean), sigma, model.chain.transition]
        )
        plain = np.insert(plain, plain.shape[1], 1.0, axis=1)[None]
        params = self._from_plain(plain, np.random.default_rng(0), model, np.True_)
        params[0, AT, blocks.places[-1]] = blocks.chain.pack(model.chain, _POSSIBLE)
        return params

    def model_of(self, params: Floats) -> Parameters:
        return self.likelihood.unpack(params[AT])

    def advance(
        self, runs: Runs, chosen: Integers, cycles: int, tolerance: float, finishing: bool
    ) -> list[Round]:
        if not len(chosen):
            return []
        if len(new := chosen[runs.cycles[chosen] == 0]):
            self._begin(runs, new)
        trace = np.full((len(chosen), self.cycles_left(runs, chosen, cycles)), np.nan)
        for cycle in range(trace.shape[1]):
            running = runs.status[chosen] == RUNNING
            live = chosen[running]
            before = runs.loglik[live]
            moves = [
                self._step(runs, moving, tolerance)
                for _ in range(self.steps_per_cycle)
                if len(moving := live[runs.status[live] == RUNNING])
            ]
            if moves:
                self._judge(runs, moves)
            # `gain` holds what the next step promised. The race also wants to know the pace.
            runs.gain[live] = np.maximum(runs.gain[live], runs.loglik[live] - before)
            runs.cycles[live] += 1
            trace[running, cycle] = runs.loglik[live]
        return [Round(chosen, trace)]

    def _begin(self, runs: Runs, new: Integers) -> None:
        blocks, found = self.likelihood, self._evaluate(runs.params[new, AT])
        counts = found.counts + 1
        guesses = np.hstack(
            [
                blocks.mean.curvature(found.information),
                blocks.volatility.curvature(counts),
                blocks.distribution.curvature(counts),
                blocks.chain.curvature(counts),
            ]
        )
        runs.params[new, CURVATURE:] = np.fmax(guesses, 1.0)[:, None] * np.eye(blocks.size)
        finite = np.isfinite(found.logliks + found.settling_gain + found.gradient.sum(axis=1))
        runs.status[new[~finite]], runs.sound[new[~finite]] = COLLAPSED, False
        runs.loglik[new] = np.finfo(float).min
        self._judge(runs, [_Move(new, found, finite).made_by(runs)])

    def _step(self, runs: Runs, live: Integers, tolerance: float) -> _Move:
        """One trial point for each run. A run that does not gain there stays where it is."""
        trials = ascent.new_trials(len(live), self.likelihood.size)
        ascent.propose(runs, live, *self._limits, self._scratch, trials)
        found = self._evaluate(trials.points)
        outcome = found.logliks, found.gradient, found.settling_gain
        ascent.learn(runs, live, trials, *outcome, tolerance, self._scratch)
        return _Move(live, found, trials.better).made_by(runs)

    def _judge(self, runs: Runs, moves: list[_Move]) -> None:
        """Apply the rule against degeneracy to each run that has moved, where it now stands."""
        tried, evaluations, accepted = zip(*moves, strict=True)
        rows = np.flatnonzero(np.concatenate(accepted))[::-1]  # the latest first
        moved, latest = np.unique(np.concatenate(tried)[rows], return_index=True)
        found = Evaluation._make(each[rows[latest]] for each in _joined(evaluations))
        standard = self.likelihood.mean.standard(found.settled[:, self.likelihood.places[0]])
        verdict = soundness.judge(self, found, standard)
        runs.sound[moved], runs.thin[moved], runs.size[moved], collapsed = verdict
        runs.status[moved[collapsed]] = COLLAPSED

    def _evaluate(self, coordinates: Floats) -> Evaluation:
        """With `logliks` summed over the steps."""
        pieces = [
            each._replace(logliks=each.logliks.sum(axis=1))
            for each in self.likelihood.evaluations(coordinates)
        ]
        return _joined(pieces)

    def _from_plain(
        self,
        plain: Floats,
        rng: np.random.Generator,
        parents: Parameters | None = None,
        kept: Flags | np.bool_ = np.False_,
    ) -> Floats:
        """From the fast fitter's columns. A `kept` regime (N, K) has its parent's values."""
        blocks, d = self.likelihood, self.design.regressors
        sigma = self.design.unit * np.maximum(np.exp(plain[..., d]), _LEAST_START_SIGMA)
        theirs = parents.volatility.values | parents.distribution.values if parents else {}

        def start(block: PartBlock) -> Floats:
            values = block.kind.start(sigma, rng).values
            values = {
                name: np.where(kept, theirs.get(name, new), new) for name, new in values.items()
            }
            return block.start(values, len(plain))

        moves = blocks.chain.start(np.abs(plain[..., d + 1 : -1]) + 0.03, rng)
        params = np.zeros((len(plain), blocks.size + 2, blocks.size))
        params[:, AT] = np.hstack(
            [
                blocks.mean.from_standard(plain[..., :d]),
                start(blocks.volatility),
                start(blocks.distribution),
                blocks.chain.join(moves, np.full(sigma.shape, self.spec.regimes**-0.5)),
            ]
        )
        return params

    def _plain(self, coordinates: Floats) -> Floats:
        """The fast fitter's columns that come nearest to these runs."""
        blocks, models = self.likelihood, self.likelihood.unpack(coordinates)
        standard = blocks.mean.standard(coordinates[:, blocks.places[0]])
        sigma = np.broadcast_to(models.sigma / self.design.unit, standard.shape[:2])
        roots = np.sqrt(models.chain.transition)
        return np.dstack([standard, np.log(sigma), roots, np.ones(sigma.shape)])

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        return self.likelihood.limits()

    @cached_property
    def _scratch(self) -> ascent.Scratch:
        return ascent.new_scratch(self.likelihood.size, len(self._limits[1]))

    @cached_property
    def _fast(self) -> EmFitter:
        """Of the plainest model with these regimes and regressors."""
        spec = replace(self.spec.plainest(), link=self.spec.terms.link_name)
        sample = self.sample.each(lambda part: replace(part, drivers=None))
        likelihood = Likelihood(sample, restrictions_of(spec, sample.exog_names), 0.0)
        floor = max(_LEAST_START_SIGMA * likelihood.mean.design.unit, self.search.min_sigma)
        return EmFitter(likelihood, replace(self.search, min_sigma=floor), self.helpers)


def _joined(pieces: Sequence[Evaluation]) -> Evaluation:
    if len(pieces) == 1:
        return pieces[0]
    return Evaluation._make(map(np.concatenate, zip(*pieces, strict=True)))
