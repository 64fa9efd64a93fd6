"""The rolling-origin evaluation of one series, or of several sequences with one model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..errors import InputError
from ..forecast.draws import Draws
from ..forecast.filtering import Filtering
from ..forecast.predictive import Predictive
from ..forecast.scores import MODEL, PLACE, SEASONAL, score_table
from ..limits import FEWEST_OBSERVATIONS, MAX_ROWS
from ..model.mix import Mix
from ..parts.distribution.base import Law
from ..parts.mean.design import estimable
from ..series.calendar import natural_seasons
from ..series.sample import Sample
from ..series.timeline import Timeline
from ..series.transform import Transform
from ..words import counted
from . import baselines
from .recipe import Outcome, Recipe
from .rolling_origins import RollingOrigins, Row, all_forecasts, until_unknown

_PATHS = 4000  # at each origin, for the steps that have no closed form


class Step(NamedTuple):
    mean: float
    law: Law | Draws
    log_density: Callable[[float], float]


@dataclass(frozen=True)
class BacktestPlan(RollingOrigins[Sample, Outcome]):
    """The backtest of a recipe, beside an autoregression and a naive forecast."""

    recipe: Recipe

    def blocks(self, history: Sample) -> list[range]:
        rows = Timeline(history).length
        self.recipe.check(history)
        return self.cut_into_blocks(history, rows)

    def check_training(self, history: Sample, origin: int) -> None:
        past = self.training(history, origin)
        next(self.recipe.fit(past), None)  # all that comes before the first cell is fitted
        if (count := int(np.isfinite(past.values).sum())) < FEWEST_OBSERVATIONS:
            raise InputError(f"The series is too short there, with {counted(count, 'value')}.")

    def fit(self, past: Sample, workers: int) -> Outcome:
        return self.recipe.run(past, workers)

    def narrowed(self, outcome: Outcome) -> Self:
        return replace(self, recipe=self.recipe.narrowed(outcome))

    def forecasts(
        self, outcome: Outcome, past: Sample, history: Sample, origins: range
    ) -> Iterator[Row]:
        timeline = Timeline(history)
        has_covariates = history.exog_names or history.driver_names
        for id, training in past.parts.items():
            try:
                mixes = self._with_baselines(outcome.mix, training)
            except InputError:
                if id is None:
                    raise
                continue  # one of several sequences is still too short for its baselines
            start = timeline.row(id, self.window_start(origins.start))
            onward = _with_covariates_of(training, history.parts[id].window(start, MAX_ROWS))
            places = {timeline.row(id, o): o for o in origins if timeline.has(id, o)}
            about = {"left_out": ", ".join(training.left_out)} if has_covariates else {}
            label = {} if id is None else {"id": id}
            for row in self._rows(mixes, onward, places, start):
                yield label | row | about

    def gather(self, blocks: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The scores, and all the forecasts."""
        forecasts = all_forecasts(blocks)
        return score_table(forecasts, self.request), forecasts.drop(columns=PLACE)

    def training(self, history: Sample, origin: int) -> Sample:
        hold_back = self.recipe.plan.held_back + self.recipe.seasonal
        past = Timeline(history).between(self.window_start(origin), origin, hold_back)
        lagged = past.each(lambda part: replace(part, hold_back=min(hold_back, len(part.values))))
        columns = estimable(lagged)
        if not past.driver_names:
            return past.each(lambda part: part.keeping(columns))
        drivers = estimable(
            lagged.each(lambda part: replace(part.drivers or part, hold_back=part.hold_back))
        )

        def kept(part: Sample) -> Sample:
            assert part.drivers is not None
            own, driving = part.keeping(columns), part.drivers.keeping(drivers)
            left_out = own.left_out + driving.left_out
            return replace(own, drivers=driving if drivers else None, left_out=left_out)

        return past.each(kept)

    def _with_baselines(self, mix: Mix, past: Sample) -> dict[str, Mix]:
        preparation = mix.members[0].preparation
        lagged = replace(
            past,
            hold_back=min(
                self.recipe.plan.held_back + 1,
                preparation.hold_back + preparation.transform.differences,
                len(past.values) - 1,
            ),
        )
        return {
            MODEL: mix,
            "ar": baselines.autoregression(self.recipe.plan, lagged),
            "naive": baselines.no_change(lagged, self.naive),
        }

    def _rows(
        self, mixes: dict[str, Mix], history: Sample, origins: Mapping[int, int], offset: int
    ) -> Iterator[Row]:
        """`history` starts at row `offset` of the series. `origins` map rows to their places."""
        if not origins:
            return
        horizon, seen = self.request.horizon, history.window(0, max(origins) - offset)
        filterings = {name: Filtering(mix, seen, horizon) for name, mix in mixes.items()}
        period = self.recipe.season or (*natural_seasons(history.calendar), 1)[0]
        for origin, place in origins.items():
            at = origin - offset
            past, actual = history.values[:at], history.values[at : at + horizon]
            actual = until_unknown(actual, history.exog[at:])
            if history.drivers:
                actual = until_unknown(actual, history.drivers.exog[at:])
            if np.isnan(actual).all():
                continue
            try:
                predictives = {
                    name: f.predictive(at, len(actual)) for name, f in filterings.items()
                }
            except InputError:  # a gap just before took its covariates with it; no model is scored
                continue
            made = {name: self._steps(one, origin) for name, one in predictives.items()}
            if self.recipe.seasonal and period > 1:
                laws = baselines.seasonal_naive(past, period, len(actual))
                made[SEASONAL] = [Step(law.means[0], law, law.log_density) for law in laws]
            shared = {"scale": baselines.naive_scale(past, period), PLACE: place}
            for name, steps in made.items():
                model = mixes[name].model if name in mixes else None
                for step in np.flatnonzero(~np.isnan(actual)):
                    mean, law, log_density = steps[step]
                    yield {
                        "model": name,
                        "origin": history.index[at - 1],
                        "time": history.index[at + step],
                        "step": step + 1,
                        "regimes": model.regimes if model else 1,
                        "order": model.order if model else period,
                        **self.scored(law, mean, actual[step]),
                        "log_score": log_density(actual[step]),
                        **shared,
                    }

    def _steps(self, predictive: Predictive, origin: int) -> list[Step]:
        closed, steps = predictive.closed, range(predictive.horizon)
        if closed and closed.transform != Transform():  # its laws are not in the series' units
            closed = None
        exact = [closed.exact_law(step) if closed else None for step in steps]
        rng = np.random.default_rng([self.request.seed, origin])
        sampled = predictive.sampled_laws(_PATHS, rng) if None in exact else []
        found = []
        for step, mixture in zip(steps, exact, strict=True):
            mean = closed.exact_mean(step) if closed else None
            if mixture and mean is not None:
                found.append(Step(mean, mixture, mixture.log_density))
            else:
                draws, density = sampled[step]
                if mean is None:
                    mean = float((np.median if predictive.meanless else np.mean)(draws.values))
                found.append(Step(mean, draws, density))
        return found


def _with_covariates_of(model: Sample, sample: Sample) -> Sample:
    kept = sample.keeping([sample.exog_names.index(name) for name in model.exog_names])
    drivers = (
        model.drivers and sample.drivers and _with_covariates_of(model.drivers, sample.drivers)
    )
    return replace(kept, drivers=drivers)
