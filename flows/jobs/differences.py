"""A table or a model that a run stored, beside the same one made today."""

from collections.abc import Iterator
from typing import Any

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


def document_differences(where: str, then: Any, now: Any) -> Iterator[str]:
    """A sentence for each entry of a JSON document that differs by more than rounding."""
    if then == now:
        return
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then | now:
            yield from document_differences(f"{where}/{key}", then.get(key), now.get(key))
    elif isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            yield f"{where}: had {counted(len(then), 'item')}, has {len(now):,}"
            return
        size = max((abs(value) for value in then if isinstance(value, float)), default=0.0)
        for number, (old, new) in enumerate(zip(then, now, strict=True)):
            if not _is_rounding(old, new, size):
                yield from document_differences(f"{where}/{number}", old, new)
    elif not _is_rounding(then, now, 0.0):
        yield f"{where}: was {then!r:.60}, is {now!r:.60}"


def _is_rounding(old: Any, new: Any, size_of_its_row: float) -> bool:
    if not (isinstance(old, float) and isinstance(new, float)):
        return False
    return abs(new - old) <= _RELATIVE * abs(old) + _OF_THE_COLUMN * size_of_its_row


def identical(then: pd.DataFrame, now: pd.DataFrame) -> bool:
    """Whether two tables with no `differences` are the same to the last bit."""
    return all(((old == now[n]) | (old.isna() & now[n].isna())).all() for n, old in then.items())
