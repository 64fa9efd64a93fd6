"""The seasons that are a count of steps, such as the week, as harmonics with a steady shape."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ..baseline import bridged, by_cycle, moving_median
from ..regression.ridge import Block
from .term import Coefs, Term, of_kind

_MOST_HARMONICS = 24  # of a long cycle: the strongest


@dataclass(frozen=True)
class Wave:
    period: int
    harmonic: int
    sine: bool

    def column(self, steps: Integers) -> Floats:
        angles = 2 * np.pi * self.harmonic * np.arange(self.period) / self.period
        return np.asarray((np.sin if self.sine else np.cos)(angles)[steps % self.period])


class Cycles(Term):
    def blocks(self) -> list[Block]:
        grid, blocks = self.grid, []
        borrowed = of_kind(Wave, grid.priors)
        for period in grid.counted:
            waves = self._waves(period) if period in grid.cycles else []
            waves = list(dict.fromkeys([*waves, *(w for w in borrowed if w.period == period)]))
            if waves:
                columns = np.column_stack([wave.column(grid.steps) for wave in waves])
                # A continuous series has its own test, as the shape may drift.
                evidence = grid.evidence_needed(period) if grid.of_counts else -np.inf
                blocks.append(Block(waves, columns, sparse=period > 12, least_evidence=evidence))
        return blocks

    def shapes(self, coefs: Coefs, only_borrowed: bool = False) -> dict[int, Floats]:
        """One cycle of each period that has any effect, from the step after the last."""
        shapes: dict[int, Floats] = {}
        for wave in of_kind(Wave, coefs):
            if only_borrowed and wave not in self.grid.priors:
                continue
            steps = self.grid.steps[-1] + 1 + np.arange(wave.period)
            shapes[wave.period] = shapes.get(wave.period, 0.0) + coefs[wave] * wave.column(steps)
        return shapes

    def _waves(self, period: int) -> list[Wave]:
        """Those that no shorter cycle has."""
        shorter = [one for one in self.grid.cycles if one < period and period % one == 0]
        harmonics = [
            harmonic
            for harmonic in range(1, period // 2 + 1)
            if all(harmonic % (period // one) for one in shorter)
        ]
        if len(harmonics) > _MOST_HARMONICS:
            powers = self._powers(period)
            harmonics = sorted(sorted(harmonics, key=lambda n: -powers[n])[:_MOST_HARMONICS])
        return [
            Wave(period, harmonic, sine)
            for harmonic in harmonics
            for sine in (False, True)
            if not (sine and 2 * harmonic == period)
        ]

    def _powers(self, period: int) -> Floats:
        """Of each harmonic, in the phases' means about a moving level."""
        values = self.grid.values
        table = by_cycle(values - bridged(moving_median(values, period | 1)), period)
        means = np.nansum(table, axis=0) / np.maximum(np.isfinite(table).sum(axis=0), 1)
        return np.abs(np.fft.rfft(means))
