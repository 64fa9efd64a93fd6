"""Forecast tables and sample paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..limits import MAX_HORIZON, MAX_PATH_VALUES, MAX_SEED, whole_number
from ..model.parameters import Members
from ..series.calendar import future_index
from ..series.sample import Sample, regime_names
from ..series.transform import Transform
from .distributions import Draws
from .origin import origin_at
from .predictive import Predictive

# The first paths put the standard error of a normal law's 95% bounds at 0.013 standard deviations.
# A rare, wide regime needs far more, so the error is measured, and more are drawn if it is high.
_FIRST_PATHS, _MOST_PATHS, _MOST_VALUES = 40_000, 4_000_000, 400_000_000
_ERROR_ALLOWED, _ERROR_AIMED_AT = 0.022, 0.016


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


@dataclass(frozen=True)
class Units:
    """How to get back to the user's units and calendar."""

    transform: Transform = Transform()  # noqa: RUF009
    last: float = 0.0  # the last value that is not missing, from which differences are summed
    missing: int = 0  # rows after it
    frequency: str | None = None


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))


@np.errstate(over="ignore", invalid="ignore")
def forecast(
    members: Members, sample: Sample, request: Request, units: Units | None = None
) -> pd.DataFrame:
    """A row a step. What has a closed form is exact; the rest comes from seeded paths."""
    units = units or Units()
    predictive, skipped = _predictive(members, sample, request.horizon, units)
    rows, error = _rows(predictive, request, units, _FIRST_PATHS)
    if error > _ERROR_ALLOWED:
        most = min(_MOST_PATHS, _MOST_VALUES // (len(rows) + members[0][1].order))
        paths = min(_FIRST_PATHS * (error / _ERROR_AIMED_AT) ** 2, max(most, _FIRST_PATHS))
        rows, _ = _rows(predictive, request, units, int(paths))
    columns = [
        *("mean", "std", *request.probabilities),
        *(f"es_{probability:.12g}" for probability in request.shortfall),
        *regime_names(members[0][1].regimes),
    ]
    table = _frame(rows[skipped:], columns, sample, units)
    table.insert(0, "step", np.arange(1, request.horizon + 1))
    return table


@np.errstate(over="ignore", invalid="ignore")
def sample_paths(
    members: Members, sample: Sample, request: Request, count: int, units: Units | None = None
) -> pd.DataFrame:
    """A row a step, and a column a path."""
    units = units or Units()
    whole_number("The number of paths", count, 1, MAX_PATH_VALUES // request.horizon)
    predictive, skipped = _predictive(members, sample, request.horizon, units)
    paths = np.array(list(_paths(predictive, count, request.seed, units))[skipped:])
    # Paths come grouped by model; shuffled, any of them are a fair sample.
    paths = paths[:, generator(request.seed).permutation(count)]
    return _frame(paths, list(range(count)), sample, units)


def _predictive(
    members: Members, sample: Sample, horizon: int, units: Units
) -> tuple[Predictive, int]:
    """Missing last differences must be forecast too, to be summed; their count is returned."""
    skipped = units.missing if units.transform.differences else 0
    past = sample.window(0, len(sample.values) - skipped)
    origins = [
        origin_at(m, past, m.filter(past).log_filtered, skipped + horizon) for _, m in members
    ]
    return Predictive(np.array([weight for weight, _ in members]), origins), skipped


def _rows(
    predictive: Predictive, request: Request, units: Units, count: int
) -> tuple[Floats, float]:
    """The table's numbers, and the largest Monte Carlo error of a 95% bound, in deviations."""
    transform, steps = units.transform, range(len(predictive.mean))
    undo = partial(transform.undo, previous=units.last)
    # Past the first step, a level is a sum of differences, whose joint law takes paths.
    summed = [transform.differences and step > 0 for step in steps]
    laws = [None if summed[step] else predictive.exact_law(step) for step in steps]
    paths = _paths(predictive, count if transform.logs or None in laws else 0, request.seed, units)
    probabilities = np.array(list(request.probabilities.values()))
    means = undo(predictive.mean.cumsum() if transform.differences else predictive.mean)
    stds, regimes = predictive.std / transform.scale, predictive.origins[0].moments.regimes

    rows, error = [], 0.0
    for step, law in enumerate(laws):
        draws = Draws(next(paths, np.empty(0)))
        mean = draws.values.mean() if transform.logs else means[step]
        std = draws.values.std() if transform.logs or summed[step] else stds[step]
        if law is None:
            quantiles = draws.quantiles(probabilities)
            error = max(error, draws.error_of_bounds() / std)
        else:
            quantiles = undo(law.quantiles(probabilities))
        if law is None or transform.logs:
            tails = np.array([draws.shortfall(p) for p in request.shortfall])
        else:
            tails = undo(np.array([law.shortfall(p) for p in request.shortfall]))
        rows.append([mean, std, *quantiles, *tails, *regimes[step]])
    return np.array(rows), error


def _paths(predictive: Predictive, count: int, seed: int, units: Units) -> Iterator[Floats]:
    values = np.full(count, units.last)
    for modelled in predictive.paths(count, generator(seed)):
        values = units.transform.undo(modelled, values)
        yield values


def _frame(
    rows: Floats, columns: Sequence[str | int], sample: Sample, units: Units
) -> pd.DataFrame:
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise InputError(
            f"The forecast overflows at step {finite.argmin() + 1}, because the model is "
            "explosive. Shorten the horizon, or model the series' changes."
        )
    index = future_index(sample.index, len(rows), units.frequency)
    return pd.DataFrame(rows, None if index is None else index.rename("time"), columns)
