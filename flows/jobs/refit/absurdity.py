"""New values that lie absurdly far from their neighbours, by the changes in the champion's data."""

import numpy as np
import pandas as pd

from hmmar_core.engine import Floats

from . import overlap

_FAR_FROM_ZERO = 10.0  # typical changes
_TO_SHOW_IT_ISOLATED = 2  # ordinary values after an odd one


def first(now: pd.Series, then: pd.Series, limit: float) -> tuple[int, int, float] | None:
    """The first odd value's row, its neighbour's, and the typical changes between them.

    Here and below, neither series has gaps.
    """
    changed = _changed(now, then)
    sizes = _surprises(now.to_numpy(), then.to_numpy()) * (changed[1:] | changed[:-1])
    if not sizes.max(initial=0.0) > limit:
        return None
    at = int((sizes > limit).argmax())
    return (at + 1, at, sizes[at]) if changed[at + 1] else (at, at + 1, sizes[at])


def doubtful(now: pd.Series, then: pd.Series, limit: float) -> pd.Index:
    """The times of the new or revised values that lie too far from the last trusted one."""
    if first(now, then, limit) is None:
        return now.index[:0]
    values, changed = now.to_numpy(), _changed(now, then)
    odd = np.zeros(len(now), dtype=bool)
    trusted = then.iloc[-1] if changed.all() else values[changed.argmin()]
    for at, value in enumerate(values):
        if changed[at]:
            odd[at] = _surprises(np.array([trusted, value]), then.to_numpy())[0] > limit
        trusted = trusted if odd[at] else value
    return now.index[odd]


def isolated(now: pd.Series, then: pd.Series, limit: float) -> pd.Index:
    """The doubtful values after which the series came straight back. A revision is never one."""
    odd = now.index.isin(doubtful(now, then, limit))
    # Its neighbours are the value before and those after. One that has not come yet counts as odd.
    padded = np.concatenate([[False], odd, [True] * _TO_SHOW_IT_ISOLATED])
    around = [
        padded[shift : shift + len(odd)] for shift in (0, *range(2, _TO_SHOW_IT_ISOLATED + 2))
    ]
    return now.index[odd & ~np.any(around, axis=0) & np.isnan(overlap.at(then, now.index))]


def _changed(now: pd.Series, then: pd.Series) -> np.typing.NDArray[np.bool_]:
    return np.asarray(now.to_numpy() != overlap.at(then, now.index))


def _surprises(now: Floats, then: Floats) -> Floats:
    """Each change in `now`, in typical changes of `then`.

    A value that is far too small is only a modest fall, so in a series that keeps well above zero
    the logs are judged too.
    """
    sizes = _in_typical_changes(now, then)
    if len(then) > 1 and then.min() > 0 and np.median(then) > _FAR_FROM_ZERO * _typical(then):
        logs = np.log(np.where(now < 0, np.nan, now).clip(1e-9 * then.min()))
        sizes = np.fmax(sizes, _in_typical_changes(logs, np.log(then)))
    return sizes


def _in_typical_changes(now: Floats, then: Floats) -> Floats:
    """A change of a size that has been seen before, such as a rare dummy's, counts as none."""
    changes, largest = np.abs(np.diff(now)), np.abs(np.diff(then)).max(initial=0.0)
    if not largest:
        return np.zeros(len(changes))
    return np.where(changes > 2 * largest, changes / _typical(then), 0.0)


def _typical(values: Floats) -> float:
    """The root mean square of the changes that are not zero, as most of a sparse series' are."""
    changes = np.diff(values)
    return float(np.sqrt((changes**2).sum() / max(np.count_nonzero(changes), 1)))
