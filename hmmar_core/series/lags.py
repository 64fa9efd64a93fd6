"""Chosen lags and averages of lags, in place of the last p values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..limits import MAX_LAG, MAX_ORDER, whole_number

_NAME = re.compile(r"(?:lag)?(\d+)|mean(\d+)-(\d+)(?:/([1-9]\d*))?")


@dataclass(frozen=True)
class Lags:
    """Each term is the mean of the values that lie so many steps back, of those that are there."""

    terms: tuple[range, ...]
    sum_to_one: bool = False  # the first term's coefficient is then 1 less the others
    decay: float = 1.0  # in an average, what each value counts for against the next newer one

    @classmethod
    def of(cls, given: Any) -> Self:
        """From numbers, ranges to average, or their names: 12, range(1, 8), "mean7-28/7"."""
        if isinstance(given, cls):
            return given
        if isinstance(given, dict):  # as `dataclasses.asdict` or JSON has it
            return cls(cls.of(given["terms"]).terms, given["sum_to_one"], given.get("decay", 1.0))
        terms = terms_as_listed(given)
        whole_number("The number of lags", len(terms), 1, MAX_ORDER)
        return cls(tuple(sorted(terms, key=lambda term: (len(term) > 1, term[0], term[-1]))))

    def __str__(self) -> str:
        return "+".join(name.removeprefix("lag") for name in self.names)

    @property
    def names(self) -> list[str]:
        """Such as "lag12", "mean1-7" and "mean7-28/7"."""
        return [
            f"mean{term[0]}-{term[-1]}" + (f"/{term.step}" if term.step > 1 else "")
            if len(term) > 1
            else f"lag{term[0]}"
            for term in self.terms
        ]

    @property
    def reach(self) -> int:
        return max(term[-1] for term in self.terms)

    @property
    def least_hold_back(self) -> int:
        """The fewest first values that must serve as lags. An average needs only its newest."""
        return max(term[0] for term in self.terms)

    @cached_property
    def weights(self) -> Floats:
        """(terms, reach): each term's weight on each of the last values, newest first."""
        weights = np.zeros((len(self.terms), self.reach))
        for row, term in zip(weights, self.terms, strict=True):
            shares = self.decay ** np.arange(len(term))
            row[np.array(term) - 1] = shares / shares.sum()
        return weights

    def columns(self, values: Floats, start: int) -> list[Floats]:
        """Each term at the steps from `start` on, and NaN where none of its values is there."""
        padded = np.append(np.full(self.reach + 1, np.nan), values)
        first, count = start + self.reach + 1, max(len(values) - start, 0)
        if self.decay != 1:
            steps = np.arange(first, first + count)
            return [_weighted_mean(weights, padded, steps) for weights in self.weights]
        strides = {term.step for term in self.terms if len(term) > 1}
        sums = {stride: _RunningSums(padded, stride) for stride in strides}
        return [
            sums[term.step].mean_over(term, first, count)
            if len(term) > 1
            else padded[first - term[0] :][:count]
            for term in self.terms
        ]


def terms_as_listed(given: Any) -> tuple[range, ...]:
    """Each term once, in the order given. `Lags.of` sorts them."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(map(_term, listed)))


def _term(given: Any) -> range:
    term = None
    if isinstance(given, Integral) and not isinstance(given, bool):
        term = range(int(given), int(given) + 1)
    elif isinstance(given, range) and len(given):
        term = given if given.step > 0 else given[::-1]
    elif isinstance(given, str) and (name := _NAME.fullmatch(given)):
        lag, first, last, stride = name.groups()
        term = range(int(lag or first), int(lag or last) + 1, int(stride or 1))
    if not term or not 1 <= term[0] <= term[-1] <= MAX_LAG:
        raise InputError(
            f"lags must list numbers from 1 to {MAX_LAG:,}, or averages of them such as "
            f"range(1, 8) or 'mean1-7', not {given!r}."
        )
    return term


class _RunningSums:
    """Running sums and counts for each phase of a stride, so that a long average costs no more."""

    def __init__(self, values: Floats, stride: int) -> None:
        present = ~np.isnan(values)
        self.centre = values[present.argmax()]  # keeps the sums small, and needs no later value
        terms = np.zeros((2, stride + len(values) + -len(values) % stride))
        own = slice(stride, stride + len(values))
        terms[0, own], terms[1, own] = np.where(present, values - self.centre, 0), present
        self.sums = terms.reshape(2, -1, stride).cumsum(axis=1).reshape(2, -1)

    @np.errstate(invalid="ignore", divide="ignore")
    def mean_over(self, term: range, first: int, count: int) -> Floats:
        """The term's mean at `count` steps from the `first`; NaN where no value is present."""
        newest, oldest = first - term[0] + term.step, first - term[-1]
        total, present = self.sums[:, newest:][:, :count] - self.sums[:, oldest:][:, :count]
        return np.asarray(self.centre + total / present)


@np.errstate(invalid="ignore")
def _weighted_mean(weights: Floats, values: Floats, steps: Any) -> Floats:
    terms = np.nan_to_num(values), ~np.isnan(values)
    total, share = (np.convolve(term, weights)[steps - 1] for term in terms)
    return np.asarray(total / share)
