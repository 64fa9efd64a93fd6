"""The calendar year: harmonics for its smooth part, and a value for each week for the rest.

Neither needs two years. With less, the steps that overlap show how far last year's shape repeats.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..dated import DatedEffects, harmonic_waves, through_the_year
from ..regression.fitting import Regression
from ..regression.ridge import Block
from .term import Coefs, Term, of_kind

_HARMONICS = 14
_SMOOTHNESS = 1.0  # a harmonic's expected size falls as its number to this power
_LEAST_YEARS = 1.15
_WEEKS = 52
_CAUTION = 1.5
_LEAST_OVERLAP = 0.25  # of a year, for its rough part
_REPEATS_WITHOUT_THE_LARGEST = 1.3
_REPEATS = 2.5  # standard errors, by which the surprises must follow those of a year before


@dataclass(frozen=True)
class YearWave:
    number: int  # of its column in `harmonic_waves`


@dataclass(frozen=True)
class YearKnot:
    number: int
    count: int  # of the knots in a year


class Year(Term):
    def blocks(self) -> list[Block]:
        grid = self.grid
        blocks = [self._knots(key.count) for key in of_kind(YearKnot, grid.priors)[:1] if grid.span]
        if grid.year and grid.span and (self.is_long_enough or of_kind(YearWave, grid.priors)):
            count = min(_HARMONICS, max(int(grid.year / 5), 1))
            blocks.append(
                Block(
                    [YearWave(number) for number in range(2 * count)],
                    harmonic_waves(grid.span.year_shares, count),
                    sizes=np.arange(1.0, count + 1).repeat(2) ** -_SMOOTHNESS,
                    sparse=True,
                    least_evidence=grid.evidence_needed(_WEEKS),
                )
            )
        return blocks

    def suggested(self, fit: Regression) -> list[Block]:
        surprises = fit.surprises
        grid = self.grid
        if not (grid.year and grid.span) or not self.is_long_enough:
            return []
        if of_kind(YearKnot, grid.priors):
            return []
        count = min(round(grid.year), _WEEKS)
        # The mean surprise at each knot of each year.
        knots = np.rint((grid.span.first + grid.span.stop) / 2 / 365.2425 * count - 0.5).astype(int)
        knots -= knots.min()
        present = np.isfinite(surprises)
        sums = np.bincount(knots, np.where(present, surprises.clip(-4, 4), 0.0))
        means = sums / np.sqrt(np.maximum(np.bincount(knots, present), 1))
        now, before = means[count:], means[:-count]
        products = now * before
        if (pairs := int(np.count_nonzero(products))) < max(_LEAST_OVERLAP * count, 2):
            return []
        error = np.sqrt((now @ now) * (before @ before) / pairs)
        # Two promotions may fall a year apart by chance, so no one pair may decide it.
        is_shared = products.sum() - products.max() > _REPEATS_WITHOUT_THE_LARGEST * error
        return [self._knots(count)] if is_shared and products.sum() > _REPEATS * error else []

    def stored(self, effects: DatedEffects, coefs: Coefs) -> DatedEffects:
        harmonics = np.zeros(2 * _HARMONICS)
        for wave in of_kind(YearWave, coefs):
            harmonics[wave.number] = coefs[wave]
        knots = of_kind(YearKnot, coefs)
        profile = np.zeros(knots[0].count if knots else 0)
        for knot in knots:
            profile[knot.number] = coefs[knot]
        harmonics = harmonics.reshape(-1, 2) if harmonics.any() else np.empty((0, 2))
        return replace(effects, harmonics=harmonics, year_profile=profile)

    @property
    def is_long_enough(self) -> bool:
        """Sparse sales come in lumps, which say nothing of a year until they have come twice."""
        grid = self.grid
        is_sparse = grid.of_counts and np.nanmean(grid.values) < 1
        return len(grid.values) >= (2 if is_sparse else _LEAST_YEARS) * (grid.year or np.inf)

    def _knots(self, count: int) -> Block:
        assert self.grid.span
        shares = self.grid.span.year_shares
        columns = np.column_stack([through_the_year(peak, shares) for peak in np.eye(count)])
        return Block(
            [YearKnot(number, count) for number in range(count)],
            columns,
            caution=_CAUTION,
            sparse=True,
        )
