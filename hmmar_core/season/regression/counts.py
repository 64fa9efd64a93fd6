"""What the terms leave of counts or sparse amounts: a slow level, and quasi-Poisson noise.

The effects are on the log of the mean, so zeros do not upset them.
"""

import numpy as np

from ...arrays import Floats
from .remainder import Remainder
from .ridge import Block, Posterior

_USUAL_EFFECT = 0.25  # on the log of the mean. It stands for the noise, in the terms' priors
_LARGEST_STEP = 2.0  # in the log of any mean, from one round to the next
_FEW = 20  # values, which cannot show how much they vary
_LOWEST = -15.0  # the log of a mean that is as good as zero, against the usual one
_FREE = 40.0  # as `Block.sizes`, for the intercept
_LEAST_BEND = 0.3  # as `Block.floor`, for the level's bends


class Counts(Remainder):
    """The level may bend once in `span` values."""

    noise = _USUAL_EFFECT

    def __init__(self, values: Floats, span: float) -> None:
        mean = values.mean() or 0.5 / len(values)  # a new item may have sold nothing yet
        self.values = values / mean
        self._span = span
        # A few values may agree by chance, so they are taken to vary as Poisson's law says.
        self._least = 1 / mean if len(values) < _FEW else 1e-6
        self._logs = np.zeros(len(values))
        self._dispersion = max(float(self.values.var()), self._least)

    def level(self) -> list[Block]:
        steps = np.arange(len(self.values))
        knots = np.linspace(0, len(steps), int(len(steps) / self._span) + 2)
        ramps = ((steps[:, None] - knots[:-1]) / knots[1]).clip(0, 1)
        return [
            Block([None], np.ones((len(steps), 1)), sizes=_FREE, floor=1.0),
            Block([None] * ramps.shape[1], ramps - ramps.mean(axis=0), floor=_LEAST_BEND),
        ]

    def equations(self, columns: Floats) -> tuple[Floats, Floats]:
        means = np.exp(self._logs)
        weighted = columns * np.sqrt(means / self._dispersion)[:, None]
        working = means * self._logs + self.values - means
        return weighted.T @ weighted, columns.T @ working / self._dispersion

    def update(self, columns: Floats, posterior: Posterior, robust: bool) -> None:
        step = columns @ posterior.coefs - self._logs
        self._logs = np.maximum(self._logs + step.clip(-_LARGEST_STEP, _LARGEST_STEP), _LOWEST)
        # Lumpy sales vary more than Poisson's law says.
        free = max(1 - posterior.effective_dof.sum() / len(self.values), 0.1)
        self._dispersion = max(
            float(np.mean((self.values - np.exp(self._logs)) ** 2)) / free, self._least
        )

    def log_likelihood(self, posterior: Posterior) -> float:
        return -len(self.values) / 2 * float(np.log(self._dispersion))

    @property
    def surprises(self) -> Floats:
        """By square roots, under which a single sale is no great surprise."""
        values, means = self.values / self._dispersion, np.exp(self._logs) / self._dispersion
        return np.asarray((values - means) / np.sqrt(means + np.abs(values - means) / 3))
