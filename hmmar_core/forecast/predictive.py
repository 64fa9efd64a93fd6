"""The predictive distribution of one model, or of several mixed by weight."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ..arrays import Floats
from .distributions import Draws, Mixture
from .origin import Origin


@dataclass(frozen=True, eq=False)
class Predictive:
    weights: Floats  # sum to 1
    origins: Sequence[Origin]

    @cached_property
    def mean(self) -> Floats:
        return self.weights @ np.array([origin.moments.mean for origin in self.origins])

    @property
    def std(self) -> Floats:
        about = [o.moments.variance + (o.moments.mean - self.mean) ** 2 for o in self.origins]
        return np.sqrt(self.weights @ np.array(about))

    def exact_law(self, step: int) -> Mixture | None:
        parts = []
        for weight, origin in zip(self.weights, self.origins, strict=True):
            if (law := origin.exact_law(step)) is None:
                return None
            parts.append((weight * law.weights, law.means, law.sigmas))
        return Mixture(*np.hstack(parts))

    def paths(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """`count` sample paths, a step at a time, so that memory does not grow with the horizon."""
        walks = [islice(o.walk(share, rng), o.lead_in, None) for o, share in self._shares(count)]
        for steps in zip(*walks, strict=True):
            yield np.concatenate([values[0] for values, _ in steps])

    def sampled_laws(self, count: int, rng: np.random.Generator) -> list[tuple[Draws, Mixture]]:
        """For each step, draws and a density: the mean of the normal ones along regime paths."""
        parts = []
        for origin, share in self._shares(count):
            values, regimes = next(origin.walk(share, rng, len(origin.known)))
            parts.append((values[origin.lead_in :], *origin.given_regimes(regimes)))
        equal = np.full(count, 1 / count)
        return [
            (Draws(values), Mixture(equal, means, np.sqrt(variances)))
            for values, means, variances in zip(*np.concatenate(parts, axis=2), strict=True)
        ]

    def _shares(self, count: int) -> list[tuple[Origin, int]]:
        shares = np.diff(np.round(self.weights.cumsum() * count), prepend=0).astype(int)
        return [(o, int(n)) for o, n in zip(self.origins, shares, strict=True) if n]
