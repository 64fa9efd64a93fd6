"""Scores that mean the same for any model, as they need only its quantiles in the series' units."""

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..series.calendar import natural_seasons


def natural_period(frequency: str | None) -> int:
    """The calendar's shortest season, or 1 if it has none."""
    return (*natural_seasons(frequency), 1)[0]


def error_scale(values: Floats, frequency: str | None) -> float:
    """The unit of `loss` and `mase`: the mean absolute error of seasonal naive on the whole series.

    It depends on no setting of a model or of a backtest. A series that repeats itself exactly is
    measured by its changes from step to step instead, and a constant one by its size.
    """
    period = natural_period(frequency)
    present = values[~np.isnan(values)]
    for errors in (values[period:] - values[:-period], np.diff(present), present):
        sizes = np.abs(errors[~np.isnan(errors)])
        if sizes.any():
            return float(sizes.mean())
    return 1.0


def pinball(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The pinball loss of `median` and of each bound such as `lo_80`, against `actual`."""
    chances = {"median": 0.5}
    for level in interval_levels(forecasts):
        tail = (100 - float(level)) / 200
        chances |= {f"lo_{level}": tail, f"hi_{level}": 1 - tail}
    errors = {name: forecasts["actual"] - forecasts[name] for name in chances}
    return pd.DataFrame({n: errors[n] * (chances[n] - (errors[n] < 0)) for n in chances})


def coverage(forecasts: pd.DataFrame) -> dict[str, pd.Series]:
    """For each interval: 1 where it held the `actual` value, 0 where not, NaN where it lacks."""
    covered = {}
    for level in interval_levels(forecasts):
        low, high = forecasts[f"lo_{level}"], forecasts[f"hi_{level}"]
        held = forecasts["actual"].between(low, high)
        covered[f"coverage_{level}"] = held.astype(float).mask(low.isna())
    return covered


def row_scores(forecasts: pd.DataFrame, scale: float | pd.Series) -> pd.DataFrame:
    """Each forecast's `loss`, `mae`, `mase` and `coverage_80`, ...; their means are the scores.

    `loss` is the mean pinball loss over the `scale`. It is NaN where a bound lacks.
    """
    error = (forecasts["actual"] - forecasts["median"]).abs()
    loss = pinball(forecasts).mean(axis=1, skipna=False) / scale
    return pd.DataFrame({"loss": loss, "mae": error, "mase": error / scale} | coverage(forecasts))


def interval_levels(forecasts: pd.DataFrame) -> list[str]:
    """Such as "80", for the columns `lo_80` and `hi_80`."""
    return [name.removeprefix("lo_") for name in forecasts if name.startswith("lo_")]
