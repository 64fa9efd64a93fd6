"""Rolling-origin evaluation. An origin is the count of values that a forecast may see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.origin import origin_at
from ..forecast.predictive import Predictive
from ..forecast.scores import MODEL, score_table
from ..forecast.tables import Request
from ..limits import MAX_ROWS, one_of, whole_number
from ..model.arguments import from_arguments
from ..model.parameters import Members, Parameters
from ..model.spec import Spec
from ..search.choice import Choice
from ..search.plan import Plan
from ..series.sample import Sample

Naive = Literal["last", "zero"]

_PATHS = 4000  # at each origin, for the steps that have no closed form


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
            choice = self._refit(plan, past, workers)
            ours = choice.members(self.average)
            plan = replace(plan, specs=[model.spec for _, model in ours])
            members = {
                MODEL: ours,
                "ar": Plan(ar_specs, plan.search).select(past, 1).members(False),
                "naive": [(1.0, _naive_model(past, self.naive))],
            }
            rows += self._forecasts(
                members,
                self._past(sample, first, len(sample.values)),
                origins,
                first - len(past.values),
            )
        return pd.DataFrame(rows)

    def gather(self, blocks: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The scores, and all the forecasts."""
        forecasts = pd.concat(blocks, ignore_index=True)
        if forecasts.empty:
            raise InputError("Gaps leave no value to forecast at these origins. Ask for more.")
        return score_table(forecasts, self.request.levels), forecasts

    def _past(self, sample: Sample, origin: int, stop: int) -> Sample:
        """From the start of the origin's window."""
        return sample.window(max(origin - (self.window or origin), 0), max(stop, 0))

    def _refit(self, plan: Plan, past: Sample, workers: int) -> Choice:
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
                for step, row in self._score(
                    Predictive(np.array(weights), starts[name]), actual, rng
                ):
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
        self, predictive: Predictive, actual: Floats, rng: np.random.Generator
    ) -> Iterator[tuple[int, dict[str, float]]]:
        columns = self.request.probabilities
        exact = [predictive.exact_law(step) for step in range(len(actual))]
        sampled = predictive.sampled_laws(_PATHS, rng) if None in exact else []
        for step, (value, mixture) in enumerate(zip(actual, exact, strict=True)):
            if np.isnan(value):
                continue
            law, density = (mixture, mixture) if mixture else sampled[step]
            quantiles = law.quantiles(np.array(list(columns.values())))
            yield (
                step,
                {
                    "actual": value,
                    "mean": predictive.mean[step],
                    **dict(zip(columns, quantiles, strict=True)),
                    "crps": law.crps(value),
                    "log_score": density.log_density(value),
                },
            )


def _log_filtered(model: Parameters, sample: Sample) -> Floats:
    if model.regimes == 1:  # nothing to filter, and the naive model's lag may not be held back
        return np.zeros((len(sample.response), 1))
    return model.filter(sample).log_filtered


def _naive_model(past: Sample, naive: Naive) -> Parameters:
    """A random walk or white noise, with the spread of its own past errors."""
    errors = np.diff(past.values) if naive == "last" else past.values
    coefs = [0.0, 1.0] if naive == "last" else [0.0]
    return from_arguments(coefs=[coefs], sigma=[np.sqrt(np.nanmean(errors**2))], transition=[[1.0]])
