"""Many short runs of EM, of which the promising ones are finished."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .arrays import Flags, Floats, Integers
from .design import Design
from .kernel import storage
from .kernel.em import COLLAPSED, CONVERGED, RUNNING, STEPS_PER_CYCLE, Runs, advance
from .kernel.lanes import WIDTH
from .options import Search, Spec

_INITIAL_RULES = {
    "estimated": storage.ESTIMATED,
    "stationary": storage.STATIONARY,
    "occupancy": storage.OCCUPANCY,
}
T = dict(first=2, shrink=3, optimism=3.0, patience=30.0, grow=1.5, rounds=12)


class Race:
    """Every run of one cell, from its entry on. Runs are numbered in order of entry."""

    def __init__(self, design: Design, spec: Spec, search: Search, workers: int) -> None:
        self.design, self.spec, self.search = design, spec, search
        independent = spec.dynamics == "independent"
        self.rules = storage.Rules(
            storage.INDEPENDENT if independent else _INITIAL_RULES[spec.initial],
            spec.switching_variance,
            max(search.min_sigma / design.unit, 1e-12),
            # A regime that rests on the user's floor has not collapsed.
            0.0 if search.min_sigma else search.degeneracy.collapse * design.spread / design.unit,
        )
        # The rounding of a long sum sets how small a gain can be seen.
        self.tolerance = 1e-9 + 2e-11 * len(design.data)
        shape = (len(design.data), spec.regimes, design.regressors)
        self.storages = [storage.new_storage(*shape) for _ in range(workers)]
        self.runs = _new_runs(np.empty((0, spec.regimes, design.regressors + spec.regimes + 2)))
        self.cycles = np.empty(0, dtype=np.int64)
        self._rounds: list[tuple[Integers, Floats]] = []
        self.work = 0

    def enter(self, params: Floats) -> None:
        """Race new runs, until the leader has converged and none seems able to pass it."""
        first, places = len(self.cycles), len(params)
        self.runs = Runs(*map(np.concatenate, zip(self.runs, _new_runs(params), strict=True)))
        self.cycles = np.append(self.cycles, np.zeros(places, dtype=np.int64))
        cycles = float(T["first"])
        self._advance(np.arange(first, first + places), int(cycles))
        while places > WIDTH:
            places = WIDTH * max(round(places / T["shrink"] / WIDTH), 1)
            self._advance(self._contenders(first)[:places], int(cycles))
            cycles *= T["grow"]
        cycles = 4
        for _ in range(T["rounds"]):
            contenders = self._contenders(first)[:WIDTH]
            reach = self.runs.loglik[contenders] + T["patience"] * self.runs.gain[contenders]
            finished = self.runs.loglik[self.sound & (self.runs.status == CONVERGED)]
            if not (reach > finished.max(initial=-np.inf) + 1e-4).any():
                break
            self._advance(contenders, cycles)

    def finish(self) -> None:
        """Run the leader to convergence; if it degenerates on the way, the next one."""
        while len(contenders := self._contenders(0, 0.0)) and self.ranking[0] in contenders:
            self._advance(contenders[:WIDTH], 8)

    @property
    def sound(self) -> Flags:
        """Which runs are, as they stand, not degenerate."""
        runs, rule = self.runs, self.search.degeneracy
        variances = np.exp(2 * runs.params[:, :, self.design.regressors])
        pooled = (runs.counts * variances).sum(axis=1) / runs.counts.sum(axis=1)
        small = runs.counts < rule.small * (self.design.regressors + 1)
        tight = variances < rule.tight**2 * pooled[:, None]
        return (runs.status != COLLAPSED) & ~(small & tight).any(axis=1)

    @property
    def ranking(self) -> Integers:
        """The sound runs, best first, and then the rest."""
        return np.lexsort((-self.runs.loglik, ~self.sound))

    def trace(self, run: int) -> Floats:
        """A run's log-likelihood after each of its cycles."""
        trace = np.concatenate([logliks[chosen == run].ravel() for chosen, logliks in self._rounds])
        return trace[~np.isnan(trace)]

    def _contenders(self, first: int, optimism=None) -> Integers:
        """Sound, unfinished runs by promise. One that finishes or degenerates frees its place."""
        runs = self.runs
        open_ = (runs.status == RUNNING) & self.sound & (self.cycles < self._most_cycles)
        contenders = first + np.flatnonzero(open_[first:])
        optimism = T["optimism"] if optimism is None else optimism
        promise = runs.loglik[contenders] + optimism * runs.gain[contenders]
        return contenders[np.argsort(-promise, kind="stable")]

    @property
    def _most_cycles(self) -> int:
        return -(-self.search.max_iterations // STEPS_PER_CYCLE)

    def _advance(self, chosen: Integers, cycles: int) -> None:
        if not len(chosen):
            return
        cycles = min(cycles, self._most_cycles - self.cycles[chosen].max())
        trace = np.full((len(chosen), cycles), np.nan)
        data, observed = self.design.data, self.design.observed
        share = WIDTH * -(-len(chosen) // (WIDTH * len(self.storages)))

        def work(worker: int) -> None:
            part, memory = slice(worker * share, (worker + 1) * share), self.storages[worker]
            advance(
                data,
                observed,
                self.rules,
                self.tolerance,
                self.runs,
                chosen[part],
                trace[part],
                memory,
            )

        workers: Sequence[int] = range(-(-len(chosen) // share))
        if len(workers) == 1:
            work(0)
        else:
            with ThreadPoolExecutor(len(workers)) as pool:
                list(pool.map(work, workers))
        self.cycles[chosen] += (~np.isnan(trace)).sum(axis=1)
        self.work += -(-len(chosen) // WIDTH) * (~np.isnan(trace)).sum(axis=1).max()
        self._rounds.append((chosen, trace))


def _new_runs(params: Floats) -> Runs:
    n, regimes = params.shape[:2]
    status = np.full(n, RUNNING, dtype=np.int64)
    return Runs(params, np.full(n, -np.inf), np.zeros(n), np.ones((n, regimes)), np.ones(n), status)
