"""The rolling-origin evaluation of one series, or of several sequences with one model."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.draws import Draws
from ..forecast.filtering import Filtering
from ..forecast.losses import natural_period
from ..forecast.predictive import Predictive
from ..forecast.scores import MODEL, PLACE, SEASONAL, score_table
from ..limits import FEWEST_OBSERVATIONS, MAX_ROWS
from ..model.mix import Mix
from ..parts.distribution.base import Law
from ..parts.mean.design import estimable
from ..series.sample import Sample
from ..series.timeline import Timeline
from ..series.transform import Transform
from ..words import counted
from . import baselines
from .known_regimes import FilteredFit, Stretch
from .recipe import Outcome, Recipe
from .rolling_origins import (
    DrawnFuture,
    Original,
    Refit,
    RollingOrigins,
    Row,
    Window,
    all_forecasts,
    target_columns,
    until_unknown,
)

_PATHS = 4000  # at each origin, for the steps that have no closed form


class Step(NamedTuple):
    mean: float
    law: Law | Draws
    log_density: Callable[[float], float]


class Forecaster(NamedTuple):
    """A mix, filtered over a sequence from row `start` on."""

    filtering: Filtering
    start: int

    def predictive(self, origin: int, horizon: int) -> Predictive:
        return self.filtering.predictive(origin - self.start, horizon)


class OriginalCase(NamedTuple):
    """A forecast of one sequence in the user's units, and the values that it is of."""

    id: Hashable
    place: int  # the origin, on one clock for all the sequences
    origin: int  # as a row of this sequence
    index: pd.Index
    rows_seen: int  # of that index
    actual: Floats
    predictive: Predictive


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
        count = int(np.isfinite(past.blanked.values).sum())
        if count < self.recipe.fewest_at_an_origin:
            raise InputError(f"The series is too short there, with {counted(count, 'value')}.")

    def fit(self, past: Sample, workers: int) -> Outcome:
        return self.recipe.run(past, workers)

    def narrowed(self, outcome: Outcome) -> Self:
        return replace(self, recipe=self.recipe.narrowed(outcome))

    def forecasts(self, refit: Refit[Sample, Outcome], history: Sample) -> Iterator[Row]:
        history = self.recipe.exclude.marked(history)
        timeline = Timeline(history)
        has_covariates = history.exog_names or history.driver_names
        about = {"left_out": ", ".join(refit.window.past.left_out)} if has_covariates else {}
        for id, training in refit.baseline_window.past.parts.items():
            places = _places(timeline, id, refit.origins)
            if not places:
                continue
            regressed = self._for_baselines(training)
            try:
                simple = self._baselines(refit.fitted.mix, regressed.blanked)
            except InputError:
                if id is None:
                    raise
                continue  # one of several sequences is still too short for its baselines
            start, onward = self._onward(history, timeline, id, refit.window)
            forecasters = {MODEL: self._forecaster(refit.fitted.mix, onward, start, max(places))}
            start, onward = self._onward(history, timeline, id, refit.baseline_window)
            for name, mix in simple.items():
                seen = _with_covariates_of(regressed, onward)
                forecasters[name] = self._forecaster(mix, seen, start, max(places))
            label = {} if id is None else {"id": id}
            for row in self._rows(forecasters, onward, places, start):
                yield label | row | about

    def original_forecasts(
        self, refit: Refit[Sample, Outcome], history: Sample, original: Original[Sample]
    ) -> Iterator[Row]:
        for case in self._original_cases(refit, history, original):
            label = {} if case.id is None else {"id": case.id}
            quantiles = self._quantiles_by_step(case.predictive, case.origin)
            for step in np.flatnonzero(~np.isnan(case.actual)).tolist():
                target = target_columns(case.index, case.rows_seen, step)
                yield label | target | {"actual": case.actual[step]} | quantiles[step]

    def original_paths(
        self, refit: Refit[Sample, Outcome], history: Sample, original: Original[Sample]
    ) -> Iterator[DrawnFuture]:
        for case in self._original_cases(refit, history, original):
            steps = case.predictive.paths(_PATHS, self.generator(case.origin))
            paths = np.array([step.values for step in steps])
            whole = case.predictive.whole
            yield DrawnFuture(
                case.id, case.place, case.index, case.rows_seen, case.actual, paths, whole
            )

    def _original_cases(
        self, refit: Refit[Sample, Outcome], history: Sample, original: Original[Sample]
    ) -> Iterator[OriginalCase]:
        timeline = Timeline(self.recipe.exclude.marked(history))
        marked = self.recipe.exclude.marked(original.data)
        mix = refit.fitted.mix
        if original.transform != Transform():
            mix = _with_transform(mix, original.transform)
        lost = int(original.transform.differences)  # so an origin sees a row more of the original
        for id in refit.baseline_window.past.parts:
            places = {row + lost: at for row, at in _places(timeline, id, refit.origins).items()}
            if not places:
                continue
            start, onward = self._onward(marked, timeline, id, refit.window)
            forecaster = self._forecaster(mix, onward, start, max(places))
            for origin, place in places.items():
                at = origin - start
                actual = self._targets(onward, at)
                if np.isnan(actual).all():
                    continue
                try:
                    predictive = forecaster.predictive(origin, len(actual))
                except InputError:  # as in `_rows`
                    continue
                yield OriginalCase(id, place, origin, onward.index, at, actual, predictive)

    def filtered(self, refit: Refit[Sample, Outcome], history: Sample) -> FilteredFit:
        """Of a mix, they are its first member's."""
        history = self.recipe.exclude.marked(history)
        timeline, mix = Timeline(history), refit.fitted.mix
        stretches = {}
        for id in refit.baseline_window.past.parts:
            if not (rows := list(_places(timeline, id, refit.origins))):
                continue
            start, onward = self._onward(history, timeline, id, refit.window)
            filtering = self._forecaster(mix, onward, start, rows[-1]).filtering
            with suppress(InputError):  # a model of logs has met a zero
                filtered = mix.model.filter(filtering.sample_of(mix.members[0])).filtered
                origins = history.parts[id].index[rows[0] - 1 : rows[-1]]
                stretches[id] = Stretch.of(filtered, rows[-1], origins)
        return FilteredFit(stretches, tuple(mix.model.restrictions.given.named_regimes))

    def gather(self, blocks: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The scores, and all the forecasts."""
        forecasts = all_forecasts(blocks)
        return score_table(forecasts, self.request), forecasts.drop(columns=PLACE)

    def training(self, history: Sample, origin: int) -> Sample:
        hold_back = self.recipe.plan.held_back + self.recipe.seasonal
        timeline = Timeline(self.recipe.exclude.marked(history))
        past = timeline.between(self.window_start(origin), origin, hold_back)
        if past.is_excluded.any() and np.isfinite(past.blanked.values).sum() < FEWEST_OBSERVATIONS:
            raise InputError("exclude leaves too few values there.")
        lagged = past.blanked.each(
            lambda part: replace(part, hold_back=min(hold_back, len(part.values)))
        )
        columns = self.recipe.usable_covariates(lagged)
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

    def _onward(
        self, history: Sample, timeline: Timeline, id: Hashable, window: Window[Sample]
    ) -> tuple[int, Sample]:
        """The window's first row in a sequence; and all from there on, with its covariates."""
        start = timeline.row(id, self.window_start(window.origin))
        training = next(iter(window.past.parts.values()))
        return start, _with_covariates_of(training, history.parts[id].window(start, MAX_ROWS))

    def _forecaster(self, mix: Mix, onward: Sample, start: int, last_origin: int) -> Forecaster:
        seen = onward.window(0, last_origin - start)
        return Forecaster(Filtering(mix, seen, self.request.horizon), start)

    def _for_baselines(self, past: Sample) -> Sample:
        """With the covariates that a plain regression can take: amounts that are mostly given."""
        if not self.recipe.takes_any_covariate:
            return past
        is_given = ~np.isnan(past.exog[: len(past.values)][~np.isnan(past.values)])
        amounts = past.keeping(
            [
                column
                for column, name in enumerate(past.exog_names)
                if name not in past.categories and is_given[:, column].mean() > 0.5
            ]
        )
        hold_back = min(self.recipe.plan.held_back + 1, len(past.values))
        return amounts.keeping(estimable(replace(amounts.blanked, hold_back=hold_back)))

    def _baselines(self, mix: Mix, past: Sample) -> dict[str, Mix]:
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
            "ar": baselines.autoregression(self.recipe.plan, lagged),
            "naive": baselines.no_change(lagged, self.naive),
        }

    def _rows(
        self,
        forecasters: Mapping[str, Forecaster],
        history: Sample,
        origins: Mapping[int, int],
        offset: int,
    ) -> Iterator[Row]:
        """`history` starts at row `offset` of the series. `origins` map rows to their places."""
        period = self.recipe.season or natural_period(history.calendar)
        for origin, place in origins.items():
            at = origin - offset
            past = history.blanked.values[:at]
            actual = self._targets(history, at)
            if np.isnan(actual).all():
                continue
            try:
                predictives = {
                    name: one.predictive(origin, len(actual)) for name, one in forecasters.items()
                }
            except InputError:  # a gap just before took its covariates with it; no model is scored
                continue
            made = {name: self._steps(one, origin) for name, one in predictives.items()}
            if self.recipe.seasonal and period > 1:
                laws = baselines.seasonal_naive(history.values[:at], period, len(actual), past)
                made[SEASONAL] = [Step(law.means[0], law, law.log_density) for law in laws]
            shared = {"scale": baselines.naive_scale(past, period), PLACE: place}
            for name, steps in made.items():
                model = forecasters[name].filtering.mix.model if name in forecasters else None
                for step in np.flatnonzero(~np.isnan(actual)).tolist():
                    mean, law, log_density = steps[step]
                    yield {
                        "model": name,
                        **target_columns(history.index, at, step),
                        "regimes": model.regimes if model else 1,
                        "order": model.order if model else period,
                        **self.scored(law, mean, actual[step]),
                        "log_score": log_density(actual[step]),
                        **shared,
                    }

    def _targets(self, history: Sample, origin: int) -> Floats:
        """The values to forecast, as far as their covariates are known. NaN is not scored."""
        actual = history.blanked.values[origin : origin + self.request.horizon]
        actual = until_unknown(actual, history.exog[origin:])
        return until_unknown(actual, history.drivers.exog[origin:]) if history.drivers else actual

    def _quantiles_by_step(self, predictive: Predictive, origin: int) -> list[dict[str, float]]:
        closed = predictive.closed
        exact = [closed.exact_law(step) if closed else None for step in range(predictive.horizon)]
        sampled = predictive.sampled_laws(_PATHS, self.generator(origin)) if None in exact else []
        return [
            self.quantiles(law, closed.undo) if closed and law else self.quantiles(sampled[step][0])
            for step, law in enumerate(exact)
        ]

    def _steps(self, predictive: Predictive, origin: int) -> list[Step]:
        closed, steps = predictive.closed, range(predictive.horizon)
        if closed and closed.transform != Transform():  # its laws are not in the series' units
            closed = None
        exact = [closed.exact_law(step) if closed else None for step in steps]
        sampled = predictive.sampled_laws(_PATHS, self.generator(origin)) if None in exact else []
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


def _places(timeline: Timeline, id: Hashable, origins: range) -> dict[int, int]:
    """The origins at which a sequence has a row, by that row."""
    return {timeline.row(id, origin): origin for origin in origins if timeline.has(id, origin)}


def _with_transform(mix: Mix, transform: Transform) -> Mix:
    """A mix that was fitted to transformed values, as one of the values themselves."""
    members = (
        replace(member, preparation=replace(member.preparation, transform=transform))
        for member in mix.members
    )
    return replace(mix, members=tuple(members))


def _with_covariates_of(model: Sample, sample: Sample) -> Sample:
    kept = sample.keeping([sample.exog_names.index(name) for name in model.exog_names])
    drivers = (
        model.drivers and sample.drivers and _with_covariates_of(model.drivers, sample.drivers)
    )
    return replace(kept, drivers=drivers)
