"""What the distributions of counts share."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...series.labels import as_text
from ...series.sample import Sample
from .base import Distribution, with_atom

_LONGEST_TABLE = 200_000
_DEVIATIONS = 12  # from the mean, that a table reaches. It reaches further for a long tail


class CountLaw:
    """The chance of each whole number from `first` on."""

    def __init__(self, first: int, chances: Floats, log_chance: Callable[[float], float]) -> None:
        self.values, self.chances = first + np.arange(len(chances), dtype=float), chances
        self._log_chance = log_chance

    def log_density(self, value: float) -> float:
        return self._log_chance(value)

    @classmethod
    def mixed(cls, weights: Floats, laws: Sequence[Self]) -> Self:
        (only,) = laws  # each model of counts is forecast in a `Branch` of its own
        return only

    def quantiles(self, probabilities: Floats) -> Floats:
        places = self.chances.cumsum().searchsorted(probabilities - 1e-12)
        return self.values[places.clip(max=len(self.values) - 1)]

    def shortfall(self, probability: float) -> float:
        side = slice(None, None, 1 if probability <= 0.5 else -1)  # from the nearer end
        tail = min(probability, 1 - probability)
        within = np.diff(np.minimum(self.chances[side].cumsum(), tail), prepend=0.0)
        return float((within * self.values[side]).sum() / tail)

    def crps(self, value: float) -> float:
        below = self.chances.cumsum()
        return float(
            (self.chances * np.abs(self.values - value)).sum() - (below * (1 - below)).sum()
        )


class Counts(Distribution):
    """Whole numbers from zero up. The scales that the methods are given are ignored."""

    scaled, whole, link = False, True, "log"

    @abstractmethod
    def chance_below(self, values: Floats, means: Floats) -> Floats:
        """The chance of a count under each value, which is at least 1."""

    @abstractmethod
    def chance_above(self, values: Floats, means: Floats) -> Floats: ...

    @classmethod
    def check_values(cls, sample: Sample) -> None:
        values = sample.values
        if (bad := (values < 0) | (np.abs(values - np.rint(values)) > 0)).any():
            row = int(bad.argmax())
            raise InputError(
                f"noise={cls.name!r} is for counts, which are whole numbers from zero up, but the "
                f"value at {as_text(sample.index[row])} is {values[row]:.10g}. Correct it, or use "
                "another noise."
            )

    @np.errstate(divide="ignore")
    def log_tails(self, values: Floats, means: Floats, scales: Floats) -> tuple[Floats, Floats]:
        below = np.where(values > 0, self.chance_below(np.maximum(values, 1), means), 0.0)
        own = self.log_density(values, means, scales)
        return with_atom(values, np.log(below), own, np.log(self.chance_above(values, means)))

    def law(self, weights: Floats, means: Floats, scales: Floats) -> CountLaw | None:
        variances = self.variance(means, scales)
        reach = _DEVIATIONS * np.sqrt(variances) + 30 * variances / np.maximum(means, 1e-300)
        first, last = int(max((means - reach).min(), 0)), int((means + reach).max())
        if last - first > _LONGEST_TABLE:
            return None

        @np.errstate(divide="ignore")
        def log_chance(value: float) -> float:
            logs = self.log_density(np.full(1, value), means, scales)
            return float(np.logaddexp.reduce(np.log(weights) + logs))

        values = np.arange(first, last + 1.0)[:, None]
        return CountLaw(
            first, np.exp(self.log_density(values, means, scales)) @ weights, log_chance
        )
