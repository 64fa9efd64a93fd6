"""The columns that are made from a covariate. Their weighted sum is its effect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats
from .baseline import bridged

Shape = Literal["line", "log", "above", "below", "exceeds", "is"]

_MARGIN = 0.1  # of a covariate's range


@dataclass(frozen=True)
class Feature:
    covariate: str
    shape: Shape = "line"
    knot: float = 0.0  # where the shape bends, or the category that it marks
    memory: float = 0.0  # if the covariate's earlier values act: their mean age, in steps
    profile: str = "step"  # what it is multiplied by; see `DatedEffects`

    @property
    def is_plain(self) -> bool:
        """Whether it is a line or a category, and no curve or echo."""
        return self.shape in ("line", "log", "is") and not self.memory

    def column(self, values: Floats, lowest: float) -> Floats:
        """Without its profile. A log goes on as a line under `lowest`, so that any plan has one."""
        if self.shape == "log":
            within = np.maximum(values, lowest)
            return np.asarray(np.log(within) + values / within - 1)
        return np.asarray(_SHAPES[self.shape](values - self.knot), dtype=float)


_SHAPES: dict[str, Callable[[Floats], object]] = {
    "line": lambda apart: apart,
    "above": lambda apart: np.maximum(apart, 0),
    "below": lambda apart: np.minimum(apart, 0),
    "exceeds": lambda apart: apart > 0,
    "is": lambda apart: apart == 0,
}


class Range(NamedTuple):
    """Of a covariate, in the training data."""

    low: float
    high: float
    codes: tuple[float, ...] = ()  # if it is of categories

    def joined(self, other: "Range") -> "Range":
        codes = tuple(sorted({*self.codes, *other.codes})) if self.codes else ()
        return Range(min(self.low, other.low), max(self.high, other.high), codes)


class Coefficient(NamedTuple):
    feature: Feature
    value: float
    centre: float  # the feature's value at which it has no effect


def filled(values: Floats, categorical: bool) -> Floats:
    """An amount that is missing lies between its neighbours. A missing category stays NaN."""
    return values if categorical else bridged(values)


def remembered(values: Floats, memory: float) -> Floats:
    """An exponentially weighted mean of the earlier values. With a memory of 1, the one before."""
    from scipy.signal import lfilter

    if not memory:
        return values
    first = values[0]
    return np.asarray(first + lfilter([0, 1 / memory], [1, 1 / memory - 1], values - first))


def feature_column(feature: Feature, values: Floats, seen: Range) -> Floats:
    """NaN where the covariate is not known at all."""
    values = filled(values, bool(seen.codes))
    if not feature.is_plain:  # outside what was seen, only the line goes on
        margin = _MARGIN * (seen.high - seen.low)
        values = values.clip(seen.low - margin, seen.high + margin)
    values = remembered(values, feature.memory)
    return np.where(np.isnan(values), np.nan, feature.column(values, seen.low / 2))
