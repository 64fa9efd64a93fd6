"""A variance with memory: h[t] = omega + (alpha + gamma [e < 0]) e² + beta h[t-1], for the last
residual e.

As in Haas, Mittnik and Paolella (2004), each regime runs its own recursion on its own residuals at
every step. So no variance depends on the path of the regimes, and the usual filter is exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ...arrays import Flags, Floats
from ...errors import InputError
from ...kernel.variances import run_variances, trace_back
from ...series.sample import Sample
from ..distribution.base import Distribution
from ..part import LINEAR, Limit, Parameter
from .base import Volatility

_MOST_PERSISTENT = 1 - 1e-6
_EXPLODING = 1e-5  # a persistence so near 1 has run into that limit
_SLOW = 0.99  # a persistence, from which a small change in it moves the long run far
_FEWEST_REPEATS = 5
_NAMES = ("omega", "alpha", "gamma", "beta")

_OMEGA = Parameter("omega", LINEAR, 0, searched=(1e-9, np.inf), power=2, information=60)
_ALPHA = Parameter("alpha", LINEAR, 0, may_equal=True, searched=(0, np.inf), information=60)
_GAMMA = Parameter("gamma", LINEAR, -np.inf, information=20)
_BETA = Parameter("beta", LINEAR, 0, may_equal=True, searched=(0, np.inf), information=60)


@dataclass(frozen=True, eq=False)
class Garch(Volatility):
    """A spread is a standard deviation, whatever the distribution."""

    omega: Floats
    alpha: Floats
    beta: Floats
    gamma: Floats = field(default_factory=lambda: np.zeros(()))

    name, label, remembers = "garch", "GARCH", True
    parameters: ClassVar[tuple[Parameter, ...]] = (_OMEGA, _ALPHA, _BETA)
    joint_limits: ClassVar[tuple[Limit, ...]] = (
        Limit({"alpha": -1, "beta": -1}, -_MOST_PERSISTENT),
    )

    @classmethod
    def start(cls, sigma: Floats, rng: np.random.Generator) -> Self:
        """A lone regime starts where most returns end up. Several have many maxima."""
        spread = float(sigma.shape[-1] > 1)
        fading, alpha = np.exp(spread * rng.normal(size=(2, *sigma.shape)))
        fading, alpha = np.minimum(0.02 * fading**1.3, 0.5), np.minimum(0.08 * alpha, 0.3)
        values = {"omega": fading * sigma**2, "alpha": alpha, "beta": 1 - fading - alpha}
        if _GAMMA in cls.parameters:
            values |= {"alpha": alpha / 2, "gamma": alpha}
        return cls.of(values, sigma.shape)

    @classmethod
    def check(cls, values: Mapping[str, Floats], words: str = "") -> None:
        super().check(values, words)
        alpha, gamma, beta = (values.get(name, np.zeros(1)) for name in _NAMES[1:])
        if (alpha + gamma < 0).any():
            raise InputError(f"{words}alpha + gamma must be 0 or more.")
        # The least that any free ones can add.
        alpha = np.where(np.isnan(alpha), np.fmax(-gamma, 0), alpha)
        least = alpha + np.where(np.isnan(gamma), -alpha, gamma) / 2 + np.nan_to_num(beta)
        if (least >= 1).any():
            raise InputError(
                f"{words}persistence, alpha + gamma / 2 + beta, must be under 1, or the variance "
                "has no long-run value to start from."
            )

    @cached_property
    def persistence(self) -> Floats:
        """The share of an excess variance that is left a step later."""
        return self.alpha + self.gamma / 2 + self.beta

    @cached_property
    def sigma(self) -> Floats:  # type: ignore[override]
        """The long-run standard deviation."""
        return np.sqrt(self.omega / (1 - self.persistence))

    def spreads(self, residuals: Floats, rows: Sample) -> Floats:
        variances = np.empty((self.sigma.size, len(residuals)))
        run_variances(_by_row(residuals), rows.observed, rows.bounds, self._weights, variances)
        return _by_step(np.sqrt(variances, out=variances), residuals.shape)

    def following(self, spreads: Floats, residuals: Floats | float) -> Floats:
        news = (self.alpha + self.gamma * (residuals < 0)) * residuals**2
        expected = (self.persistence - self.beta) * spreads**2
        return np.sqrt(
            self.omega + np.where(np.isnan(news), expected, news) + self.beta * spreads**2
        )

    def scales(self, spreads: Floats, distribution: Distribution) -> Floats:
        return spreads / np.sqrt(distribution.shock_variance)

    def gradient(
        self,
        in_scales: Floats,
        residuals: Floats,
        spreads: Floats,
        rows: Sample,
        distribution: Distribution,
    ) -> dict[str, Floats]:
        variance = distribution.shock_variance
        in_spreads = in_scales / np.sqrt(variance)
        in_variance = np.einsum("tnk,tnk->nk", in_spreads, spreads) / (-2 * variance)
        slopes, in_weights = _by_row(in_spreads), np.zeros(self._weights.shape)
        steps = _by_row(residuals), rows.observed, rows.bounds
        trace_back(*steps, self._weights, _by_row(spreads), slopes, in_weights)
        found = dict(zip(_NAMES, in_weights.T.reshape(-1, *self.sigma.shape), strict=True))
        found |= {name: in_variance * own for name, own in distribution.variance_slopes.items()}
        return found | {"residual": _by_step(slopes, in_scales.shape)}

    @classmethod
    def lures(cls, sample: Sample) -> Flags:
        """The commonest value, such as the zero return of a day with no trading."""
        values, counts = np.unique_counts(sample.response[sample.observed])
        return (sample.response == values[counts.argmax()]) & (counts.max() >= _FEWEST_REPEATS)

    @property
    def exploding(self) -> Flags:
        return self.persistence > 1 - _EXPLODING

    @property
    def traits(self) -> dict[str, Floats]:
        return {"persistence": self.persistence, "long_run_volatility": self.sigma}

    def describe(self) -> str:
        words = "The variance has memory, and each regime's sigma is its long-run volatility."
        if (self.persistence > _SLOW).any():
            words += f" With a persistence over {_SLOW}, that figure is poorly determined."
        return words

    @cached_property
    def _weights(self) -> Floats:
        weights = np.empty((self.sigma.size, len(_NAMES)))
        for column, name in enumerate(_NAMES):
            weights[:, column] = getattr(self, name).ravel()
        return weights


@dataclass(frozen=True, eq=False)
class Gjr(Garch):
    """Glosten, Jagannathan and Runkle's form, in which a fall may raise the variance more."""

    name, label = "gjr", "GJR-GARCH"
    parameters = (_OMEGA, _ALPHA, _GAMMA, _BETA)
    joint_limits = (
        Limit({"alpha": -1, "gamma": -0.5, "beta": -1}, -_MOST_PERSISTENT),
        Limit({"alpha": 1, "gamma": 1}, 1e-7),  # not 0, which a search could cross by rounding
    )


def _by_row(steps: Floats) -> Floats:
    """From (T, ...) to the kernel's (M, T)."""
    return np.ascontiguousarray(np.moveaxis(steps, 0, -1)).reshape(
        math.prod(steps.shape[1:]), len(steps)
    )


def _by_step(rows: Floats, shape: tuple[int, ...]) -> Floats:
    return np.moveaxis(rows.reshape(*shape[1:], shape[0]), -1, 0)
