"""What the terms leave of a continuous series: a level that wanders, noise, and outliers.

The level is never estimated. It is one of the remainder's components, each with a variance that is
learnt, and the regression allows for them by generalised least squares. A cosine transform makes
the remainder's values all but independent, with the spectrum for their variances, so that is a
weighted regression.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.fft import dct, idct

from ...arrays import Floats
from .ridge import Block, Posterior

_PERSISTENCES = (0.0, 0.5, 0.9, 1.0)  # of the components, from white noise to a random walk
_SEASONAL_PERSISTENCE = 0.8  # from one cycle to the next, of the drift in a season's shape
_USUAL_SHARES = np.array([0.7, 0.15, 0.03, 0.01])  # of the noise's variance, in each of them
_USUAL_IS_WORTH = 20.0  # values, shared among the components likewise
_FAR = 3.0  # deviations from what the other values foretell, beyond which a value counts for less
_LEAST_NOISE = 1e-5  # of the values' spread, so that an exact pattern can be fitted
_ITERATIONS = 10  # in each update
_SLOWEST = 300  # swings, whose leverages differ too much to be sampled
_STRIDE = 7  # between the others that are sampled
_GUESS = 0.1  # the values that each component's first guess is worth


class Remainder(ABC):
    """The likelihood of some values, given the terms' effects on them."""

    noise: float  # the deviation of one step, on the scale of the effects

    @abstractmethod
    def level(self) -> list[Block]:
        """The columns that the level needs. Their keys are None."""

    def prepared(self, columns: Floats) -> Floats:
        """The columns, as the other methods take them."""
        return columns

    @abstractmethod
    def equations(self, columns: Floats) -> tuple[Floats, Floats]:
        """X'WX and X'Wy."""

    @abstractmethod
    def update(self, columns: Floats, posterior: Posterior, robust: bool) -> None:
        """Learn from the residuals. Only a `robust` update looks for outliers."""

    @abstractmethod
    def log_likelihood(self, posterior: Posterior) -> float:
        """Up to a constant, with the coefficients integrated out."""

    @property
    @abstractmethod
    def surprises(self) -> Floats:
        """How far each value lies from what the others foretell, in deviations."""


class Wandering(Remainder):
    """The values are taken as consecutive. `periods` are the cycles whose shapes may drift.

    Swings that are shorter than `detail` steps count for no more than those of that length. A
    smooth series would otherwise have its effects decided by wiggles, which no forecast needs.
    `usual_noise` is that of other series, which a short one cannot do without.
    """

    def __init__(
        self,
        values: Floats,
        periods: Sequence[int],
        detail: float = 0,
        usual_noise: float | None = None,
    ) -> None:
        self.values = values
        self.outlying = np.zeros(len(values))  # the part of each value that is taken for an outlier
        self._errors = np.zeros(len(values))
        self._cleaned = _cosines(values)
        angles = np.pi * np.arange(1, len(values)) / len(values)
        shapes = [_spectrum(persistence, angles) for persistence in _PERSISTENCES]
        shapes += [_spectrum(_SEASONAL_PERSISTENCE, period * angles) for period in periods]
        self._shapes = np.array(shapes)
        self._spectrum: Floats
        self._detail = angles >= 2 * np.pi / max(detail, 1)
        self._least = max(_LEAST_NOISE * np.std(values), 1e-12 * np.abs(values).max(), 1e-150) ** 2
        first_guess = (np.diff(values) ** 2).sum() / max(len(values) - 1, 1) / len(shapes)
        self._variances = np.full(len(shapes), first_guess + self._least)
        self._usual_noise = usual_noise
        self._worth = np.zeros(len(shapes))  # in values, of the usual variance of each component
        if usual_noise:
            shares = np.append(_USUAL_SHARES, np.full(len(periods), _USUAL_SHARES[-1]))
            self._variances = usual_noise**2 * shares
            self._worth = _USUAL_IS_WORTH * shares
        self._usual = self._variances.copy()
        self._set_spectrum()

    def level(self) -> list[Block]:
        """Its drift."""
        steps = np.arange(len(self.values), dtype=float)
        return [Block([None], steps[:, None], sizes=0.1, floor=0.01)]

    def prepared(self, columns: Floats) -> Floats:
        return _cosines(columns)

    def equations(self, columns: Floats) -> tuple[Floats, Floats]:
        deviations = np.sqrt(self._blurred)
        whitened = columns / deviations[:, None]
        return whitened.T @ whitened, whitened.T @ (self._cleaned / deviations)

    def update(self, columns: Floats, posterior: Posterior, robust: bool) -> None:
        fitted = columns @ posterior.coefs
        # Past the slowest swings, a sample of the leverages will do.
        sampled = np.append(np.arange(_SLOWEST), np.arange(_SLOWEST, len(fitted), _STRIDE))[
            : len(fitted)
        ]
        leverages = ((columns[sampled] @ posterior.root) ** 2).sum(axis=1) / self._blurred[sampled]
        others = leverages[_SLOWEST:].sum() / max(len(sampled) - _SLOWEST, 1)
        leverages = np.append(leverages[:_SLOWEST], np.full(max(len(fitted) - _SLOWEST, 0), others))
        free = np.maximum(1 - leverages, 0.02)
        self._learn_spectrum((self._cleaned - fitted) ** 2, free)
        if robust:
            self._find_outliers(fitted)
            self._learn_spectrum((self._cleaned - fitted) ** 2, free)

    @property
    def surprises(self) -> Floats:
        return self._errors / self._error_size

    def log_likelihood(self, posterior: Posterior) -> float:
        """An outlier costs what it would under a t law, so that no scale wins by having more."""
        of_zero = -(np.log(self._spectrum) + self._cleaned**2 / self._spectrum).sum() / 2
        excess = np.maximum(np.abs(self.surprises) / _FAR, 1.0)
        outliers = (5 * np.log(excess) + _FAR**2 / 2 * (1 - excess**-2)).sum()
        return float(of_zero + posterior.log_gain - outliers)

    def _learn_spectrum(self, powers: Floats, free: Floats) -> None:
        """Multiplicative steps up the restricted likelihood. `free` is the share of each power
        that the fit has left.
        """
        for _ in range(_ITERATIONS):
            precisions = 1 / self._spectrum
            seen = self._variances * (self._shapes @ (powers * precisions * precisions))
            expected = self._variances * (self._shapes @ (free * precisions))
            self._variances = (self._variances * (seen + _GUESS) + self._worth * self._usual) / (
                expected + _GUESS + self._worth
            )
            self._spectrum = self._variances @ self._shapes + self._least
        self._set_spectrum()

    def _set_spectrum(self) -> None:
        self._spectrum = self._variances @ self._shapes + self._least
        finest = np.median(self._spectrum[self._detail][:50]) if self._detail.any() else 0.0
        self._blurred = np.maximum(self._spectrum, finest)
        if len(self.values) < 2:
            self.noise = self._error_size = self._usual_noise or 1.0
            return
        self.noise = float(np.exp(np.log(self._blurred).mean() / 2))
        self._error_size = float(np.mean(1 / self._spectrum) ** -0.5)

    def _find_outliers(self, fitted: Floats) -> None:
        """The further out a value lies, the nearer it is drawn to what the others foretell. The
        steps are halved, as neighbours that moved at once would overshoot.
        """
        for _ in range(_ITERATIONS // 2):
            slopes = idct(np.append(0.0, (self._cleaned - fitted) / self._spectrum), norm="ortho")
            self._errors = self.outlying + slopes * self._error_size**2
            share = 1 - _FAR**2 / np.maximum(self.surprises**2, _FAR**2)
            if not (share.any() or self.outlying.any()):
                break
            self.outlying += 0.6 * (share * self._errors - self.outlying)
            self._cleaned = _cosines(self.values - self.outlying)


def _cosines(values: Floats) -> Floats:
    """Without the mean, which belongs to the level."""
    return np.asarray(dct(values, norm="ortho", axis=0)[1:])


def _spectrum(persistence: float, angles: Floats) -> Floats:
    """Of an AR(1) with shocks of variance 1."""
    return np.asarray(1 / (1 + persistence**2 - 2 * persistence * np.cos(angles)))
