"""Where EM starts: varied guesses at which steps belong together."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .arrays import Floats, Integers
from .design import Design
from .kernel.labels import fit_labels
from .kernel.storage import Rules, Storage

_LABELS_AT_ONCE = 2_000_000


def fresh_starts(
    design: Design,
    regimes: int,
    count: int,
    rules: Rules,
    storage: Storage,
    rng: np.random.Generator,
) -> Floats:
    """`count` independent sets of parameters, from each kind of guess in turn."""
    guess = _Guesses(design, regimes, rng)
    kinds: list[Callable[[int], Integers]] = [getattr(guess, name) for name in KINDS]
    params = np.zeros((count, regimes, design.regressors + regimes + 2))
    steps = len(design.data)
    chunk = max(len(kinds), _LABELS_AT_ONCE // steps)
    for first in range(0, count, chunk):
        labels = np.empty((min(chunk, count - first), steps), dtype=np.int8)
        for number, kind in enumerate(kinds):
            rows = labels[(number - first) % len(kinds) :: len(kinds)]
            rows[:] = kind(len(rows))
        labels[:, ~design.observed] = -1
        fit_labels(design.data, labels, rules, storage, params[first : first + chunk])
    return params


KINDS = ["by_volatility", "by_level", "by_residual", "blocks", "chain", "windows", "scattered"]


class _Guesses:
    """Each method gives `n` rows of regime labels, (n, T); -1 leaves a step out."""

    def __init__(self, design: Design, regimes: int, rng: np.random.Generator) -> None:
        self.design, self.regimes, self.rng = design, regimes, rng
        self.steps = len(design.data)
        self.residuals = design.data[:, -1]

    def by_volatility(self, n: int) -> Integers:
        return self._cut(self._volatilities, n)

    def by_level(self, n: int) -> Integers:
        return self._cut(self._levels, n)

    def by_residual(self, n: int) -> Integers:
        return self._cut(self._residuals, n)

    def blocks(self, n: int) -> Integers:
        """A few long stretches."""
        return self._chain(self.rng.uniform(self.regimes - 1, 3 * self.regimes, n) / self.steps)

    def chain(self, n: int) -> Integers:
        """Chains from persistent to alternating."""
        return self._chain(np.exp(self.rng.uniform(np.log(0.03), np.log(1.3), n)))

    def windows(self, n: int) -> Integers:
        """Each regime is fitted to one short stretch."""
        length = self.design.regressors + 3
        lengths = np.exp(self.rng.uniform(np.log(length), np.log(6 * length), (n, self.regimes, 1)))
        offsets = np.minimum(np.arange(6 * length), lengths.astype(int))
        return self._mark(self.rng.integers(self.steps, size=(n, self.regimes, 1)) + offsets)

    def scattered(self, n: int) -> Integers:
        """Each regime is fitted to a few steps, taken anywhere."""
        shape = (n, self.regimes, self.design.regressors + 2)
        return self._mark(self.rng.integers(self.steps, size=shape))

    @cached_property
    def _volatilities(self) -> Floats:
        return _ranks([_moving_mean(np.abs(self.residuals), width) for width in (1, 5, 13, 41)])

    @cached_property
    def _levels(self) -> Floats:
        level = np.einsum("td,d->t", self.design.data, self.design.triangle[:, -1])
        return _ranks([level, np.roll(level, 1), np.diff(level, prepend=level[0])])

    @cached_property
    def _residuals(self) -> Floats:
        return _ranks([_moving_mean(self.residuals, width) for width in (1, 3, 9)])

    def _cut(self, ranks: Floats, n: int) -> Integers:
        """Split one of the rankings at random quantiles."""
        chosen = ranks[self.rng.integers(len(ranks), size=n)]
        labels = np.zeros((n, self.steps), dtype=np.int8)
        for cuts in self.rng.uniform(0.03, 0.97, (self.regimes - 1, n, 1)).astype(np.float32):
            labels += chosen > cuts
        return labels

    def _chain(self, switching: Floats) -> Integers:
        draws = self.rng.random((len(switching), self.steps), dtype=np.float32)
        # Below the chance of switching the draw is still uniform, and picks the regime to go to.
        draws /= np.minimum(switching, 1.0)[:, None].astype(np.float32)
        jumps = np.where(draws < 1, 1 + draws * (self.regimes - 1), 0).astype(np.int32)
        return jumps.cumsum(axis=1, dtype=np.int32) % self.regimes

    def _mark(self, steps: Integers) -> Integers:
        labels = np.full((len(steps), self.steps), -1, dtype=np.int8)
        rows, regimes = np.arange(len(steps))[:, None, None], np.arange(self.regimes)[:, None]
        labels[rows, steps % self.steps] = regimes
        return labels


def _moving_mean(values: Floats, width: int) -> Floats:
    sums = np.pad(values, (width // 2 + 1, width // 2), mode="reflect").cumsum()
    return (sums[width:] - sums[:-width]) / width


def _ranks(features: list[Floats]) -> Floats:
    ranks = np.empty((len(features), len(features[0])), dtype=np.float32)
    for row, feature in zip(ranks, features, strict=True):
        # Rounded, so that values that tie in one unit still tie in another.
        rounded = np.round((feature - feature.mean()) / (feature.std() or 1.0), 6)
        row[np.argsort(rounded, kind="stable")] = np.linspace(0, 1, len(feature))
    return ranks


def perturbed(parents: Floats, donors: Floats, rng: np.random.Generator, mode=None) -> Floats:
    """Each parent (N, K, D + K + 2) with one regime replaced, and the chain loosened."""
    n, regimes, width = parents.shape
    d = width - regimes - 2
    params, rows = parents.copy(), np.arange(n)
    replaced = rng.integers(regimes, size=n)
    split = (replaced + rng.integers(1, regimes, size=n)) % regimes
    move = rng.choice(MOVES, size=n)

    # Split another regime in two.
    halves = parents[rows, split, : d + 1]
    shift = rng.standard_normal((n, d + 1)) * 0.4
    shift[:, :d] *= np.exp(halves[:, d:])
    at = move == 0
    params[rows[at], replaced[at], : d + 1] = (halves + shift)[at]
    params[rows[at], split[at], : d + 1] = (halves - shift * 0.3)[at]
    # Take a regime from another run.
    at = move == 1
    params[rows[at], replaced[at], : d + 1] = donors[rows[at], split[at], : d + 1]
    # Shake all.
    at = move == 2
    noise = rng.standard_normal((n, regimes, d + 1)) * rng.uniform(0.1, 0.6, (n, 1, 1))
    noise[..., :d] *= np.exp(parents[..., d : d + 1])
    params[at, :, : d + 1] += noise[at]

    transition = parents[..., d + 1 : -1] ** 2
    at = move != 2
    stay = rng.uniform(0.1, 0.95, n)
    fresh = np.where(
        np.eye(regimes)[replaced] > 0, stay[:, None], ((1 - stay) / (regimes - 1))[:, None]
    )
    transition[rows[at], :, replaced[at]] *= 0.3
    transition[rows[at], replaced[at]] = fresh[at]
    transition += np.exp(rng.uniform(np.log(0.005), np.log(0.3), (n, 1, 1)))
    params[..., d + 1 : -1] = np.sqrt(transition / transition.sum(axis=2, keepdims=True))
    params[..., -1] = 1.0
    return params


MOVES = [0, 1, 2]
