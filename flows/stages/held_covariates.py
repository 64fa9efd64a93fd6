"""A backtest needs no rows after the last value, but the forecast in its report needs covariates.

Where the data give none, they are held at their last values. No score depends on those rows.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hmmar_core.engine import calendar, counted

from ..config.schema import Config
from ..ingest import Panel, Series


def with_held_covariates(panel: Panel, config: Config) -> Panel:
    """With covariates for every step of the horizon, and a warning if any had to be held."""
    sharing_covariates = [panel.series] if config.joint else [(one,) for one in panel.series]
    held = {
        series.id: series
        for group in sharing_covariates
        if (series := _held(group, config.horizon))
    }
    if not held:
        return panel
    warning = (
        f"Not all covariates are given for the {counted(config.horizon, 'step')} after the last "
        "value, so forecast.csv and the report's forecast hold them at their last values. The "
        "backtest's scores do not depend on that."
    )
    completed = tuple(held.get(one.id, one) for one in panel.series)
    return replace(panel, series=completed, warnings=(*panel.warnings, warning))


def _held(group: Sequence[Series], horizon: int) -> Series | None:
    """The series whose covariates go furthest, with all the horizon's; None if none lack."""
    covariates = [(one, one.exog) for one in group if one.exog is not None]
    if not covariates:
        return None
    given = pd.concat([exog for _, exog in covariates]).groupby(level=0).first()
    is_blank = given.isna().all()  # throughout, so that there is nothing to hold
    end = max(one.values.index[-1] for one in group)
    rows = int((given.index <= end).sum())
    ahead = given.loc[:, ~is_blank].iloc[rows : rows + horizon]
    if is_blank.all() or len(ahead.dropna()) == horizon:
        return None
    series, exog = max(covariates, key=lambda pair: pair[1].index[-1])
    times = _extended(given.index, rows + horizon, series.frequency)
    future = given.reindex(times).ffill().iloc[rows:]
    return replace(series, exog=pd.concat([exog[exog.index <= end], future]).rename_axis("time"))


def _extended(times: pd.Index, length: int, frequency: str | None) -> pd.Index:
    """Times with no calendar go on by their last step."""
    lacking = length - len(times)
    if lacking <= 0:
        return times[:length]
    later = calendar.future_index(times, lacking, frequency)
    if later is None and len(times) > 1:
        step = times[-1] - times[-2]
        later = pd.Index([times[-1] + step * (n + 1) for n in range(lacking)])
    return times if later is None else times.append(later)
