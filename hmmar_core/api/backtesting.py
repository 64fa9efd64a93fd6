"""Rolling-origin evaluation. An origin is the count of values that a forecast may see."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..forecast.origin import origin_at
from ..forecast.predictive import Outlook
from ..forecast.scores import MODEL, score_table, verdict
from ..forecast.tables import Members, Request
from ..limits import MAX_ROWS, whole_number
from ..search.options import Criterion, Degeneracy, Dynamics, Initial, Search, Spec, grid, one_of
from ..series.sample import Sample
from ..threads import in_threads, worker_count
from .fitting import Plan, warn_of_absent_periods
from .model import Model
from .selection import Selection

Naive = Literal["last", "zero"]

_PATHS = 4000  # at each origin, for the steps that have no closed form


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns: the `scores` by step and model, and all the `forecasts`."""

    scores: pd.DataFrame
    forecasts: pd.DataFrame

    def __repr__(self) -> str:
        return "\n".join(self.verdict)

    @property
    def verdict(self) -> list[str]:
        """Who wins, in words."""
        return verdict(self.scores)


def backtest(
    y: ArrayLike,
    *,
    horizon: int = 1,
    origins: int | None = None,
    window: int | None = None,
    refit_every: int = 20,
    select_every: int = 100,
    naive: Naive = "last",
    average: bool = False,
    levels: Sequence[float] = (80, 95),
    regimes: int | Iterable[int] = range(1, 5),
    orders: int | Iterable[int] = range(5),
    criterion: Criterion = "bic",
    exog: ArrayLike | None = None,
    intercept: bool = True,
    switching_variance: bool = True,
    initial: Initial = "estimated",
    dynamics: Dynamics | Iterable[Dynamics] = "markov",
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    min_sigma: float = 0.0,
    degeneracy: Degeneracy = Search.degeneracy,
    workers: int | None = None,
) -> Backtest:
    """Forecast the end of `y` from its past alone, beside an AR chosen by BIC and a naive forecast.

    Args:
        origins: How many of the last values to forecast; by default a quarter, up to 500.
        window: Fit to this many recent values; by default, to all so far.
        refit_every: Origins between refits of the selected cell. In between, it only filters.
        select_every: Origins between searches of the whole grid.
        naive: "last" repeats the last value; "zero" suits returns and other changes.
        average: Mix the cells by BIC weight.

    The rest are the options of `select`. Covariates take their actual future values.
    """
    search = Search(seed, restarts, max_iterations, min_sigma, degeneracy)
    shared = {"intercept": intercept, "switching_variance": switching_variance, "initial": initial}
    plan = Plan(grid(regimes, orders, dynamics, **shared), search, criterion, hold_back)
    request = Request(horizon, levels, seed=seed)
    trial = Trial(plan, request, origins, window, refit_every, select_every, naive, average)
    sample = plan.sample(y, exog)
    warn_of_absent_periods(sample)
    blocks, threads = trial.blocks(sample), worker_count(workers)
    share = max(threads // len(blocks), 1)
    return trial.gather(list(in_threads(lambda b: trial.run(sample, b, share), blocks, threads)))


@dataclass(frozen=True)
class Trial:
    """A backtest, cut into blocks of origins that each start with a selection of their own."""

    plan: Plan
    request: Request
    origins: int | None
    window: int | None
    refit_every: int
    select_every: int
    naive: Naive
    average: bool

    def __post_init__(self) -> None:
        one_of("naive", self.naive, Naive)
        for name in ("origins", "window", "refit_every", "select_every"):
            if getattr(self, name) is not None or name.endswith("every"):
                whole_number(name, getattr(self, name), 1, MAX_ROWS)

    def blocks(self, sample: Sample) -> list[range]:
        n = len(sample.values)
        first = n - (self.origins or max(min(n // 4, 500), 1))
        try:
            self.plan.check(self._past(sample, max(first, 0), first))
        except InputError as error:
            raise InputError(
                f"The first of {n - first} origins leaves too little to fit. Ask for fewer "
                f"origins, or a longer window. {error}"
            ) from error
        return [range(n)[at : at + self.select_every] for at in range(first, n, self.select_every)]

    def run(self, sample: Sample, block: range, workers: int = 1) -> pd.DataFrame:
        """The forecasts from one block's origins."""
        plan = self.plan
        ar_specs = [Spec(1, order) for order in sorted({spec.order for spec in plan.specs})]
        rows: list[dict[str, Any]] = []
        for first in block[:: self.refit_every]:
            origins = range(first, min(first + self.refit_every, block.stop))
            past = self._past(sample, first, first)
            self.plan.check(past)
            selection = self._refit(plan, past, workers)
            ours = selection._members(self.average)
            plan = replace(plan, specs=[model._spec for _, model in ours])
            members = {
                MODEL: ours,
                "ar": Plan(ar_specs, plan.search).select(past, 1)._members(False),
                "naive": [(1.0, _naive_model(past, self.naive))],
            }
            rows += self._forecasts(
                members,
                self._past(sample, first, len(sample.values)),
                origins,
                first - len(past.values),
            )
        return pd.DataFrame(rows)

    def gather(self, blocks: Sequence[pd.DataFrame]) -> Backtest:
        forecasts = pd.concat(blocks, ignore_index=True)
        if forecasts.empty:
            raise InputError("Gaps leave no value to forecast at these origins. Ask for more.")
        return Backtest(score_table(forecasts, self.request.levels), forecasts)

    def _past(self, sample: Sample, origin: int, stop: int) -> Sample:
        """From the start of the origin's window."""
        return sample.window(max(origin - (self.window or origin), 0), max(stop, 0))

    def _refit(self, plan: Plan, past: Sample, workers: int) -> Selection:
        try:
            return plan.select(past, workers)
        except InputError:  # the selected cell has become degenerate
            return self.plan.select(past, workers)

    def _forecasts(
        self, members: dict[str, Members], sample: Sample, origins: range, offset: int
    ) -> Iterator[dict[str, Any]]:
        """`sample` starts at `offset`. The filter is causal, so one pass serves every origin."""
        seen = sample.window(0, origins[-1] - offset)
        filtered = {
            name: [(model, _log_filtered(model, seen)) for _, model in group]
            for name, group in members.items()
        }
        for origin in origins:
            at = origin - offset
            past, actual = sample.window(0, at), sample.values[at : at + self.request.horizon]
            unknown = np.isnan(sample.exog[at : at + len(actual)]).any(axis=1)
            actual = actual[: unknown.argmax() if unknown.any() else None]
            if np.isnan(actual).all():
                continue
            try:
                starts = {
                    name: [origin_at(model, past, logs, len(actual)) for model, logs in group]
                    for name, group in filtered.items()
                }
            except InputError:  # a gap just before took its covariates with it; no model is scored
                continue
            for name, group in members.items():
                weights, models = zip(*group, strict=True)
                rng = np.random.default_rng([self.request.seed, origin])
                for step, row in self._score(Outlook(np.array(weights), starts[name]), actual, rng):
                    yield {
                        "model": name,
                        "origin": sample.index[at - 1],
                        "time": sample.index[at + step],
                        "step": step + 1,
                        "regimes": models[0].regimes,
                        "order": models[0].order,
                        **row,
                    }

    def _score(
        self, outlook: Outlook, actual: Floats, rng: np.random.Generator
    ) -> Iterator[tuple[int, dict[str, float]]]:
        columns = self.request.probabilities
        exact = [outlook.exact_law(step) for step in range(len(actual))]
        sampled = outlook.sampled_laws(_PATHS, rng) if None in exact else []
        for step, (value, mixture) in enumerate(zip(actual, exact, strict=True)):
            if np.isnan(value):
                continue
            law, density = (mixture, mixture) if mixture else sampled[step]
            quantiles = law.quantiles(np.array(list(columns.values())))
            yield (
                step,
                {
                    "actual": value,
                    "mean": outlook.mean[step],
                    **dict(zip(columns, quantiles, strict=True)),
                    "crps": law.crps(value),
                    "log_score": density.log_density(value),
                },
            )


def _log_filtered(model: Model, sample: Sample) -> Floats:
    if model.regimes == 1:  # nothing to filter, and the naive model's lag may not be held back
        return np.zeros((len(sample.response), 1))
    return model._filter(sample).log_filtered


def _naive_model(past: Sample, naive: Naive) -> Model:
    """A random walk or white noise, with the spread of its own past errors."""
    errors = np.diff(past.values) if naive == "last" else past.values
    coefs = [0.0, 1.0] if naive == "last" else [0.0]
    return Model(coefs=[coefs], sigma=[np.sqrt(np.nanmean(errors**2))], transition=[[1.0]])
