"""A regime's probabilities, scored against spans in which it is known to have held."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats
from ..series.exclusion import Exclusion
from ..series.spans import Span

CALLED_ABOVE = 0.5


class Call(NamedTuple):
    span: Span
    delay: int | None  # steps from its first to the first call in it; None if it had none


class ReferenceScore(NamedTuple):
    n: int
    n_inside: int
    brier: float
    brier_constant: float  # of the best probability that never changes
    auc: float | None  # None unless there are steps both inside and outside
    calls: list[Call]  # of the spans that began within the scored steps
    false_alarms: int  # runs of calls that touch no span


def score_regime(
    probabilities: pd.Series, spans: Sequence[Span], times: pd.Index
) -> ReferenceScore:
    """`probabilities` has some consecutive labels of the series, whose own are `times`."""
    rows, values = times.get_indexer(probabilities.index), probabilities.to_numpy()
    is_inside = Exclusion(tuple(spans)).covers(times)[rows]
    is_called = values > CALLED_ABOVE
    calls = []
    for span in spans:
        covered = np.flatnonzero(span.covers(times))
        if len(covered) and covered[0] in rows:
            called = np.intersect1d(covered, rows[is_called])
            calls.append(Call(span, int(called[0] - covered[0]) if len(called) else None))
    runs = np.cumsum(is_called & ~np.append(False, is_called[:-1]))
    return ReferenceScore(
        n=len(values),
        n_inside=int(is_inside.sum()),
        brier=float(np.mean((values - is_inside) ** 2)),
        brier_constant=float(is_inside.var()),
        auc=area_under_curve(values, is_inside),
        calls=calls,
        false_alarms=int(runs[-1]) - len(np.unique(runs[is_called & is_inside])),
    )


def area_under_curve(values: Floats, is_inside: Flags) -> float | None:
    """The chance that a step inside has a higher value than one outside. A tie counts half."""
    inside, outside = values[is_inside], np.sort(values[~is_inside])
    if not len(inside) or not len(outside):
        return None
    below = outside.searchsorted(inside, "left") + outside.searchsorted(inside, "right")
    return float(below.mean() / 2 / len(outside))
