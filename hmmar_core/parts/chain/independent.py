"""Regimes that are drawn afresh at each step: every row of P is ρ."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...series.sample import Sample
from ..block import Report
from ..given import Given
from ..posterior import Smoothed
from . import shares
from .markov import Chain, ChainBlock, FixedChain, Initial


class IndependentChain(Chain):
    label = "independent"

    @classmethod
    def restricted(cls, given: Given, rule: Initial, driver_names: tuple[str, ...]) -> FixedChain:
        k = given.regimes
        row = shares.fixed_row(
            [given.value(f"weight[{i}]", i) if k > 1 else np.nan for i in range(k)]
        )
        return FixedChain(np.tile(row, (k, 1)), row, np.empty((k, k, 0)), shares.count_free(row))

    @classmethod
    def block(cls, fixed: FixedChain, rule: Initial, sample: Sample) -> ChainBlock:
        block = _IndependentBlock(fixed, rule, sample)
        block.rule = "independent"
        return block

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], regimes: int) -> Self:
        chain = super().from_arguments(given, regimes)
        if np.ptp(chain.transition, axis=0).any():
            raise InputError("With independent dynamics, the rows of transition must be equal.")
        return chain

    def drawn(
        self, visits: Floats, fixed: FixedChain, count: int, rng: np.random.Generator
    ) -> Self:
        return super().drawn(visits.sum(keepdims=True), fixed, count, rng)


class _IndependentBlock(ChainBlock):
    """Only the first row's coordinates count."""

    def curvature(self, counts: Floats) -> Floats:
        return super().curvature(np.ones_like(counts) * counts.sum(axis=1, keepdims=True))

    def _chain(self, moves: Floats, initial: Floats) -> Chain:
        row = shares.from_roots(moves[..., 0, :], self.fixed.initial)
        return IndependentChain(np.repeat(row[..., None, :], self.regimes, axis=-2), row)

    def _moves_gradient(
        self, moves: Floats, chain: Chain, counts: Floats, firsts: Floats
    ) -> Floats:
        gradient = np.zeros(moves.shape)
        gradient[:, 0] = shares.root_gradient(moves[:, 0], self.fixed.initial, counts.sum((1, 2)))
        return gradient

    def _report_moves(self, chain: Chain, smoothed: Smoothed, at: Floats) -> Report:
        labels, steps = [f"weight[{k}]" for k in range(self.regimes)], len(smoothed.probabilities)
        return shares.report(labels, chain.transition[0], self.fixed.initial, steps, at[0])
