"""What volatilities and distributions have in common: a few parameters, which each kind declares.

Their names, count, restrictions, storage, search and standard errors follow from the declarations.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from ..arrays import Floats, Integers, finite_array
from ..errors import InputError


class Scale(NamedTuple):
    """A rising function of a parameter, in which it is searched and its interval is symmetric."""

    forward: Callable[[Any], Any]
    backward: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # the derivative of `backward`, given the parameter's own value


LINEAR = Scale(np.asarray, np.asarray, np.ones_like)
LOG = Scale(np.log, np.exp, np.asarray)
LOGIT = Scale(logit, expit, lambda share: share * (1 - share))
INVERSE = Scale(lambda value: -1 / value, lambda u: 1 / np.abs(np.minimum(u, 0.0)), np.square)


@dataclass(frozen=True)
class Parameter:
    name: str
    scale: Scale
    above: float  # a value that a user gives must be above this,
    may_equal: bool = False  # or equal to it
    searched: tuple[float, float] = (-math.inf, math.inf)  # on a series whose pooled σ is 1
    switches: bool = True  # whether each regime has its own, unless it is `shared`
    power: int = 0  # of the series' unit that it is measured in: 1 for σ, and 2 for a variance
    information: float = 1.0  # roughly, in one observation and on its scale; it sizes first steps

    def check(self, values: Floats, words: str = "") -> None:
        """NaN stands for a value that is not given."""
        if (values < self.above if self.may_equal else values <= self.above).any():
            bound = "positive" if self.above == 0 else f"above {self.above:g}"
            bound = f"{self.above:g} or more" if self.may_equal else bound
            raise InputError(f"{words}{self.name} must be {bound}.")


class Limit(NamedTuple):
    """This weighted sum of a regime's parameters, each on its scale, is at least `least`."""

    weights: Mapping[str, float]
    least: float


@dataclass(frozen=True, eq=False)
class Part:
    """A subclass has a field (..., K) for each of its `parameters`."""

    name: ClassVar[str]  # the option's value that asks for this kind
    label: ClassVar[str] = ""  # how a summary names it; the default kind goes unnamed
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    joint_limits: ClassVar[tuple[Limit, ...]] = ()  # on the search, beside each one's own range
    has_em_step: ClassVar[bool] = False  # whether the SIMD kernel can fit it
    in_adjusted_kernel: ClassVar[bool] = False  # whether `kernel/adjusted.py` has its likelihood

    @classmethod
    def of(cls, values: Mapping[str, Floats], shape: tuple[int, ...]) -> Self:
        """From its parameters' values, each of that shape (..., K)."""
        return cls(**{parameter.name: values[parameter.name] for parameter in cls.parameters})

    @classmethod
    def start(cls, sigma: Floats, rng: np.random.Generator) -> Self:
        """Where N searches start, given a guess (N, K) at the size of each regime's residuals."""
        return cls.of({}, sigma.shape)

    @classmethod
    def check(cls, values: Mapping[str, Floats], words: str = "") -> None:
        """Refuse values that a user gave. `words` begin the message."""
        for parameter in cls.parameters:
            parameter.check(values[parameter.name], words)

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], regimes: int) -> Self:
        values = {}
        for parameter in cls.parameters:
            shape = (regimes,) if parameter.switches else ()
            array = finite_array(parameter.name, given.get(parameter.name), shape)
            values[parameter.name] = np.broadcast_to(array, regimes)
        cls.check(values)
        return cls.of(values, (regimes,))

    def to_arguments(self) -> dict[str, Any]:
        values = self.values
        return {
            each.name: values[each.name] if each.switches else float(values[each.name][0])
            for each in self.parameters
        }

    @property
    def values(self) -> dict[str, Floats]:
        return {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}

    def reordered(self, order: Integers) -> Self:
        return replace(self, **{name: values[order] for name, values in self.values.items()})

    def describe(self) -> str:
        """A sentence for a summary, if the part needs one."""
        return ""
