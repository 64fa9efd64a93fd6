"""The fast fitter: EM in the SIMD kernel, for parts whose M-step it has.

A run is a (K, C) array, laid out as `kernel/storage.py` says. The race is run in single precision
where that will do, which is twice as wide. The finish never is.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Integers, unless_fixed
from ..kernel import em, storage
from ..kernel.em import RUNNING, SETTLED, Runs
from ..kernel.emissions import new_tails
from ..kernel.labels import fit_labels
from ..kernel.lanes import Precision, width_of
from ..kernel.logits import new_logits
from ..kernel.maximisation import new_links
from ..model.parameters import Parameters
from .fitter import Fitter, Helpers, Round
from .likelihood import Likelihood
from .options import Search, slope_allowance
from .starts import guessed_labels, variations

_INITIAL_RULES = {
    "vertex": storage.VERTEX,
    "estimated": storage.ESTIMATED,
    "stationary": storage.STATIONARY,
    "occupancy": storage.OCCUPANCY,
    "independent": storage.INDEPENDENT,
}
# Single precision blurs the likelihood of a long series, and a σ far below the pooled one.
_LONGEST_IN_SINGLES, _TIGHT, _SINGLES_FLOOR = 10_000, 0.01, 0.005
_FEW_STARTS = 48  # as `auto` has. For so few, single precision is not worth compiling
_BLUR = 1e-6  # in log-likelihood, for each step
_WORTH_A_THREAD = 20_000  # steps, summed over the runs and their cycles
_POSSIBLE = 1e-4  # the least probability of a move in a warm start

Workspace = tuple[Any, ...]  # one thread's memory: the last arguments of `em.advance`


class EmFitter(Fitter):
    steps_per_cycle = em.STEPS_PER_CYCLE

    def __init__(self, likelihood: Likelihood, search: Search, helpers: Helpers) -> None:
        super().__init__(likelihood, search, helpers)
        given, d = self.restrictions, self.design.regressors
        # The kernel's optional code serves ν, linked coefficients, logits and forbidden moves.
        self._tails, self._logits = given.distribution.fixed.shape[1], given.chain.logits[0].size
        self._in_logs = bool(self._logits) or given.chain.forbids
        self.plain_columns = d + self.spec.regimes + 2  # the coefficients, σ, P and ρ
        self._columns = self.plain_columns + self._logits + self._tails
        self._roots = slice(d + 1, self.plain_columns - 1)
        self._moves = self._roots
        if self._logits:
            self._moves = slice(self.plain_columns, self.plain_columns + self._logits)
        optional = self._tails or given.linked or self._in_logs
        wide = self.spec.regimes > 1 and (search.restarts is None or search.restarts > _FEW_STARTS)
        self.may_split = wide and not optional and self.steps <= _LONGEST_IN_SINGLES
        self.precision: Precision = np.float32 if self.may_split else np.float64
        if self.may_split:
            self.batch_size, self.blur = 2 * self.batch_size, _BLUR * self.steps
        self.loglik_shift = self.design.loglik_shift
        self._prepared: dict[Precision, tuple[storage.Data, storage.Rules, list[Workspace]]] = {}

    def fresh(self, count: int, rng: np.random.Generator) -> Floats:
        return self._completed(self.plain_starts(count, rng), rng)

    def plain_starts(self, count: int, rng: np.random.Generator) -> Floats:
        """The plain columns that guesses at each step's regime give. Zeros are least squares."""
        params, first = np.zeros((count, self.spec.regimes, self.plain_columns)), 0
        if self.spec.regimes > 1:
            for labels in guessed_labels(self.likelihood, count, rng):
                self._fit_labels(labels, params[first : first + len(labels)])
                first += len(labels)
        return params

    def varied(self, parents: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
        plain = slice(self.plain_columns)
        params = self._completed(variations(parents[..., plain], donors[..., plain], rng), rng)
        if self._tails:
            params[..., -1] = parents[..., -1]
        return params

    def params_of(self, model: Parameters) -> Floats:
        params, chain = np.zeros((1, model.regimes, self._columns)), self.likelihood.chain
        moves, first = chain.split(chain.pack(model.chain, _POSSIBLE))
        params[0, :, : self.plain_columns] = np.column_stack(
            [
                self.likelihood.mean.standard_of(model.mean),
                np.log(model.sigma / self.design.unit),
                np.sqrt(model.chain.transition + _POSSIBLE),
                first,
            ]
        )
        params[0, :, self._moves] = moves.reshape(model.regimes, -1)
        if self._tails:
            params[..., -1] = 1 / model.distribution.values.get("df", np.inf)
        return self._restricted(params)

    def model_of(self, params: Floats) -> Parameters:
        blocks, d, moves = self.likelihood, self.design.regressors, params[:, self._moves]
        if not self._logits:
            moves = np.maximum(np.abs(moves), np.sqrt(storage.LEAST_PROBABILITY))
        sigma = self.design.unit * np.exp(params[:, d])
        tails = {"df": 1 / params[:, -1].clip(1e-300)}
        return Parameters(
            self.spec,
            blocks.mean.mean_of(params[:, :d]),
            blocks.volatility.unpack(blocks.volatility.pack({"sigma": sigma}, 1)[0]),
            blocks.distribution.unpack(blocks.distribution.pack(tails, 1)[0]),
            blocks.chain.unpack(np.append(moves, params[:, self._roots.stop]), finished=True),
        )

    def new_runs(self, params: Floats) -> Runs:
        narrowest = np.exp(params[..., self.design.regressors].min(axis=1))
        return super().new_runs(params)._replace(narrowest=narrowest)

    def advance(
        self, runs: Runs, chosen: Integers, cycles: int, tolerance: float, finishing: bool
    ) -> list[Round]:
        if finishing or self.precision is np.float64:
            return self._advance(np.float64, runs, chosen, cycles, tolerance)
        wide = chosen[runs.narrowest[chosen] >= _TIGHT]
        rounds = self._advance(np.float32, runs, wide, cycles, tolerance)
        tight = chosen[(runs.narrowest[chosen] < _TIGHT) & runs.sound[chosen]]
        runs.status[tight[runs.status[tight] == SETTLED]] = RUNNING
        tight = tight[(runs.status[tight] == RUNNING) & (runs.cycles[tight] < self.most_cycles)]
        return rounds + self._advance(np.float64, runs, tight, cycles, tolerance)

    def _advance(
        self, precision: Precision, runs: Runs, chosen: Integers, cycles: int, tolerance: float
    ) -> list[Round]:
        if not len(chosen):
            return []
        trace = np.full((len(chosen), self.cycles_left(runs, chosen, cycles)), np.nan)
        data, rules, _ = self._in(precision)

        def work(part: slice, own: Workspace) -> None:
            em.advance(data, rules, tolerance, runs, chosen[part], trace[part], *own)

        self._share(work, precision, *trace.shape)
        return [Round(chosen, trace, precision is np.float64)]

    def _fit_labels(self, labels: Integers, out: Floats) -> None:
        rows = self._in(self.precision)[0].rows

        def work(part: slice, own: Workspace) -> None:
            fit_labels(rows, labels[part], self._rules, own[0], out[part])

        self._share(work, self.precision, len(labels), cycles=1)

    def _share(
        self,
        work: Callable[[slice, Workspace], None],
        precision: Precision,
        count: int,
        cycles: int,
    ) -> None:
        """Each thread gets whole batches of the `count` runs, and memory of its own."""
        width, workspaces = width_of(precision), self._in(precision)[2]
        batches, worth = -(-count // width), count * cycles * self.steps // _WORTH_A_THREAD
        threads = max(min(1 + self.helpers.size, batches, worth), 1)
        while len(workspaces) < threads:
            workspaces.append(self._workspace(precision))
        ends = [width * (batches * n // threads) for n in range(threads + 1)]
        started = [
            self.helpers.start(work, slice(ends[n], ends[n + 1]), workspaces[n])
            for n in range(1, threads)
        ]
        work(slice(ends[1]), workspaces[0])
        for helper in started:
            helper.result()

    def _in(self, precision: Precision) -> tuple[storage.Data, storage.Rules, list[Workspace]]:
        if precision not in self._prepared:
            rows, rules = self.design.data.astype(precision, copy=False), self._rules
            if precision is np.float32:
                rules = rules._replace(min_sigma=max(rules.min_sigma, _SINGLES_FLOOR))
            data = storage.Data(rows, self.design.observed, self.sample.bounds)
            self._prepared[precision] = data, rules, []
        return self._prepared[precision]

    def _workspace(self, precision: Precision) -> Workspace:
        given, k, chain = self.restrictions, self.spec.regimes, self.likelihood.chain
        longest = int(np.diff(self.sample.bounds).max())
        held = storage.BLOCK if self._in_logs else longest
        free = (
            np.isnan(given.chain.logits).reshape(k, -1) if self._logits else np.zeros((k, k), bool)
        )
        memory = storage.new_storage(held, k, self.design.regressors, self._columns, precision)
        return (
            memory._replace(scratch=memory.scratch._replace(slopes=np.zeros(self.spec.order))),
            new_tails(float(given.distribution.fixed[0, 0]), k) if self._tails else None,
            new_links(self.likelihood.mean.basis) if given.linked else None,
            new_logits(chain.drivers, free, longest) if self._in_logs else None,
            True if chain.rule == "stationary" and not self._logits else None,
        )

    @cached_property
    def _rules(self) -> storage.Rules:
        design, given, rule = self.design, self.restrictions, self.search.degeneracy
        return storage.Rules(
            initial=_INITIAL_RULES[self.likelihood.chain.rule],
            switching_variance=self.spec.switching_variance,
            min_sigma=self.search.floor_on(design),
            collapsed_sigma=self.collapsed_sigma,
            small_size=float(rule.small),
            tight_ratio=float(rule.tight),
            least_size=float(rule.least * (self.spec.regimes > 1)),
            explosive_size=float(rule.explosive),
            to_slopes=self.likelihood.mean.to_slopes / slope_allowance(self.spec)[:, None],
            own=given.own,
            given_sigma=given.volatility.fixed[:, 0] / design.unit,
            given_chain=np.vstack([given.chain.transition, given.chain.initial]),
        )

    def _completed(self, plain: Floats, rng: np.random.Generator) -> Floats:
        """Runs from their plain columns."""
        params = np.zeros((*plain.shape[:2], self._columns))
        params[..., : self.plain_columns] = plain
        if self._logits:
            logits = self.likelihood.chain.start(plain[..., self._roots], rng)
            params[..., self._moves] = logits.reshape(*plain.shape[:2], self._logits)
        if self._tails:
            params[..., -1] = 1 / self.spec.distribution_kind.start(plain[..., 0], rng).values["df"]
        return self._restricted(params)

    def _restricted(self, params: Floats) -> Floats:
        """The nearest runs that keep the restrictions. The kernel sees to those on P, ρ and ν."""
        mean, d = self.likelihood.mean, self.design.regressors
        if self.restrictions.linked:
            params[..., :d] = mean.standard(mean.from_standard(params[..., :d]))
        params[..., d] = unless_fixed(params[..., d], np.log(self._rules.given_sigma))
        return params
