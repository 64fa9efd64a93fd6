"""How hard a maximum is searched for, and which maxima count."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from ..limits import not_negative, one_of, whole_number
from ..model.numbering import Numbering
from ..model.parameters import Parameters
from ..model.spec import Spec
from ..parts.mean.design import Design

Criterion = Literal["bic", "aic", "hqic", "icl"]

# A lone regime is as large as the series allows, and a short trend gives it a root just over 1.
LONE_ROOT = 1.25


@dataclass(frozen=True, kw_only=True, repr=False)
class Degeneracy:
    """When a solution is a spike in the likelihood, and no description of the data.

    A regime's size is its expected number of observations for each of its own parameters.

    Attributes:
        collapse: No σ may be below this share of the series' standard deviation.
        small, tight: No regime under size `small` may have a σ below `tight` times the pooled σ.
        least: Among several regimes, none may be under this size.
        explosive: None may be under this size while a regime or the process is explosive.
    """

    collapse: float = 1e-6
    small: float = 5.0
    tight: float = 0.25
    least: float = 2.0
    explosive: float = 5.0

    def __repr__(self) -> str:
        """The last two are shown only when set, so that pinned signatures read as they did."""
        optional = [
            name for name in ("least", "explosive") if vars(self)[name] != vars(Degeneracy)[name]
        ]
        shown = (
            f"{name}={vars(self)[name]!r}" for name in ("collapse", "small", "tight", *optional)
        )
        return f"Degeneracy({', '.join(shown)})"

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
    numbering: Numbering = "sigma"
    warm_start: Parameters | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0, limits.MAX_SEED)
        whole_number("max_iterations", self.max_iterations, 1, limits.MAX_ITERATIONS)
        not_negative("min_sigma", self.min_sigma)
        one_of("numbering", self.numbering, Numbering)
        if not isinstance(self.degeneracy, Degeneracy):
            raise InputError(f"degeneracy must be a Degeneracy, not {self.degeneracy!r}.")

    def floor_on(self, design: Design) -> float:
        """The least σ, against the design's pooled one."""
        return max(self.min_sigma / design.unit, 1e-12)

    def collapse_on(self, design: Design) -> float:
        """Likewise, the σ below which a regime has collapsed. One on the user's floor has not."""
        return 0.0 if self.min_sigma else self.degeneracy.collapse * design.spread / design.unit


def slope_allowance(spec: Spec) -> Floats:
    """Slopes are divided by these before their roots are held against the unit circle."""
    return (1.0 if spec.regimes > 1 else LONE_ROOT) ** np.arange(
        1, spec.order + 1 - spec.terms.sum_to_one
    ).clip(max=limits.MAX_ORDER)
