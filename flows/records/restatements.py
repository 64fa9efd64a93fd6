"""Histories that were restated as a whole, as in a change of units.

A track record keeps a *basis*: each series' last values, by id and time, as it last saw them.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hmmar_core.engine import Floats

_IN_A_BASIS = 24  # values that are not zero, since a zero is the same in most units
_FEWEST = 3  # that can show a restatement
_UNEXPLAINED = 0.1  # the share of the change that a line may leave, as by rounding


def renewed(basis: pd.DataFrame, seen: Mapping[str, pd.Series]) -> pd.DataFrame:
    """A series that is not `seen` keeps its rows, as it may come back."""
    recent = [_recent(values) for values in seen.values()]
    rows = pd.DataFrame(
        {
            "id": np.repeat(list(seen), [len(values) for values in recent]),
            "time": np.concatenate([values.index for values in recent]),
            "value": np.concatenate(recent),
        }
    )
    return rows if basis.empty else pd.concat([basis[~basis["id"].isin(list(seen))], rows])


def _recent(values: pd.Series) -> pd.Series:
    return values.iloc[np.flatnonzero(np.abs(values.to_numpy()) > 0)[-_IN_A_BASIS:]]


def find(basis: pd.DataFrame, seen: Mapping[str, pd.Series]) -> pd.DataFrame:
    """By id, the `factor` and `offset` that lead to a restated series' new values, or else NaN."""
    lines = {}
    if not basis.empty:
        times = basis["time"].to_numpy()
        before = basis["value"].to_numpy()
        for id, rows in basis.groupby("id").indices.items():
            if (values := seen.get(id)) is not None:
                now = np.append(values.to_numpy(), np.nan)[values.index.get_indexer(times[rows])]
                is_shared = ~np.isnan(now)
                if line := _line(before[rows][is_shared], now[is_shared]):
                    lines[id] = line
    return pd.DataFrame(list(lines.values()), list(lines), ["factor", "offset"])


def _line(before: Floats, now: Floats) -> tuple[float, float] | None:
    """None for ordinary revisions, which move few of the values, or by less than a usual step."""
    if len(before) < _FEWEST or not (change := np.median(np.abs(now - before))):
        return None
    runs, rises = np.diff(before), np.diff(now)
    factors = [np.median(now / before)]
    offsets = [0.0]
    if runs.any():  # as from Celsius to Fahrenheit
        factors.append(np.median(rises[runs != 0] / runs[runs != 0]))
        offsets.append(np.median(now - factors[-1] * before))
    for factor, offset in zip(factors, offsets, strict=True):
        misfit = np.median(np.abs(offset + factor * before - now))
        # It must explain the change, and also the way in which the new values move.
        if factor > 0 and misfit <= _UNEXPLAINED * min(change, np.abs(rises).mean() or change):
            return float(factor), float(offset)
    return (np.nan, np.nan) if change > np.abs(runs).mean() else None
