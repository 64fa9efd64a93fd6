"""What is fitted, and how hard it is searched for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

from .. import limits
from ..errors import InputError
from ..limits import whole_number

Initial = Literal["estimated", "stationary", "occupancy"]
Dynamics = Literal["markov", "independent"]
Criterion = Literal["bic", "aic", "hqic", "icl"]


def one_of(name: str, value: object, choices: Any) -> None:
    """Refuse a value that the Literal type `choices` does not hold."""
    if not isinstance(value, str) or value not in get_args(choices):
        allowed = ", ".join(map(repr, get_args(choices)))
        raise InputError(f"{name} must be one of {allowed}, not {value!r}.")


def _not_negative(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 <= value < math.inf:
        raise InputError(f"{name} must be a number, zero or more, not {value!r}.")


@dataclass(frozen=True)
class Spec:
    """The form of one model: a cell of the grid."""

    regimes: int
    order: int
    intercept: bool = True
    switching_variance: bool = True
    initial: Initial = "estimated"
    dynamics: Dynamics = "markov"

    def __post_init__(self) -> None:
        regimes = whole_number("regimes", self.regimes, 1, limits.MAX_REGIMES)
        object.__setattr__(self, "regimes", regimes)
        object.__setattr__(self, "order", whole_number("order", self.order, 0, limits.MAX_ORDER))
        one_of("initial", self.initial, Initial)
        one_of("dynamics", self.dynamics, Dynamics)
        for name in ("intercept", "switching_variance"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")

    def __str__(self) -> str:
        kind = ", independent" if self.dynamics == "independent" and self.regimes > 1 else ""
        return f"K={self.regimes}, p={self.order}{kind}"

    def n_params(self, covariates: int) -> int:
        """The number of free parameters."""
        k = self.regimes
        regressions = k * (self.intercept + self.order + covariates)
        sigmas = k if self.switching_variance else 1
        if self.dynamics == "independent":
            return regressions + sigmas + k - 1
        return regressions + sigmas + k * (k - 1) + (0 if self.initial == "stationary" else k - 1)


def grid(
    regimes: int | Iterable[int],
    orders: int | Iterable[int],
    dynamics: Dynamics | Iterable[Dynamics],
    **shared: Any,
) -> list[Spec]:
    """Every combination, once. One regime has no dynamics, so it is listed under the first kind."""
    kinds = [dynamics] if isinstance(dynamics, str) else list(dict.fromkeys(dynamics))
    if not kinds:
        raise InputError("dynamics is empty.")
    all_orders = _axis("orders", orders, 0, limits.MAX_ORDER)
    return [
        Spec(k, p, dynamics=kind, **shared)
        for k in _axis("regimes", regimes, 1, limits.MAX_REGIMES)
        for p in all_orders
        for kind in (kinds if k > 1 else kinds[:1])
    ]


def _axis(name: str, given: int | Iterable[int], low: int, high: int) -> list[int]:
    values = given if isinstance(given, Iterable) else [given]
    axis = sorted({whole_number(name, value, low, high) for value in values})
    if not axis:
        raise InputError(f"{name} is empty.")
    return axis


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
            _not_negative(name, value)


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
        _not_negative("min_sigma", self.min_sigma)
        if not isinstance(self.degeneracy, Degeneracy):
            raise InputError(f"degeneracy must be a Degeneracy, not {self.degeneracy!r}.")
