"""How hard a maximum is searched for, and which maxima count."""

from dataclasses import dataclass
from typing import Literal

from .. import limits
from ..errors import InputError
from ..limits import not_negative, whole_number

Criterion = Literal["bic", "aic", "hqic", "icl"]


@dataclass(frozen=True, kw_only=True)
class Degeneracy:
    """When a solution is a spike in the likelihood, and no description of the data.

    A regime makes it so when its σ is below `collapse` times the series' standard deviation, or
    when it has under `small` observations per parameter and a σ below `tight` times the pooled σ.
    """

    collapse: float = 1e-6
    small: float = 5.0
    tight: float = 0.25

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            not_negative(name, value)


@dataclass(frozen=True)
class Search:
    """The settings of the search for one cell's maximum."""

    seed: int = 0
    restarts: int | None = None
    max_iterations: int = 3000
    min_sigma: float = 0.0
    degeneracy: Degeneracy = Degeneracy()

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0, limits.MAX_SEED)
        if self.restarts is not None:
            whole_number("restarts", self.restarts, 1, limits.MAX_RESTARTS)
        whole_number("max_iterations", self.max_iterations, 1, limits.MAX_ITERATIONS)
        not_negative("min_sigma", self.min_sigma)
        if not isinstance(self.degeneracy, Degeneracy):
            raise InputError(f"degeneracy must be a Degeneracy, not {self.degeneracy!r}.")
