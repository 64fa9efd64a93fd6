"""Forecast tables and sample paths."""

import inspect
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats, Integers
from ..errors import FitWarning, InputError
from ..limits import MAX_PATH_VALUES, MAX_SEED, whole_number
from ..model.mix import Mix
from ..series.sample import Sample, regime_names
from ..series.sequences import naming, with_ids
from .cautions import cautions
from .filtering import Filtering
from .predictive import Predictive
from .request import Request, generator
from .steps import summarise

_MEANLESS = (
    "With t noise, a forecast that passes back through a log has no mean, no deviation and no "
    "upper shortfall. The column `mean` holds the median, and the others are blank."
)


Warn = Callable[[str], None]


def _warn(message: str) -> None:
    """The warning names the caller of the public method, however deep it arose."""
    frames = [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]
    inside = [frame.f_globals.get("__name__", "").startswith("hmmar_core.") for frame in frames]
    outermost = len(inside) - inside[::-1].index(True)
    warnings.warn(message, FitWarning, stacklevel=outermost + 1)


def forecast(mix: Mix, history: Sample, request: Request, warn: Warn = _warn) -> pd.DataFrame:
    """A row a step. What has a closed form is exact; the rest comes from seeded paths."""
    return _for_each(history, lambda part: _forecast(mix, part, request, warn))


def sample_paths(
    mix: Mix,
    history: Sample,
    request: Request,
    count: int,
    warn: Warn = _warn,
    *,
    with_regimes: bool = False,
) -> pd.DataFrame:
    """A row a step, and a column a path."""
    whole_number(
        "The number of paths", count, 1, MAX_PATH_VALUES // request.horizon // len(history.parts)
    )
    seeds = iter(generator(request.seed).integers(MAX_SEED, size=len(history.parts)).tolist())
    own = iter([request.seed]) if None in history.parts else seeds  # sequences move independently
    return _for_each(
        history,
        lambda part: _paths(mix, part, replace(request, seed=next(own)), count, warn, with_regimes),
    )


def _for_each(history: Sample, table_of: Callable[[Sample], pd.DataFrame]) -> pd.DataFrame:
    tables = {}
    for id, part in history.parts.items():
        with naming(id):
            tables[id] = table_of(part)
    return with_ids(tables)


def _forecast(mix: Mix, history: Sample, request: Request, warn: Warn) -> pd.DataFrame:
    history = mix.with_open_days(history, request.horizon)
    columns = forecast_columns(mix, history, request, warn)
    return pd.DataFrame(columns, history.future_labels(request.horizon))


def forecast_columns(mix: Mix, history: Sample, request: Request, warn: Warn) -> Columns:
    """Of one sequence that has its open days, without its times."""
    return columns_and_paths(mix, history, request, warn, 0)[0]


@np.errstate(over="ignore", invalid="ignore")
def columns_and_paths(
    mix: Mix, history: Sample, request: Request, warn: Warn, paths: int
) -> tuple[Columns, Floats]:
    """As `forecast_columns`, and so many sample paths, in no random order."""
    predictive = _at_the_end(mix, history, request, warn)
    laws = predictive.sampled_laws(paths, generator(request.seed)) if paths else []
    return _columns(predictive, mix, request, warn), np.array([draws.values for draws, _ in laws])


def _columns(predictive: Predictive, mix: Mix, request: Request, warn: Warn) -> Columns:
    regimes = predictive.branches[0].regimes
    names = [*request.columns, *regime_names(regimes.shape[1])]
    rows = finite_steps(np.hstack([summarise(predictive, request, mix), regimes]))
    columns = {"step": np.arange(1, request.horizon + 1)} | dict(zip(names, rows.T, strict=True))
    if predictive.meanless:
        warn(_MEANLESS)
        blank = ["std", *(name for name, chance in request.shortfalls.items() if chance > 0.5)]
        columns |= {"mean": columns["median"]} | dict.fromkeys(blank, np.full(len(rows), np.nan))
    return columns


@np.errstate(over="ignore", invalid="ignore")
def _paths(
    mix: Mix, history: Sample, request: Request, count: int, warn: Warn, with_regimes: bool
) -> pd.DataFrame:
    history = mix.with_open_days(history, request.horizon)
    predictive = _at_the_end(mix, history, request, warn)
    # Paths come grouped by model; shuffled, any of them are a fair sample.
    shuffled = generator(request.seed).permutation(count)
    values = np.empty((request.horizon, count))
    regimes = np.empty(values.shape, dtype=np.int64) if with_regimes else None
    for row, step in enumerate(predictive.paths(count, generator(request.seed))):
        values[row] = step.values[shuffled]
        if regimes is not None:
            regimes[row] = step.regimes[shuffled]
    return path_table(finite_steps(values), regimes, history.future_labels(request.horizon))


def path_table(values: Floats, regimes: Integers | None, labels: pd.Index) -> pd.DataFrame:
    """A column a path. With their regimes, it has two such tables, under `value` and `regime`."""
    table = pd.DataFrame(values, labels, list(range(values.shape[1])))
    if regimes is None:
        return table
    return pd.concat({"value": table, "regime": pd.DataFrame(regimes, labels)}, axis=1)


def _at_the_end(mix: Mix, history: Sample, request: Request, warn: Warn) -> Predictive:
    horizon = request.horizon
    history.check_future(horizon)  # first, so that the error names the user's covariates alone
    filtering = Filtering(mix, history, horizon)
    mix.bounds.check(filtering.history)
    predictive = filtering.predictive(len(history.values), horizon)
    if request.regime is not None:
        predictive = predictive.given(request.regime)
    for caution in cautions(mix, history, filtering.place) if filtering.place else ():
        warn(caution)
    for caution in predictive.cautions(history.exog_names):
        warn(caution)
    return predictive


def finite_steps(rows: Floats) -> Floats:
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise InputError(
            f"The forecast overflows at step {finite.argmin() + 1}, because the model is "
            "explosive. Shorten the horizon, or model the series' changes."
        )
    return rows
