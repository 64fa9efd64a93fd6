"""What the report and the terminal say of a series beyond its model: where it is heading, what
its season does, and how well it can be forecast.
"""

from dataclasses import replace

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import Floats, Holdout, hold_out, losses, worker_count

from ..config.schema import Config
from ..ingest import Series
from ..ingest.panel import iso_times
from ..records.results import SeriesResult, tidied
from ..records.series_summary import HoldoutScores, NoHoldout, Outlook
from ..report.effects import effects_of

_FEWEST_RECENT = 24
_LATEST = 3  # values, which together can show a jump where one alone may be an outlier
_RECENT_HORIZONS, _RECENT_CYCLES = 3, 2
_ZEROS_REMEMBERED = 400  # values, which hold a year's closed days


def with_digest(result: SeriesResult, config: Config, check_on_last_values: bool) -> SeriesResult:
    """For a single series. One of many gets only its `outlook`, which takes no time."""
    summary = replace(result.summary)
    holdout = None
    if effects := effects_of(result):
        summary.effects = effects.extremes()
    if check_on_last_values and config.report and summary.ensemble:
        workers = worker_count(config.workers)
        try:
            holdout = hold_out(config.recipe, result.series.history, config.request, workers)
            summary.holdout = _scores(holdout)
        except InputError as error:
            summary.holdout = NoHoldout(str(error))
    return replace(result, summary=tidied(summary), holdout=holdout)


def outlook(series: Series, ahead: Floats) -> Outlook:
    """The forecast's mean over the horizon, beside the recent past."""
    values = series.values.to_numpy()
    values = values[~np.isnan(values)]
    cycle = losses.natural_period(series.frequency)
    recent = values[-max(_RECENT_HORIZONS * len(ahead), _RECENT_CYCLES * cycle, _FEWEST_RECENT) :]
    earlier = recent[:-_LATEST] if len(recent) > _LATEST else recent
    zeros = _new_zeros(values, len(recent))
    return Outlook(
        steps=len(ahead),
        mean=ahead.mean(),
        last_mean=values[-len(ahead) :].mean(),
        recent_steps=len(recent),
        recent_mean=recent.mean(),
        recent_std=_std(recent),
        latest=list(recent[-_LATEST:]),
        earlier_mean=earlier.mean(),
        earlier_std=_std(earlier),
        zeros=zeros or None,
        mean_before_zeros=values[:-zeros][-len(recent) :].mean() if zeros else None,
    )


def _new_zeros(values: Floats, n_recent: int) -> int:
    """How many zeros end the values, if they are a longer run than its closures or chance give."""
    rows = np.flatnonzero(values[-_ZEROS_REMEMBERED:])
    if len(rows) < _LATEST:
        return 0
    zeros = min(len(values), _ZEROS_REMEMBERED) - 1 - rows[-1]
    usual_run = np.sort(np.diff(rows) - 1)[-2]  # the longest may have been an outage too
    if not max(usual_run, 1) < zeros <= n_recent:
        return 0
    before = values[:-zeros][-n_recent:]
    sizes = before[before != 0]
    # Sparse values, small counts and returns all reach zero by chance.
    is_far = len(sizes) >= 2 / 3 * len(before) and sizes.min() > max(np.median(sizes) / 10, 0)
    is_small_count = sizes.min() <= 2 and (sizes == sizes.round()).all()
    return int(zeros) if is_far and not is_small_count else 0


def _std(values: Floats) -> float:
    size = np.abs(values).max() or 1.0  # the squares of very large values would overflow
    return float(size * (values / size).std())


@np.errstate(over="ignore")
def _scores(holdout: Holdout) -> HoldoutScores:
    rows = holdout.rows.dropna(subset="actual")
    actual = rows["actual"]
    errors = {
        name: {
            "mae": (actual - rows[median]).abs().mean(),
            "rmse": np.hypot.reduce((actual - rows[mean]).abs().to_numpy() / len(rows) ** 0.5),
        }
        for name, median, mean in (
            ("hmmar", "median", "mean"),
            ("naive", "naive", "naive"),
            ("average", "average", "average"),
        )
    }
    levels = [name[3:] for name in rows if name.startswith("lo_")]
    return HoldoutScores(
        start=iso_times(holdout.rows.index)[0],
        steps=len(holdout.rows),
        n=len(rows),
        horizon=holdout.horizon,
        period=holdout.period,
        fitted=holdout.fitted,
        errors=errors,
        within={n: actual.between(rows[f"lo_{n}"], rows[f"hi_{n}"]).sum() for n in levels},
    )
