"""The limits that a series cannot pass, such as 0 and 100 for a share."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .labels import as_text
from .sample import Sample

Ends = tuple[float | None, float | None] | None  # as a user gives them


@dataclass(frozen=True)
class Bounds:
    lower: float | None = None
    upper: float | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        """From a pair, of which either end may be None. An infinite upper end is as good."""
        if given is None:
            return cls()
        if isinstance(given, cls):
            return given
        ends = list(given) if isinstance(given, tuple | list | np.ndarray) else []
        if len(ends) != 2 or not all(end is None or _is_number(end) for end in ends):
            raise InputError(
                f"bounds must be two numbers, such as (0, 100), or None at an open end; not "
                f"{given!r}."
            )
        lower, upper = (None if end is None else float(end) for end in ends)
        if (-math.inf if lower is None else lower) >= (math.inf if upper is None else upper):
            raise InputError(f"The lower of the bounds must be less than the upper; not {given!r}.")
        if lower == -math.inf:  # it lifts the floor at zero, and JSON has no infinity
            lower = -np.finfo(float).max.item()
        return cls(lower, None if upper == math.inf else upper)

    def __bool__(self) -> bool:
        return self.lower is not None or self.upper is not None

    def __str__(self) -> str:
        if self.lower is None or self.lower == -np.finfo(float).max:
            return "unbounded" if self.upper is None else f"at or below {self.upper:.15g}"
        if self.upper is None:
            return f"at or above {self.lower:.15g}"
        return f"between {self.lower:.15g} and {self.upper:.15g}"

    @property
    def rule_out_negatives(self) -> bool:
        return self.lower is not None and self.lower >= 0

    def clipped(self, values: Floats) -> Floats:
        return np.clip(values, self.lower, self.upper) if self else values

    def check(self, history: Sample) -> None:
        """An excluded value may lie outside, as a faulty reading does."""
        if not self:
            return
        values = history.blanked.values
        if (outside := np.abs(self.clipped(values) - values) > 0).any():
            row = int(outside.argmax())
            raise InputError(
                f"The series is {values[row]:.15g} at {as_text(history.index[row])}, but its "
                f"bounds say that it stays {self}. Correct the value, or widen the bounds."
            )


def _is_number(end: object) -> bool:
    return isinstance(end, Real) and not isinstance(end, bool) and not math.isnan(end)
