"""One regime with chosen lags, however far they reach. Its values are a filter of its shocks."""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from .origin import Moments, Origin
from .path_laws import NormalLaws


def impulse_response(slopes: Floats, steps: int) -> Floats:
    """How much of a shock is left after each of so many steps, starting with its own."""
    return filtered(slopes, np.eye(1, steps)[0])


def filtered(slopes: Floats, inputs: Floats) -> Floats:
    """An autoregression that starts from zeros and is fed the `inputs`, along their first axis."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1.0], np.append(1.0, -slopes[: len(inputs)]), inputs, axis=0))


class LongOrigin(Origin):
    """For parameters that have one version. The lead-in holds no known values."""

    joins = True

    @cached_property
    def moments(self) -> Moments:
        model, slopes = self.model, self.model.mean.slopes[0]
        means = filtered(slopes, self._without_the_paths(model)[:, 0])
        noise = model.distribution.variance(means[:1], model.sigma)
        variances = noise * (impulse_response(slopes, len(means)) ** 2).cumsum()
        return Moments(means[self.lead_in :], variances[self.lead_in :])

    def sampled(
        self, paths: int, rng: np.random.Generator, start: float | None, walked: bool
    ) -> tuple[Floats, NormalLaws]:
        from scipy.signal import fftconvolve

        model, steps = self.versions(paths, rng), len(self.known)
        slopes = model.mean.slopes[0]
        means = filtered(slopes, self._without_the_paths(model)[:, 0])
        noise = model.sigma**2 * model.distribution.inflations(rng, (steps, paths))
        values = np.zeros(noise.shape)
        if walked:
            shocks = np.sqrt(noise) * rng.standard_normal(noise.shape)
            values = means[:, None] + filtered(slopes, shocks)
        response = impulse_response(slopes, steps)
        if start is not None:  # a lead-in holds gaps alone, and changes are summed from before them
            means, response = start + means.cumsum(), response.cumsum()
        variances = np.maximum(fftconvolve(response[:, None] ** 2, noise, axes=0)[:steps], noise)
        after = slice(self.lead_in, None)
        return values[after], NormalLaws(np.tile(means[after, None], paths), variances[after])
