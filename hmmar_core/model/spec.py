"""The form of a model, and grids of forms."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from .. import limits
from ..errors import InputError
from ..limits import one_of, whole_number

Initial = Literal["estimated", "stationary", "occupancy"]
Dynamics = Literal["markov", "independent"]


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
