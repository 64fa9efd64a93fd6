"""The future according to the members that share a preparation, with the transform undone."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Integers
from ..model.uncertainty import Widening
from ..parts.distribution.base import Law
from ..series.transform import Transform
from .draws import thinned
from .origin import Origin
from .path_laws import PathLaws

Item = TypeVar("Item")

# Through a log, the heavy tails of uncertain parameters have no mean. Such paths are held below
# this many times the largest value seen, or their own median if that is more.
_CEILING = 10.0


class PathStep(NamedTuple):
    """Where each of N sample paths is at one step."""

    values: Floats
    regimes: Integers

    @classmethod
    def joined(cls, parts: Iterable[tuple[Floats, Integers]]) -> "PathStep":
        values, regimes = zip(*parts, strict=True)
        return cls(np.concatenate(values, axis=None), np.concatenate(regimes, axis=None))


@dataclass(frozen=True, eq=False)
class Branch:
    weights: Floats  # sum to 1
    origins: Sequence[Origin]
    transform: Transform
    last: float  # the last value that is not missing, from which differences are summed
    largest: float
    skipped: int  # missing last differences, which are forecast too, in order to be summed
    effects: Floats  # (horizon,): the season's
    drifting_season: bool  # whose error its own residuals do not show

    @property
    def certain(self) -> bool:
        """Whether the parameters are taken as known. Only then do the closed forms hold."""
        return all(origin.uncertainty is None for origin in self.origins)

    @property
    def meanless(self) -> bool:
        """The exponential of t noise has no mean. `auto`'s widened members have the ceiling's."""
        return self.transform.logs and any(
            origin.model.distribution.heavy_tailed and not isinstance(origin.uncertainty, Widening)
            for origin in self.origins
        )

    @property
    def regimes(self) -> Floats:
        return self.origins[0].regimes[self.origins[0].lead_in + self.skipped :]

    def undo(self, modelled: Floats) -> Floats:
        """Values on the scale of `exact_law`, with the transform undone."""
        return self.transform.undo(modelled, self.last)

    def exact_mean(self, step: int) -> float | None:
        return None if self.transform.logs else _known(self._means[step + self.skipped])

    def exact_std(self, step: int) -> float | None:
        return None if self.transform.logs or self._summed(step) else _known(self._stds[step])

    def exact_law(self, step: int) -> Law | None:
        """Of the modelled value, where it is a small mixture that `undo` maps back."""
        laws = []
        for origin in self.origins:
            if self._summed(step) or (law := origin.exact_law(step)) is None:
                return None
            laws.append(law)
        return laws[0].mixed(self.weights, laws)

    def paths(self, count: int, rng: np.random.Generator) -> Iterator[PathStep]:
        """`count` sample paths, a step at a time, so that memory does not grow with the horizon."""
        walks = [
            islice(origin.walk(origin.versions(share, rng), share, rng), origin.lead_in, None)
            for origin, share in shares(self.origins, self.weights, count)
        ]
        # All the versions are drawn before any step is. A seed's paths depend on that order.
        return self._undone_paths(walks)

    def _undone_paths(
        self, walks: Sequence[Iterator[tuple[Floats, Integers]]]
    ) -> Iterator[PathStep]:
        values: Floats | float = self.last
        for step, parts in enumerate(zip(*walks, strict=True)):
            modelled, regimes = PathStep.joined(parts)
            values = self.transform.undo(modelled, values)
            if step >= self.skipped:
                yield PathStep(self._capped(values), regimes)

    def sampled(
        self, count: int, rng: np.random.Generator, walked: bool
    ) -> tuple[Floats, PathLaws]:
        """As `Origin.sampled`. Both begin with the skipped steps."""
        start = float(self.transform.level(self.last)[0]) if self.transform.differences else None
        parts = [
            origin.sampled(share, rng, start, walked)
            for origin, share in shares(self.origins, self.weights, count)
        ]
        values, laws = zip(*parts, strict=True)
        return np.hstack(values), laws[0].joined(laws)

    def undone(self, steps: Iterable[Floats]) -> Iterator[Floats]:
        """Paths of the modelled series, in the series' own units."""
        values: Floats | float = self.last
        for step, modelled in enumerate(steps):
            values = self.transform.undo(modelled, values)
            if step >= self.skipped:
                yield self._capped(values)

    def of_levels(self, levels: Floats) -> Floats:
        """In the series' own units, from the scale of `PathLaws`."""
        return self._capped(self.transform.of_level(levels))

    def _capped(self, values: Floats) -> Floats:
        if self.certain or not self.transform.logs or values.max() <= _CEILING * self.largest:
            return values
        median = float(np.nanmedian(thinned(values, 200)))
        return np.fmin(values, _CEILING * max(self.largest, median))

    def _summed(self, step: int) -> bool:
        """Past the first step, a level is a sum of differences, whose joint law takes paths."""
        return self.transform.differences and step + self.skipped > 0

    @cached_property
    def _modelled_means(self) -> Floats:
        return self.weights @ np.array([origin.moments.mean for origin in self.origins])

    @cached_property
    def _means(self) -> Floats:
        means = self._modelled_means
        return self.undo(means.cumsum() if self.transform.differences else means)

    @cached_property
    def _stds(self) -> Floats:
        mean = self._modelled_means
        about = [o.moments.variance + (o.moments.mean - mean) ** 2 for o in self.origins]
        return np.sqrt(self.weights @ np.array(about)) / self.transform.scale


def _known(moment: float) -> float | None:
    return None if np.isnan(moment) else moment


def shares(items: Sequence[Item], weights: Floats, count: int) -> list[tuple[Item, int]]:
    """How many of `count` paths each item gets, for those that get any."""
    counts = np.diff(np.round(weights.cumsum() * count), prepend=0).astype(int)
    return [(item, int(n)) for item, n in zip(items, counts, strict=True) if n]
