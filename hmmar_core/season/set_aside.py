"""The values that a mix does not take as they are: zeros before a launch, and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..series.sample import Sample
from .dated import Placement
from .detection import on_grid
from .outliers import outliers, wild_sales
from .shape import Season

_CHANCE = 0.01  # of so many zeros in a row at the later rate, under which they precede a launch
_DWARFS = 4.0


@dataclass(frozen=True)
class SetAside:
    """Positions are those of `Anchor`."""

    launch: int | None = None  # the position of the first value that is history
    outliers: tuple[tuple[int, float, float], ...] = ()  # the position, the value and its stand-in
    returns: bool = False  # whether a negative value is a return among sales, and counts as zero

    def cleaned(self, history: Sample, positions: Integers) -> Sample:
        """A value that has been revised since is taken as it now is."""
        if self == SetAside():
            return history
        values, positions = history.values.copy(), positions[: len(history.values)]
        if self.outliers:
            at, old, stand_ins = np.transpose(sorted(self.outliers))
            nearest = at.searchsorted(positions).clip(max=len(at) - 1)
            same = (at[nearest] == positions) & np.isclose(values, old[nearest], rtol=1e-9, atol=0)
            values[same] = stand_ins[nearest[same]]
        if self.returns:
            values[values < 0] = 0.0
        if self.launch is not None and (values[positions >= self.launch] != 0).any():
            values[(positions < self.launch) & (values == 0)] = np.nan
        return replace(history, values=values)

    def with_outliers(
        self,
        history: Sample,
        place: Placement,
        periods: Sequence[int],
        season: Season | None,
        rough: bool,
    ) -> Self:
        """What the `season` knows of holidays and other dates is no outlier. Nor is a large move
        in a series that has `rough` spells, unless it dwarfs all the others.
        """
        effects = season.dated.effects(place) if season else np.zeros(len(history.values))
        levels = season.remove(history.values, effects) if season else history.values
        levels, rows = on_grid(levels, place.positions), place.positions - place.positions.min()
        covariates = {name: on_grid(x, place.positions) for name, x in place.covariates.items()}
        short = [one for one in periods[1:] if one % periods[0] == 0 and 4 * one <= len(levels)]
        period = short[-1] if short else periods[0] if periods else 1
        found, usual = outliers(levels, period, covariates, dense=bool(season and season.steady))
        if rough:
            sizes = np.nan_to_num(np.abs(levels - usual))
            found &= sizes > _DWARFS * sizes[~found].max()
        stand_ins = season.restore(usual[rows], effects) if season else usual[rows]
        if np.nanmin(history.values) >= 0:  # as the series never was, it must not become negative
            stand_ins = np.maximum(stand_ins, np.nanmin(history.values))
        return self._with(found[rows], history, place, stand_ins)

    def with_wild_sales(self, history: Sample, place: Placement, periods: Sequence[int]) -> Self:
        """For sparse values. The largest of the other sales stands in, and zero for a return."""
        wild = wild_sales(history.values, place.positions, periods, place.covariates)
        returns = history.values < 0
        stand_ins = np.where(returns, 0.0, np.nanmax(history.values[~wild]))
        set_aside = self._with(wild | returns, history, place, stand_ins)
        return replace(set_aside, returns=bool(returns.any()))

    def _with(self, found: Flags, history: Sample, place: Placement, stand_ins: Floats) -> Self:
        columns = place.positions[found], history.values[found], stand_ins[found]
        return replace(self, outliers=tuple(zip(*(one.tolist() for one in columns), strict=True)))


def launch_row(values: Floats) -> int:
    """Where the history starts: after the first zeros, if the later sales make them implausible."""
    present = np.flatnonzero(~np.isnan(values))
    sold = values[present] != 0
    zeros = int(sold.argmax())
    later = sold[zeros + 1 :]  # the first sale is there by definition, and says nothing of the rate
    if later.sum() < 2:
        return 0
    # A season may bring as many zeros in a row every year.
    longest = np.diff(np.flatnonzero(np.append(sold[zeros:], True))).max() - 1
    implausible = zeros > 1.5 * longest and (1 - later.sum() / (len(later) + 2)) ** zeros < _CHANCE
    return int(present[zeros]) if implausible else 0
