"""Forecast tables and sample paths."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import FitWarning, InputError
from ..limits import MAX_HORIZON, MAX_PATH_VALUES, MAX_SEED, whole_number
from ..model.pool import Pool
from ..series.sample import Sample, regime_names
from ..series.sequences import naming
from .distributions import Draws
from .filtering import Filtering
from .predictive import Predictive

# The first paths put the standard error of a normal law's 95% bounds at 0.013 standard deviations.
# A rare, wide regime needs far more, so the error is measured, and more are drawn if it is high.
_FIRST_PATHS, _MOST_PATHS, _MOST_VALUES = 40_000, 4_000_000, 400_000_000
_ERROR_ALLOWED, _ERROR_AIMED_AT = 0.022, 0.016
_MEANLESS = (
    "With t noise, a forecast that passes back through a log has no mean, no deviation and no "
    "upper shortfall. The column `mean` holds the median, and the others are blank."
)


@dataclass(frozen=True)
class Request:
    """What a forecast table should hold."""

    horizon: int
    levels: Sequence[float] = (80, 95)
    quantiles: Sequence[float] = ()
    shortfall: Sequence[float] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("horizon", self.horizon, 1, MAX_HORIZON)
        whole_number("seed", self.seed, 0, MAX_SEED)
        for name, low, high in (("levels", 1, 100), ("quantiles", 0, 1), ("shortfall", 0, 1)):
            given = getattr(self, name)
            values = np.atleast_1d(given).tolist()
            if not all(isinstance(value, int | float) and low < value < high for value in values):
                raise InputError(f"{name} must lie between {low} and {high}, not {given!r}.")
            object.__setattr__(self, name, tuple(dict.fromkeys(values)))

    @property
    def probabilities(self) -> dict[str, float]:
        """The quantile columns."""
        columns = {"median": 0.5}
        for level in self.levels:
            columns[f"lo_{level:g}"] = (100 - level) / 200
            columns[f"hi_{level:g}"] = (100 + level) / 200
        return columns | {f"q_{quantile:.12g}": quantile for quantile in self.quantiles}


Warn = Callable[[str], None]


def _warn(message: str) -> None:
    warnings.warn(message, FitWarning, stacklevel=9)  # the caller of the public method


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))


def forecast(pool: Pool, history: Sample, request: Request, warn: Warn = _warn) -> pd.DataFrame:
    """A row a step. What has a closed form is exact; the rest comes from seeded paths."""
    return _for_each(history, lambda part: _forecast(pool, part, request, warn))


def sample_paths(
    pool: Pool, history: Sample, request: Request, count: int, warn: Warn = _warn
) -> pd.DataFrame:
    """A row a step, and a column a path."""
    whole_number(
        "The number of paths", count, 1, MAX_PATH_VALUES // request.horizon // len(history.parts)
    )
    seeds = iter(generator(request.seed).integers(MAX_SEED, size=len(history.parts)).tolist())
    own = iter([request.seed]) if None in history.parts else seeds  # sequences move independently
    return _for_each(
        history, lambda part: _paths(pool, part, replace(request, seed=next(own)), count, warn)
    )


def _for_each(history: Sample, table_of: Callable[[Sample], pd.DataFrame]) -> pd.DataFrame:
    """Several sequences give one long table, with their labels in a first column, `id`."""
    if None in history.parts:
        return table_of(history)
    tables = []
    for id, part in history.parts.items():
        with naming(id):
            tables.append(table := table_of(part))
        table.insert(0, "id", [id] * len(table))
    return pd.concat(tables)


@np.errstate(over="ignore", invalid="ignore")
def _forecast(pool: Pool, history: Sample, request: Request, warn: Warn) -> pd.DataFrame:
    predictive = _at_the_end(pool, history, request.horizon, warn)
    rows, error = _rows(predictive, request, _FIRST_PATHS)
    if error > _ERROR_ALLOWED and np.isfinite(rows).all():
        most = min(_MOST_PATHS, _MOST_VALUES // (len(rows) + pool.model.order))
        paths = min(_FIRST_PATHS * (error / _ERROR_AIMED_AT) ** 2, max(most, _FIRST_PATHS))
        rows, _ = _rows(predictive, request, int(paths))
    regimes = predictive.branches[0].regimes
    columns = [
        *("mean", "std", *request.probabilities),
        *(f"es_{probability:.12g}" for probability in request.shortfall),
        *regime_names(regimes.shape[1]),
    ]
    table = _frame(np.hstack([rows, regimes]), columns, history)
    if predictive.meanless:
        warn(_MEANLESS)
        upper = [f"es_{probability:.12g}" for probability in request.shortfall if probability > 0.5]
        table["mean"], table[["std", *upper]] = table["median"], np.nan
    table.insert(0, "step", np.arange(1, request.horizon + 1))
    return table


@np.errstate(over="ignore", invalid="ignore")
def _paths(pool: Pool, history: Sample, request: Request, count: int, warn: Warn) -> pd.DataFrame:
    predictive = _at_the_end(pool, history, request.horizon, warn)
    paths = np.array(list(predictive.paths(count, generator(request.seed))))
    # Paths come grouped by model; shuffled, any of them are a fair sample.
    paths = paths[:, generator(request.seed).permutation(count)]
    return _frame(paths, list(range(count)), history)


def _at_the_end(pool: Pool, history: Sample, horizon: int, warn: Warn) -> Predictive:
    history.check_future(horizon)  # first, so that the error names the user's covariates alone
    predictive = Filtering(pool, history, horizon).predictive(len(history.values), horizon)
    for caution in predictive.cautions(history.exog_names):
        warn(caution)
    return predictive


def _rows(predictive: Predictive, request: Request, count: int) -> tuple[Floats, float]:
    """The table's numbers, and the largest Monte Carlo error of a 95% bound, in deviations."""
    closed, steps = predictive.closed, range(request.horizon)
    laws = [closed.exact_law(step) if closed else None for step in steps]
    linear = closed is not None and not closed.transform.logs
    needed = not linear or None in laws
    paths = predictive.paths(count, generator(request.seed)) if needed else iter(())
    probabilities = np.array(list(request.probabilities.values()))

    rows, error = [], 0.0
    for step, law in enumerate(laws):
        draws = Draws(next(paths, np.empty(0)))
        mean, std = (closed.exact_mean(step), closed.exact_std(step)) if closed else (None, None)
        if predictive.meanless:  # the deviation of a normal law with the same 95% interval
            mean, std = 0.0, float(np.ptp(draws.quantiles(np.array([0.025, 0.975])))) / 3.92
        mean = draws.values.mean() if mean is None else mean
        std = draws.values.std() if std is None else std
        if closed and law:
            quantiles = closed.undo(law.quantiles(probabilities))
        else:
            quantiles = draws.quantiles(probabilities)
            error = max(error, draws.error_of_bounds() / std if std else 0.0)
        if closed and law and linear:
            tails = closed.undo(np.array([law.shortfall(p) for p in request.shortfall]))
        else:
            tails = np.array([draws.shortfall(p) for p in request.shortfall])
        if predictive.meanless:
            tails[np.array(request.shortfall) > 0.5] = 0.0
        rows.append([mean, std, *quantiles, *tails])
    return np.array(rows), error


def _frame(rows: Floats, columns: Sequence[str | int], history: Sample) -> pd.DataFrame:
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise InputError(
            f"The forecast overflows at step {finite.argmin() + 1}, because the model is "
            "explosive. Shorten the horizon, or model the series' changes."
        )
    return pd.DataFrame(rows, history.future_labels(len(rows)), columns)
