"""The fast case: along given regimes the values are normal, and the kernel walks the paths."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Integers
from ..kernel.walk import along_regimes, walk
from ..model.parameters import Parameters
from .origin import Origin
from .path_laws import NormalLaws

_MOST_VERSIONS = 16_384  # path n follows version n modulo their number


class LinearOrigin(Origin):
    joins = True

    def versions(self, paths: int, rng: np.random.Generator) -> Parameters:
        return super().versions(min(paths, _MOST_VERSIONS), rng)

    def walk(
        self, versions: Parameters, paths: int, rng: np.random.Generator, stride: int = 1
    ) -> Iterator[tuple[Floats, Integers]]:
        slopes, sigma = _stacked(versions.mean.slopes, 2), _stacked(versions.volatility.sigma, 1)
        lags, current = np.tile(self.lags, (paths, 1)), np.full(paths, self.model.regimes)
        for start in range(0, len(self.known), stride):
            part = slice(start, start + stride)
            drift, known = _stacked(versions.mean.drift(self.exog[part]), 2), self.known[part]
            if start == 0 or versions.chain.driver_names:
                cumulative = self._cumulative(versions.chain.into(self.driving[part]), len(sigma))
            shape = (len(known), paths)
            uniforms = rng.random(shape)
            values = versions.distribution.draw(np.zeros(shape), np.ones(1), rng)
            regimes = np.empty((len(known) + 1, paths), dtype=np.int64)
            regimes[0] = current
            walk(drift, slopes, sigma, cumulative, known, uniforms, values, regimes, lags)
            current = regimes[-1]
            yield values, regimes[1:]

    def sampled(
        self, paths: int, rng: np.random.Generator, start: float | None, walked: bool
    ) -> tuple[Floats, NormalLaws]:
        """With t noise, the laws are given a draw of each step's variance too."""
        versions, shape = self.versions(paths, rng), (len(self.known), paths)
        values: Floats = np.zeros(shape)
        regimes: Integers = np.zeros(shape, dtype=np.int64)
        if walked or self.model.regimes > 1:
            values, regimes = next(self.walk(versions, paths, rng, len(self.known)))
        sigma, size = _stacked(versions.volatility.sigma, 1), max(self.model.order, 1) + 1
        variances = sigma[np.arange(paths) % len(sigma), regimes] ** 2
        variances *= versions.distribution.inflations(rng, shape)
        regression = _stacked(versions.mean.drift(self.exog), 2), _stacked(versions.mean.slopes, 2)
        means, scratch = np.empty(shape), np.empty((size + 2, size))
        summed_from = len(self.known) if start is None else self.lead_in
        along_regimes(
            *regression, self.known, regimes, self.lags, summed_from, scratch, means, variances
        )
        after = slice(self.lead_in, None)
        return values[after], NormalLaws((start or 0.0) + means[after], variances[after])

    def _cumulative(self, moves: Floats, versions: int) -> Floats:
        """(V, S or 1, K + 1, K): running sums of the rows of P, and then of the first law."""
        moves = np.broadcast_to(moves, (versions, *moves.shape[-3:]))
        first = np.broadcast_to(self.first_regimes, moves[..., :1, :].shape)
        return np.ascontiguousarray(np.concatenate([moves, first], axis=2).cumsum(axis=3))


def _stacked(array: Floats, axes: int) -> Floats:
    """As the kernel takes it: with a first axis for the versions, though there is only one."""
    return np.array(array, order="C", ndmin=axes + 1)
