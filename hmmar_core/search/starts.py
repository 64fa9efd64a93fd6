"""Where searches start: guesses at which steps belong together, and variations on the best."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..parts.mean.design import Design
from .likelihood import Likelihood

_LABELS_AT_ONCE = 2_000_000
_rankings: "WeakKeyDictionary[Design, Floats]" = WeakKeyDictionary()

Kind = Callable[[int], Integers]  # of guess: it gives so many rows of labels


def guessed_labels(cell: Likelihood, count: int, rng: np.random.Generator) -> Iterator[Integers]:
    """`count` rows of regime labels, some at a time, from each kind of guess in turn."""
    design, regimes, given = cell.mean.design, cell.spec.regimes, cell.restrictions
    if (ranked := _rankings.get(design)) is None:
        ranked = _rankings[design] = ranks(_features(design))
    guess = Guesses(np.split(ranked, [4, 8]), design.regressors, regimes, rng)
    kinds = guess.usual_kinds()
    if given.chain.forbids:
        kinds = [partial(guess.by_time, cell.sample.bounds)] * 5 + kinds
    for labels in in_turn(kinds, count, design.observed):
        if given.given.named_regimes:  # it then matters which guess gets which number
            _shuffle(labels[1::2], regimes, rng)
        yield labels


def in_turn(kinds: Sequence[Kind], count: int, observed: Flags) -> Iterator[Integers]:
    """`count` rows of labels, some at a time. A step that is not `observed` has -1."""
    steps = len(observed)
    chunk = max(len(kinds), _LABELS_AT_ONCE // steps)
    for first in range(0, count, chunk):
        labels = np.empty((min(chunk, count - first), steps), dtype=np.int8)
        for number, kind in enumerate(kinds):
            own = labels[(number - first) % len(kinds) :: len(kinds)]
            own[:] = kind(len(own))
        labels[:, ~observed] = -1
        yield labels


def _shuffle(labels: Integers, regimes: int, rng: np.random.Generator) -> None:
    numbers = rng.permuted(np.tile(np.arange(regimes), (len(labels), 1)), axis=1)
    labels[:] = np.where(labels < 0, -1, np.take_along_axis(numbers, labels.astype(int), axis=1))


def variations(parents: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
    """Each parent (N, K, D + K + 2) with one regime replaced, and its chain loosened.

    The new regime is a split from another, a tight core of another or of itself, or a donor's.
    """
    n, regimes, width = parents.shape
    d, rows = width - regimes - 2, np.arange(n)
    replaced = rng.integers(regimes, size=n)
    other = (replaced + rng.integers(1, regimes, size=n)) % regimes
    split, _, own_core, donated = rng.integers(4, size=n) == np.arange(4)[:, None]

    new = parents[rows, np.where(own_core, replaced, other), : d + 1]
    new[:, :d] += rng.standard_normal((n, d)) * np.exp(new[:, d:]) * log_uniform(rng, 0.1, 1, n, 1)
    new[:, d] += np.where(split, rng.normal(0, 0.4, n), np.log(log_uniform(rng, 0.1, 0.6, n)))
    new[donated] = donors[rows, other, : d + 1][donated]

    params = parents.copy()
    params[rows, replaced, : d + 1] = new
    params[..., d + 1 : -1] = loosened(parents[..., d + 1 : -1], np.asarray(replaced), rng)
    params[..., -1] = 1.0
    return params


def loosened(roots: Floats, replaced: Integers, rng: np.random.Generator) -> Floats:
    """The square roots of N transition matrices, each with room for a regime that is `replaced`."""
    n, regimes, _ = roots.shape
    # It may be anything from alternating to persistent, and no move is left impossible.
    transition, stay, rows = roots**2, rng.uniform(0.1, 0.95, (n, 1)), np.arange(n)
    transition[rows, :, replaced] *= 0.3
    transition[rows, replaced] = np.where(
        np.eye(regimes)[replaced], stay, (1 - stay) / (regimes - 1)
    )
    transition += log_uniform(rng, 0.005, 0.3, n, 1, 1)
    return np.asarray(np.sqrt(transition / transition.sum(axis=2, keepdims=True)))


class Guesses:
    """Each method gives `n` rows of regime labels, (n, T); -1 leaves a step out."""

    def __init__(
        self, rankings: Sequence[Floats], regressors: int, regimes: int, rng: np.random.Generator
    ) -> None:
        """`rankings` are three tables of `ranks`: by volatility, by level and by residual."""
        self.regressors, self.regimes, self.rng = regressors, regimes, rng
        self._volatilities, self._levels, self._residuals = rankings
        self.steps = self._levels.shape[1]

    def usual_kinds(self) -> list[Kind]:
        """Each kind's share follows how often it alone finds the rare maxima of real series."""
        kinds: list[Kind] = [self.by_volatility, self.by_level, self.scattered, self.by_residual]
        return [*kinds, self.blocks, self.by_level, self.scattered]

    def by_volatility(self, n: int) -> Integers:
        return self._cut(self._volatilities, n)

    def by_level(self, n: int) -> Integers:
        return self._cut(self._levels, n)

    def by_residual(self, n: int) -> Integers:
        return self._cut(self._residuals, n)

    def by_time(self, bounds: Integers, n: int) -> Integers:
        """Each sequence goes through the regimes in turn."""
        shares = [np.arange(length) / length for length in np.diff(bounds)]
        return self._cut(np.concatenate(shares)[None], n)

    def blocks(self, n: int) -> Integers:
        """Each regime is fitted to one short stretch."""
        length = self.regressors + 3
        lengths = log_uniform(self.rng, length, 6 * length, n, self.regimes, 1)
        offsets = np.minimum(np.arange(6 * length), lengths.astype(int))
        return self._mark(self.rng.integers(self.steps, size=(n, self.regimes, 1)) + offsets)

    def scattered(self, n: int) -> Integers:
        """Each regime is fitted to a few steps, taken anywhere."""
        shape = (n, self.regimes, self.regressors + 2)
        return self._mark(self.rng.integers(self.steps, size=shape))

    def _cut(self, ranks: Floats, n: int) -> Integers:
        """Split one of the rankings at random quantiles."""
        chosen = ranks[self.rng.integers(len(ranks), size=n)]
        cuts = self.rng.uniform(0.03, 0.97, (self.regimes - 1, n, 1)).astype(np.float32)
        return (chosen > cuts).view(np.int8).sum(axis=0, dtype=np.int8)

    def _mark(self, steps: Integers) -> Integers:
        labels = np.full((len(steps), self.steps), -1, dtype=np.int8)
        rows, regimes = np.arange(len(steps))[:, None, None], np.arange(self.regimes)[:, None]
        labels[rows, steps % self.steps] = regimes
        return labels


def _features(design: Design) -> Floats:
    """Four measures of each step's volatility, four of its level, and three of its residual."""
    residuals = design.data[:, -1]
    level = np.einsum("td,d->t", design.data, design.triangle[:, -1]) / design.spread
    level -= level.mean()
    before = np.append(level[0], level[:-1])
    levels = [level, before, level - before, np.abs(level - before)]
    volatilities = moving_means(np.abs(residuals), (1, 5, 13, 41))
    return np.vstack([volatilities, *levels, moving_means(residuals, (1, 3, 9))])


def moving_means(values: Floats, widths: tuple[int, ...]) -> Floats:
    sums, steps = np.append(0.0, values.cumsum()), np.arange(len(values))
    half = np.array(widths)[:, None] // 2
    low, high = np.maximum(steps - half, 0), np.minimum(steps + half + 1, len(values))
    return (sums[high] - sums[low]) / (high - low)


def ranks(features: Floats) -> Floats:
    """From 0 to 1 along each row. Rounding makes values that tie in one unit tie in any other."""
    count, steps = features.shape
    # With the step in each key, no two are equal, and the quick unstable sort will do.
    order = (np.rint(1e5 * features).astype(np.int64) * steps + np.arange(steps)).argsort()
    ranked = np.empty(features.shape, dtype=np.float32)
    ranked[np.arange(count)[:, None], order] = np.arange(steps) / steps
    return ranked


def log_uniform(rng: np.random.Generator, low: float, high: float, *shape: int) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))
