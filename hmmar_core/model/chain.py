"""How the regimes follow one another."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Integers
from ..kernel import chain
from ..series.sample import Sample


class Moves(NamedTuple):
    """How the chain gets to each step of a sample. Into a sequence's first, every row is ρ."""

    logs: Floats  # (V, K, K): transition matrices
    which: Integers  # (T,): each step's


@dataclass(frozen=True, eq=False)
class Drive:
    """How M covariates tilt the transitions: P[i, j] grows by exp(slopes[i, j] · (z − centre))."""

    names: tuple[str, ...]
    slopes: Floats  # (K, K, M)
    centre: Floats  # (M,)
    stationary_start: bool  # whether ρ is the stationary distribution of the first step's P

    @np.errstate(divide="ignore")
    def tilted(self, transition: Floats, driving: Floats) -> Floats:
        """Log transitions (..., T, K, K). A missing covariate counts as at its centre."""
        tilts = np.einsum("ijm,tm->tij", self.slopes, np.nan_to_num(driving - self.centre))
        logits = np.log(transition)[..., None, :, :] + tilts
        logits -= logits.max(axis=-1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Chain:
    transition: Floats  # (K, K): row i is where regime i goes next
    initial: Floats  # (K,): the regimes' probabilities at the first step
    drive: Drive | None = None

    @property
    def stationary(self) -> Floats:
        return stationary(self.transition)

    @property
    def durations(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / (self.transition * (1 - np.eye(len(self.initial)))).sum(axis=1)

    @property
    def driver_names(self) -> tuple[str, ...]:
        return self.drive.names if self.drive else ()

    @np.errstate(divide="ignore")
    def over(self, sample: Sample) -> Moves:
        steps, starts = len(sample.response), sample.bounds[:-1]
        if self.drive is None:
            which = np.zeros(steps, dtype=np.int64)
            which[starts[: steps and None]] = 1
            logs = np.empty((2, *self.transition.shape))
            logs[0], logs[1] = np.log(self.transition), np.log(self.initial)
            return Moves(logs, which)
        logs = np.ascontiguousarray(self.drive.tilted(self.transition, sample.driving))
        for start in starts[: steps and None]:
            logs[start] = np.log(self.start(np.exp(logs[start])))
        return Moves(logs, np.arange(steps))

    def into(self, driving: Floats) -> Floats:
        """P for each of S steps with these covariates; or, if it is constant, once for all."""
        if self.drive is None:
            return self.transition[None]
        return np.exp(self.drive.tilted(self.transition, driving))

    def start(self, first: Floats) -> Floats:
        """ρ, for a sequence whose first step has the P `first`."""
        return stationary(first) if self.drive and self.drive.stationary_start else self.initial

    def reordered(self, order: Integers) -> Self:
        both = np.ix_(order, order)
        drive = self.drive and replace(self.drive, slopes=self.drive.slopes[both])
        return type(self)(self.transition[both], self.initial[order], drive)


def stationary(transition: Floats) -> Floats:
    """The long-run share of each regime. Where it is not unique, zeros count as equally tiny."""
    shares = np.empty(len(transition))
    positive = np.ascontiguousarray(np.maximum(transition, 1e-100))
    chain.stationary(positive, np.empty(transition.shape), shares)
    return shares
