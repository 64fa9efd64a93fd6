"""A table that a run stored, beside the same table made today."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hmmar_core.engine import counted

# Another processor or library may round otherwise, and EM then stops at a slightly other point.
_RELATIVE, _OF_THE_COLUMN = 1e-6, 1e-8
_ALONG_THE_WAY = ["restarts", "hits", "degenerate"]  # of the search, and no part of its result


def differences(
    name: str, then: pd.DataFrame, now: pd.DataFrame, allowed: ArrayLike = 0.0
) -> list[str]:
    """A sentence for each column of `then` that differs by more than rounding and `allowed`.

    `allowed` is one number, or one for each value of `then`. New columns do not count.
    """
    if len(then) != len(now) or not set(then) <= set(now):
        return [f"{name}: had {then.shape} rows and columns, has {now.shape}"]
    found = []
    for column, slack in zip(then, np.broadcast_to(allowed, then.shape).T, strict=True):
        old, new = then[column], now[column]
        if column in _ALONG_THE_WAY or (column == "time" and (old == "").all()):
            continue  # blank times are of a calendar that the run's release did not know
        same = (old == new) | (old.isna() & new.isna())
        if old.dtype.kind == "f" and new.dtype.kind == "f":
            rounding = _RELATIVE * old.abs() + _OF_THE_COLUMN * np.nan_to_num(old.abs().max())
            same |= (new - old).abs() <= rounding + slack
        if not same.all():
            row = int(same.argmin())
            found.append(
                f"{name}: {column} differs in {(~same).sum()} of {counted(len(same), 'row')}; "
                f"row {row + 1} was {old.iloc[row]}, is {new.iloc[row]}"
            )
    return found


def identical(then: pd.DataFrame, now: pd.DataFrame) -> bool:
    """Whether two tables with no `differences` are the same to the last bit."""
    return all(((old == now[n]) | (old.isna() & now[n].isna())).all() for n, old in then.items())
