"""A quick check of a recipe on the end of a series, at the cost of one more fit.

The errors by which `auto` weighs its members cannot serve: those members were fitted to the very
values that they are judged on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.request import Request
from ..forecast.tables import forecast_columns
from ..series.calendar import natural_seasons
from ..series.sample import Sample
from . import baselines
from .recipe import Recipe

_VALUES_WANTED = 60
_FEWEST_FORECASTS, _MOST_FORECASTS = 3, 12
_LARGEST_SHARE = 0.2  # of the series, that is held out
_FEWEST_VALUES = 3
_VALUES_AVERAGED = 100
_VALUES_FITTED, _CYCLES_FITTED = 3000, 10  # of a long series, so that the check stays quick


@dataclass(frozen=True, eq=False)
class Holdout:
    """Forecasts that follow each other to the end of the series, from one fit to what came before.

    Attributes:
        rows: For each value that was held out: the `actual` one, the columns of its forecast, and
            two simple forecasts, `naive` and the recent `average`.
        horizon: The steps in each forecast.
        period: How many steps back `naive` looks: the season that served it best, or 1.
        fitted: How many values the one fit saw.
    """

    rows: pd.DataFrame
    horizon: int
    period: int
    fitted: int


def hold_out(recipe: Recipe, history: Sample, request: Request, workers: int) -> Holdout:
    """Raises an `InputError` that says why, if the series allows no such check."""
    history = recipe.exclude.marked(history)
    room = int(_LARGEST_SHARE * len(history.values))
    horizon = max(min(request.horizon, room), 1)
    seasons = natural_seasons(history.calendar)
    longest = max(recipe.season or 1, *seasons, 1)
    # Hours are checked over a whole week, which is their second season.
    a_week = seasons[1] if seasons[1:] and seasons[0] > 7 else 0
    wanted = -(-max(_VALUES_WANTED, a_week) // horizon)
    held = horizon * min(max(wanted, _FEWEST_FORECASTS), _MOST_FORECASTS, room // horizon)
    seen = held + max(_VALUES_FITTED, _CYCLES_FITTED * longest, 4 * held)
    history = history.window(max(len(history.values) - seen, 0), len(history.values))
    values = history.blanked.values  # those that are fitted or scored
    first = len(values) - held
    if min(np.isfinite(part).sum() for part in (values[:first], values[first:])) < _FEWEST_VALUES:
        raise InputError("The series has too few values to hold some out.")

    if history.exog_names:  # an event that first comes in the held-out values cannot be learnt
        history = history.keeping(recipe.usable_covariates(history.blanked.window(0, first)))
    mix = recipe.run(history.window(0, first), workers).mix
    request, parts = replace(request, horizon=horizon, quantiles=(), shortfall=()), []
    origins = range(first, len(values), horizon)
    for origin in origins:
        past = history.window(0, origin)
        average = past.values[np.isfinite(past.values)][-_VALUES_AVERAGED:].mean()
        columns = forecast_columns(mix, past, request, lambda _: None)
        parts.append(pd.DataFrame(columns | {"average": average}))
    periods = mix.season.periods if mix.season and mix.season.periods else (1,)
    period, naive = _best_naive(history.values, values, origins, periods)
    rows = pd.concat(parts).set_axis(history.index[first:])
    return Holdout(rows.assign(naive=naive, actual=values[first:]), horizon, period, first)


def _best_naive(
    values: Floats, scored: Floats, origins: range, periods: Sequence[int]
) -> tuple[int, Floats]:
    """The season whose last cycle foretold the held-out values best, and those forecasts. On hours
    with a weekly pattern, the last day would be too easy to beat.
    """
    made = {
        period: np.array(
            [
                law.means[0]
                for origin in origins
                for law in baselines.seasonal_naive(values[:origin], period, origins.step)
            ]
        )
        for period in periods
    }
    best = min(made, key=lambda period: np.nanmean(np.abs(made[period] - scored[origins.start :])))
    return best, made[best]
