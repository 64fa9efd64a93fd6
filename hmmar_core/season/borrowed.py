"""What a series lends to others of its kind, and what it borrows from them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ..arrays import Floats
from .features import Range
from .regression.ridge import Prior


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Effects on a series' log, by their terms' keys, each with a variance."""

    keys: tuple[Hashable, ...]
    means: Floats
    variances: Floats
    ranges: Mapping[str, Range]  # of the covariates
    closed_holidays: tuple[str, ...]
    of_counts: bool  # whether the series are small counts


@dataclass(frozen=True, eq=False)
class Estimates(Coefficients):
    """One series' estimates. `LOG_NOISE` and `LOG_LEVEL` are among their keys."""

    has_a_year: bool  # whether it is long enough to show a yearly season


@dataclass(frozen=True, eq=False)
class Borrowed(Coefficients):
    """What the others lead one to expect of a series."""

    lenders: int
    kin: tuple[str, ...]  # the columns of the id by which series have proved alike

    @cached_property
    def priors(self) -> dict[Hashable, Prior]:
        pairs = zip(self.means.tolist(), self.variances.tolist(), strict=True)
        return {key: Prior(*pair) for key, pair in zip(self.keys, pairs, strict=True)}


LOG_NOISE = "log noise"  # of one step's deviation, as a share of the level
LOG_LEVEL = "log level"
