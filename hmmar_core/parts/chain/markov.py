"""A Markov chain with constant transitions. The other chains build on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ...arrays import Floats, Integers
from ...series.sample import Sample
from ..block import Report
from ..given import Given
from ..posterior import Moves, Smoothed
from . import shares

Initial = Literal["estimated", "stationary", "occupancy"]

_OFF_THE_VERTEX = 1e-12  # so that the posterior still shows how likely the other first regimes are


class FixedChain(NamedTuple):
    """The restrictions on a chain, with NaN where a parameter is free."""

    transition: Floats  # (K, K)
    initial: Floats  # (K,)
    logits: Floats  # (K, K, M + 1), against staying; empty unless M covariates drive the chain
    free: int  # the number of free parameters

    @property
    def forbids(self) -> bool:
        return bool((self.transition == 0).any() or (self.initial == 0).any())


@dataclass(frozen=True, eq=False)
class Chain:
    transition: Floats  # (..., K, K): row i is where regime i goes next
    initial: Floats  # (..., K): ρ, the regimes' probabilities at the first step

    label: ClassVar[str] = ""

    @classmethod
    def restricted(cls, given: Given, rule: Initial, driver_names: tuple[str, ...]) -> FixedChain:
        k = range(given.regimes if given.regimes > 1 else 0)
        rows = [[given.value(f"transition[{i},{j}]", i, j) for j in k] for i in k] or [[np.nan]]
        transition = np.array(list(map(shares.fixed_row, rows)))
        initial = np.full(len(rows), np.nan)
        if rule == "estimated" and k:
            initial = shares.fixed_row([given.value(f"initial[{i}]", i) for i in k])
        free = shares.count_free(transition) + shares.count_free(initial) * (rule != "stationary")
        return FixedChain(transition, initial, np.empty((*transition.shape, 0)), free)

    @classmethod
    def block(cls, fixed: FixedChain, rule: Initial, sample: Sample) -> "ChainBlock":
        return ChainBlock(fixed, rule, sample)

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], regimes: int) -> Self:
        return cls(*cls.probabilities_in(given, regimes))

    @staticmethod
    def probabilities_in(given: Mapping[str, Any], regimes: int) -> tuple[Floats, Floats]:
        transition = shares.checked("transition", given["transition"], (regimes, regimes))
        initial = (
            shares.stationary(transition) if given.get("initial") is None else given["initial"]
        )
        return transition, shares.checked("initial", initial, (regimes,))

    def to_arguments(self) -> dict[str, Any]:
        return {
            "transition": self.transition,
            "initial": self.initial,
            "transition_coefs": np.empty((*self.transition.shape, 0)),
            "transition_names": (),
            "transition_centre": np.empty(0),
        }

    @property
    def driver_names(self) -> tuple[str, ...]:
        """The covariates that the transitions follow."""
        return ()

    @property
    def stationary(self) -> Floats:
        return shares.stationary(self.transition)

    @property
    @np.errstate(divide="ignore")
    def durations(self) -> Floats:
        return 1 / (self.transition * (1 - np.eye(len(self.initial)))).sum(axis=1)

    @np.errstate(divide="ignore")
    def over(self, sample: Sample) -> Moves:
        which = np.zeros(len(sample.response), dtype=np.int64)
        which[sample.first_steps] = 1
        logs = np.empty((*self.initial.shape[:-1], 2, *self.transition.shape[-2:]))
        logs[..., 0, :, :] = np.log(self.transition)
        logs[..., 1, :, :] = np.log(self.initial)[..., None, :]
        return Moves(logs, which)

    def into(self, driving: Floats) -> Floats:
        """P (..., S, K, K) into S steps with these covariates; S is 1 if P is constant."""
        return self.transition[..., None, :, :]

    def start(self, first: Floats) -> Floats:
        """ρ, for a sequence whose first step has the P `first`."""
        return self.initial

    def odds(self, names: tuple[str, ...], centre: Floats, least: float) -> Floats:
        """(K, K, M + 1): each move's log odds where these covariates are at `centre`, and then its
        slopes in them. A constant probability counts as no less than `least`.
        """
        slopes = np.zeros((*self.transition.shape, len(names)))
        return np.dstack([np.log(self.transition + least), slopes])

    def reordered(self, order: Integers) -> Self:
        transition = self.transition[np.ix_(order, order)]
        return replace(self, transition=transition, initial=self.initial[order])

    def drawn(
        self, visits: Floats, fixed: FixedChain, count: int, rng: np.random.Generator
    ) -> Self:
        """`count` versions, with each row from a Dirichlet law about its estimate."""
        rows, free = self.transition[: len(visits)], np.isnan(fixed.transition[: len(visits)])
        if len(self.initial) == 1:
            return self
        moves = rng.gamma((visits[:, None] + 1) * rows, size=(count, *rows.shape)) + 1e-300
        totals = (moves * free).sum(axis=2, keepdims=True) + 1e-300 * ~free
        drawn = np.where(free, moves / totals * (rows * free).sum(axis=1, keepdims=True), rows)
        return replace(self, transition=np.broadcast_to(drawn, (count, *self.transition.shape)))


class ChainBlock:
    """The coordinates are those of the transitions (here their square roots), and then ρ's roots.

    Where ρ is set by a rule it is not searched for, and `settled` moves it.
    """

    move_information = 4.0  # roughly, on a coordinate in one step

    def __init__(self, fixed: FixedChain, rule: Initial, sample: Sample) -> None:
        self.fixed, self.sample, self.regimes = fixed, sample, len(fixed.initial)
        self.shape = fixed.logits.shape if fixed.logits.size else fixed.transition.shape
        self.size = int(np.prod(self.shape)) + self.regimes
        # From one sequence, the best ρ is one regime for certain.
        lone = len(sample.first_steps) == 1 and np.isnan(fixed.initial).all()
        self.rule = "vertex" if rule == "estimated" and lone else str(rule)
        self.drivers = np.ones((len(sample.response), 1))  # what each step's log odds are linear in

    def split(self, coordinates: Floats) -> tuple[Floats, Floats]:
        moves = coordinates[..., : -self.regimes].reshape(*coordinates.shape[:-1], *self.shape)
        return moves, coordinates[..., -self.regimes :]

    def join(self, moves: Floats, roots: Floats) -> Floats:
        return np.concatenate(
            [moves.reshape(*roots.shape[:-1], self.size - self.regimes), roots], axis=-1
        )

    def start(self, roots: Floats, rng: np.random.Generator) -> Floats:
        """The transitions' coordinates for N guesses (N, K, K) at their square roots."""
        return roots / np.linalg.norm(roots, axis=-1, keepdims=True)

    def pack(self, chain: Chain, least: float = 0.0) -> Floats:
        """The coordinates of any kind of chain. Adding `least` makes every move possible."""
        return self.join(self._moves_of(chain, least), np.sqrt(chain.initial + least))

    def unpack(self, coordinates: Floats, finished: bool = False) -> Chain:
        moves, roots = self.split(coordinates)
        initial = shares.from_roots(roots, self.fixed.initial)
        if finished and self.rule == "vertex":
            initial = np.eye(self.regimes)[initial.argmax(axis=-1)]
        return self._chain(moves, initial)

    def gradient(self, coordinates: Floats, chain: Chain, smoothed: Smoothed) -> Floats:
        moves, roots = self.split(coordinates)
        firsts = smoothed.probabilities[self.sample.first_steps]
        in_roots: Floats = np.zeros(roots.shape)
        if self.rule == "estimated":
            in_roots = shares.root_gradient(roots, self.fixed.initial, firsts.sum(axis=0))
        return self.join(self._moves_gradient(moves, chain, smoothed.moves, firsts), in_roots)

    def settled(self, coordinates: Floats, smoothed: Smoothed) -> tuple[Floats, Floats]:
        """With ρ as its rule says, and what that adds to the log-likelihood."""
        if self.rule not in ("vertex", "occupancy"):
            return coordinates, np.zeros(len(coordinates))
        moves, roots = self.split(coordinates)
        # The likelihood is linear in ρ, with these coefficients.
        merits = smoothed.probabilities[self.sample.first_steps]
        merits = merits / shares.from_roots(roots, self.fixed.initial)
        initial = smoothed.probabilities.mean(axis=0) + _OFF_THE_VERTEX
        if self.rule == "vertex":
            initial = np.eye(self.regimes)[merits[0].argmax(axis=1)] + _OFF_THE_VERTEX
        initial /= initial.sum(axis=1, keepdims=True)
        return self.join(moves, np.sqrt(initial)), np.log((merits * initial).sum(2)).sum(axis=0)

    def curvature(self, counts: Floats) -> Floats:
        """A guess at each coordinate's information, from the regimes' observations (N, K)."""
        firsts = np.full(counts.shape, 4.0 * len(self.sample.first_steps))
        moves = np.repeat(self.move_information * counts, np.prod(self.shape[1:]), axis=1)
        return self.join(moves, firsts)

    def report(self, chain: Chain, smoothed: Smoothed) -> Report:
        if self.regimes == 1:
            return Report([], [])
        moves, roots = (np.moveaxis(at, 0, -1) for at in self.split(np.eye(self.size)))
        rows, directions = self._report_moves(chain, smoothed, moves)
        if self.rule in ("stationary", "independent"):
            return Report(rows, directions)
        labels, sequences = [f"initial[{k}]" for k in range(self.regimes)], len(self.sample.parts)
        visits = sequences if sequences > 1 else 0  # one sequence always puts ρ on the boundary
        first = shares.report(labels, chain.initial, self.fixed.initial, visits, roots)
        if self.rule == "occupancy":
            first = Report([row._replace(note="set by rule") for row in first.rows], [])
        return Report(rows + first.rows, directions + first.directions)

    def doubt(self, chain: Chain, smoothed: Smoothed) -> str:
        """A reason to doubt the estimates, if there is one."""
        return ""

    def _moves_of(self, chain: Chain, least: float) -> Floats:
        return np.sqrt(chain.transition + least)

    def _chain(self, moves: Floats, initial: Floats) -> Chain:
        transition = shares.from_roots(moves, self.fixed.transition)
        steady = self.rule == "stationary"
        return Chain(transition, shares.stationary(transition) if steady else initial)

    def _moves_gradient(
        self, moves: Floats, chain: Chain, counts: Floats, firsts: Floats
    ) -> Floats:
        """`counts` (N, V, K, K) are the expected moves, and `firsts` the first regimes."""
        counts = counts[:, 0]
        if self.rule == "stationary":
            counts = counts + shares.stationary_moves(chain.transition, firsts.sum(axis=0))
        return shares.root_gradient(moves, self.fixed.transition, counts)

    def _report_moves(self, chain: Chain, smoothed: Smoothed, at: Floats) -> Report:
        whole = Report([], [])
        for i, visits in enumerate(smoothed.probabilities.sum(axis=0)):
            labels = [f"transition[{i},{j}]" for j in range(self.regimes)]
            row = shares.report(
                labels, chain.transition[i], self.fixed.transition[i], visits, at[i]
            )
            whole = Report(whole.rows + row.rows, whole.directions + row.directions)
        return whole
