"""Transitions that follow M covariates: P[i, j] grows by exp(slopes[i, j] · (z − centre))."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, finite_array, unless_fixed
from ...errors import InputError
from ...kernel.logits import STEEPEST
from ...series.inputs import stored_names
from ...series.sample import Sample
from ..block import Report, Row
from ..given import Given
from ..posterior import Moves, Smoothed
from . import shares
from .markov import Chain, ChainBlock, FixedChain, Initial

_NO_INFORMATION = 1e-3  # on log odds for one standard deviation: a standard error of 30
_NEVER = 1e-2  # a move that is expected fewer times than this counts as never made
_LOADING = 1e-2  # of a coefficient on a direction with no information, from which it is unknown


@dataclass(frozen=True, eq=False)
class DrivenChain(Chain):
    """`transition` holds where the covariates are at their `centre`."""

    names: tuple[str, ...]
    slopes: Floats  # (..., K, K, M)
    centre: Floats  # (M,)
    stationary_start: bool  # whether ρ is the stationary distribution of the first step's P

    @classmethod
    def restricted(cls, given: Given, rule: Initial, driver_names: tuple[str, ...]) -> FixedChain:
        plain = super().restricted(given, rule, driver_names)
        staying = plain.transition.diagonal()
        if (plain.transition[staying != 1] > 0).any() or (staying == 0).any():
            raise InputError(
                "With transition_exog, a transition can only be fixed at 0, and staying cannot."
            )
        names = ["intercept", *driver_names]
        logits = np.zeros((given.regimes, given.regimes, len(names)))
        for i, j in np.argwhere(~np.eye(given.regimes, dtype=bool)).tolist():
            logits[i, j] = [given.value(f"transition[{i},{j}]:{name}", i, j) for name in names]
        logits[plain.transition == 0] = 0.0
        free = plain.free - shares.count_free(plain.transition) + int(np.isnan(logits).sum())
        return plain._replace(logits=logits, free=free)

    @classmethod
    def block(cls, fixed: FixedChain, rule: Initial, sample: Sample) -> ChainBlock:
        return DrivenBlock(fixed, rule, sample)

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], regimes: int) -> Self:
        slopes = finite_array(
            "transition_coefs", given["transition_coefs"], (regimes, regimes, "M")
        )
        count, centre = slopes.shape[2], given.get("transition_centre")
        centre = np.zeros(count) if centre is None or not np.size(centre) else centre
        return cls(
            *cls.probabilities_in(given, regimes),
            stored_names("transition", given.get("transition_names") or None, count),
            slopes,
            finite_array("transition_centre", centre, (count,)),
            given.get("initial_rule") == "stationary",
        )

    def to_arguments(self) -> dict[str, Any]:
        return super().to_arguments() | {
            "transition_coefs": self.slopes,
            "transition_names": self.names,
            "transition_centre": self.centre,
        }

    @property
    def driver_names(self) -> tuple[str, ...]:
        return self.names

    @np.errstate(divide="ignore")
    def over(self, sample: Sample) -> Moves:
        logs = np.ascontiguousarray(self._tilted(sample.driving))
        for step in sample.first_steps:
            logs[..., step, :, :] = np.log(self.start(np.exp(logs[..., step, :, :])))[..., None, :]
        return Moves(logs, np.arange(len(sample.response)))

    def into(self, driving: Floats) -> Floats:
        return np.exp(self._tilted(driving))

    def start(self, first: Floats) -> Floats:
        return shares.stationary(first) if self.stationary_start else self.initial

    def odds(self, names: tuple[str, ...], centre: Floats, least: float) -> Floats:
        if names != self.names:
            return super().odds(names, centre, least)
        at_centre = np.log(self.transition + 1e-300) + self.slopes @ (centre - self.centre)
        return np.dstack([at_centre, self.slopes])

    def reordered(self, order: Integers) -> Self:
        return replace(super().reordered(order), slopes=self.slopes[np.ix_(order, order)])

    def drawn(
        self, visits: Floats, fixed: FixedChain, count: int, rng: np.random.Generator
    ) -> Self:
        """The transitions are taken as known."""
        # The draw is thrown away. It is made so that a stored model's seed gives the same paths.
        super().drawn(visits, fixed, count, rng)
        return self

    @np.errstate(divide="ignore")
    def _tilted(self, driving: Floats) -> Floats:
        """Log transitions (..., T, K, K). A missing covariate counts as at its centre."""
        tilts = np.einsum("...ijm,tm->...tij", self.slopes, np.nan_to_num(driving - self.centre))
        logits = np.log(self.transition)[..., None, :, :] + tilts
        logits -= logits.max(axis=-1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True))


class DrivenBlock(ChainBlock):
    """The transitions' coordinates are log odds against staying, on standardised covariates."""

    move_information = 0.1

    def __init__(self, fixed: FixedChain, rule: Initial, sample: Sample) -> None:
        super().__init__(fixed, rule, sample)
        driving = sample.driving
        self._possible = (fixed.transition != 0) & ~np.eye(self.regimes, dtype=bool)
        self._means, self._scale = np.nanmean(driving, axis=0), np.nanstd(driving, axis=0)
        # An intercept is fixed where the covariates are zero, so they cannot then be centred.
        self._centre = self._means * np.isnan(fixed.logits[self._possible][:, 0]).all()
        standard = (np.where(np.isnan(driving), self._means, driving) - self._centre) / self._scale
        self.drivers = np.ascontiguousarray(np.insert(standard, 0, 1.0, axis=1))  # (T, M + 1)
        self._units = np.append(1.0, self._scale)
        self._to_reported = np.diag(1 / self._units)  # intercepts at zero, slopes in their units
        self._to_reported[0, 1:] = -self._centre / self._scale

    def start(self, roots: Floats, rng: np.random.Generator) -> Floats:
        """Half of the starts get random slopes."""
        logits = rng.standard_normal((len(roots), *self.shape))
        logits *= rng.integers(2, size=(len(roots), 1, 1, 1))
        logits[..., 0] = np.log(roots**2 + 1e-12) - logits[..., 1:] @ self.drivers[:, 1:].mean(0)
        return self._against_staying(logits)

    def doubt(self, chain: Chain, smoothed: Smoothed) -> str:
        separated = (self._identified(chain, smoothed)[0] == "separation").any(axis=2)
        named = ", ".join(f"{i} to {j}" for i, j in np.argwhere(separated))
        return named and (
            f"transition_exog separates the moves from regime {named}: it predicts them without "
            "error, so their coefficients have no finite estimate"
        )

    def _against_staying(self, logits: Floats) -> Floats:
        k = np.arange(self.regimes)
        relative = logits - logits[..., k, k, :][..., None, :]
        return unless_fixed(relative, self.fixed.logits * self._units)

    def _moves_of(self, chain: Chain, least: float) -> Floats:
        odds = chain.odds(self.sample.driver_names, self._centre, least)
        return self._against_staying(odds * self._units)

    def _chain(self, moves: Floats, initial: Floats) -> Chain:
        moves = unless_fixed(moves, self.fixed.logits * self._units)
        at_means = moves @ self.drivers.mean(axis=0)
        odds = np.exp(np.maximum(at_means - at_means.max(axis=-1, keepdims=True), -600))
        odds = unless_fixed(odds, self.fixed.transition)
        transition, steady = odds / odds.sum(axis=-1, keepdims=True), self.rule == "stationary"
        slopes = unless_fixed(moves[..., 1:] / self._scale, self.fixed.logits[..., 1:])
        initial = shares.stationary(transition) if steady else initial
        return DrivenChain(
            transition, initial, self.sample.driver_names, slopes, self._means, steady
        )

    def _moves_gradient(
        self, moves: Floats, chain: Chain, counts: Floats, firsts: Floats
    ) -> Floats:
        chances, starts = chain.into(self.sample.driving), self.sample.first_steps
        surprises = counts - counts.sum(axis=-1, keepdims=True) * chances
        surprises[:, starts] = 0.0
        if self.rule == "stationary":
            surprises[:, starts] = shares.stationary_moves(
                chances[:, starts], firsts.swapaxes(0, 1)
            )
        return np.einsum("ntij,tm->nijm", surprises, self.drivers) * np.isnan(self.fixed.logits)

    def _report_moves(self, chain: Chain, smoothed: Smoothed, at: Floats) -> Report:
        notes, axes = self._identified(chain, smoothed)
        estimates, rows = self._moves_of(chain, 0.0) @ self._to_reported.T, []
        for i, j in np.argwhere(self._possible):
            for m, name in enumerate(["intercept", *self.sample.driver_names]):
                estimate, note = (np.nan if notes[i, j, m] else estimates[i, j, m]), notes[i, j, m]
                if not np.isnan(self.fixed.logits[i, j, m]):
                    estimate, note = self.fixed.logits[i, j, m], "fixed"
                slope = self._to_reported[m] @ at[i, j]
                rows.append(Row(f"transition[{i},{j}]:{name}", estimate, slope, note))
        directions = [np.tensordot(axis, at[i]) for i, own in enumerate(axes) for axis in own]
        return Report(rows, directions)

    def _identified(
        self, chain: Chain, smoothed: Smoothed
    ) -> tuple[NDArray[np.str_], list[Floats]]:
        """A note on each coefficient that has no finite estimate; and for each row of P, the
        directions (N, K, M + 1) that the data do tell of.

        A move is separated if the covariates predict it without error.
        """
        moves, chances = smoothed.moves.copy(), chain.into(self.sample.driving)
        moves[self.sample.first_steps] = 0.0
        free, identity = np.isnan(self.fixed.logits), np.eye(self.regimes)
        never = moves.sum(axis=0) < _NEVER
        steep = (np.abs(self._moves_of(chain, 0.0)) * free)[..., 1:].max(axis=2) >= STEEPEST
        notes = np.select(
            [free & never[..., None], free & steep[..., None]], ["boundary", "separation"], ""
        )
        reported = self._to_reported / np.linalg.norm(self._to_reported, axis=1, keepdims=True)
        products, axes = self.drivers[:, :, None] * self.drivers[:, None], []
        for i in range(self.regimes):
            # Directions that leave alone the reported coefficients that are fixed, or have a note.
            held = np.kron(identity, reported)[(~free[i] | (notes[i] != "")).ravel()]
            basis = np.linalg.svd(held)[2][len(held) :]
            p, visits = chances[:, i], moves[:, i].sum(axis=1)
            covariances = p[:, :, None] * (identity - p[:, None]) * visits[:, None, None]
            information = np.einsum("tjl,tmn->jmln", covariances, products).reshape(
                held.shape[1], -1
            )
            values, vectors = np.linalg.eigh(basis @ information @ basis.T)
            own = (vectors.T @ basis).reshape(-1, *self.shape[1:])
            loadings = np.abs(own[values < _NO_INFORMATION] @ reported.T).max(axis=0, initial=0.0)
            notes[i][loadings > _LOADING] = "separation"
            axes.append(own[values >= _NO_INFORMATION])
        return notes, axes
