"""Half months, under pandas' aliases: "SMS-15" or "SMS-16" by their starts, "SME-15" by ends."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Integers
from .schedule import YearParts

_ALIAS = re.compile(r"SM([SE])(?:-(1[3-7]))?")
_FEWEST_DATES = 4
_ON_THE_DAY = 0.55  # the least share of labels that no weekend or holiday has moved


@dataclass(frozen=True)
class HalfMonths(YearParts):
    day: int  # the label in the middle of the month
    labels_end: bool

    def __str__(self) -> str:
        return f"SM{'E' if self.labels_end else 'S'}-{self.day}"

    @classmethod
    def parse(cls, frequency: str) -> Self | None:
        match = _ALIAS.fullmatch(frequency)
        return cls(int(match[2] or 15), match[1] == "E") if match else None

    @classmethod
    def infer(cls, days: Integers) -> Self | None:
        """None unless the rising days are mostly consecutive half months."""
        if len(days) < _FEWEST_DATES or not 12 <= np.median(np.diff(days)) <= 18:
            return None
        candidates = (cls(15, False), cls(16, False), cls(15, True))
        best = max(candidates, key=lambda one: np.count_nonzero(one.nearest(days)[1] == 0))
        ranks, late = best.nearest(days)
        is_near = np.abs(late).max() <= best.leeway and np.mean(late == 0) >= _ON_THE_DAY
        return best if is_near and np.diff(ranks).min() > 0 else None

    @property
    def a_year(self) -> int:
        return 24

    @property
    def leeway(self) -> int:
        return 4  # a pay day may move across the Easter weekend

    @property
    def period_name(self) -> str:
        return "half month"

    def starts(self, ranks: Integers) -> Integers:
        months, half = np.divmod(ranks, 2)
        firsts = months.astype("M8[M]").astype("M8[D]").view("i8")
        return np.asarray(firsts + half * (self.day - 1 + self.labels_end))
