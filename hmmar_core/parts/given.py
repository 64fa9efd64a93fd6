"""The options `shared` and `fixed`, as the parts read them: by the names of `Fit.params`."""

import math
import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError

_LAG_RANGE = re.compile(r"lag(\d{1,3})-(\d{1,3})(\[\d+\])?")


class Table(NamedTuple):
    """The restrictions on C parameters, each of which has a value in every regime."""

    names: tuple[str, ...]
    fixed: Floats  # (K, C), NaN where free
    shared: Flags  # (C,)

    @property
    def tied(self) -> Flags:
        """Which of them several regimes share. A lone regime has all to itself."""
        return self.shared & (len(self.fixed) > 1)

    @property
    def own(self) -> Flags:
        """(K, C): what a regime estimates from its own observations."""
        return np.isnan(self.fixed) & ~self.tied

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return int(self.own.sum() + (np.isnan(self.fixed[0]) & self.tied).sum())

    @property
    def basis(self) -> Floats:
        """(K, C, size): where each free parameter stands, marked with ones."""
        own, tied = np.argwhere(self.own), np.flatnonzero(np.isnan(self.fixed[0]) & self.tied)
        basis = np.zeros((*self.fixed.shape, self.size))
        basis[own[:, 0], own[:, 1], np.arange(len(own))] = 1.0
        basis[:, tied, len(own) + np.arange(len(tied))] = 1.0
        return basis

    def labels(self) -> Iterator[tuple[str, int, int]]:
        """Each parameter's name in `Fit.params`, with its regime and its column."""
        for k, column in np.ndindex(self.fixed.shape):
            if not self.shared[column]:
                yield f"{self.names[column]}[{k}]", k, column
            elif k == 0:
                yield self.names[column], k, column


class Given:
    """Answers the parts' questions, and notes which of the user's names they asked about."""

    def __init__(
        self, regimes: int, shared: Sequence[str], fixed: Sequence[tuple[str, float]]
    ) -> None:
        self.regimes, self._shared = regimes, shared
        self._fixed: dict[str, list[tuple[str, float]]] = {}
        for written, value in fixed:
            for label in _spelled_out(written):
                self._fixed.setdefault(label, []).append((written, value))
        self.fixable: dict[str, None] = {}
        self.shareable: list[str] = []
        self.used: set[str] = set()
        self.named_regimes: set[int] = set()

    def value(self, label: str, *regimes: int, so_far: float = math.nan) -> float:
        """What `label` is fixed at, or else `so_far`. It is a parameter of these `regimes`."""
        self.fixable[label] = None
        for written, value in self._fixed.get(label, ()):
            if abs(so_far - value) > 0:
                raise InputError(f"fixed gives {written!r} two values.")
            so_far = value
            self.used.add(written)
            self.named_regimes.update(regimes)
        return so_far

    def table(self, names: Sequence[str], never_switching: Container[str] = ()) -> Table:
        """A name with no brackets is for all the regimes."""
        fixed = np.empty((self.regimes, len(names)))
        for column, name in enumerate(names):
            fixed[:, column] = self.value(name)
            if name in never_switching:
                continue
            self.shareable.append(name)
            for k in range(self.regimes):
                fixed[k, column] = self.value(f"{name}[{k}]", k, so_far=fixed[k, column])
            if name in self._shared:
                self.used.add(name)
                if len(np.unique(fixed[:, column])) > 1:
                    raise InputError(
                        f"{name} is shared, so fix it for all regimes, as {{'{name}': ...}}."
                    )
        shared = [name in self._shared or name in never_switching for name in names]
        return Table(tuple(names), fixed, np.array(shared, dtype=bool))


def _spelled_out(name: str) -> list[str]:
    """A range of lags, such as "lag2-11", stands for each of them."""
    if span := _LAG_RANGE.fullmatch(name):
        return [f"lag{lag}{span[3] or ''}" for lag in range(int(span[1]), int(span[2]) + 1)]
    return [re.sub(r"^(transition\[\d+,) +", r"\1", name)]
