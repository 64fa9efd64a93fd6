"""The choice among the cells of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..forecast import tables
from ..search.cell import Cell
from ..search.options import Criterion, Search
from ..series.sample import Sample
from .fit import Fit

_CLOSE = 2.0  # a lead below this is weak evidence
_NEGLIGIBLE = 1e-3  # of the weight in an averaged forecast


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What `select` returns."""

    best: Fit
    criterion: Criterion
    _cells: Sequence[Cell]

    def __repr__(self) -> str:
        cells, spec = len(self._cells), self.best._cell.spec
        return f"<Selection of {cells} cells by {self.criterion.upper()}: {spec}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a cell. `weight` is its BIC weight, and `hits` the restarts that found its best."""
        table = pd.DataFrame([cell.row() for cell in self._cells])
        table.insert(table.columns.get_loc("status"), "weight", bic_weights(self._cells))
        table["selected"] = [cell.spec == self.best._cell.spec for cell in self._cells]
        return table

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the choice."""
        winner, name = self.best._cell, self.criterion.upper()
        spec, found = winner.spec, []
        if winner.status != "ok":
            found.append(f"The selected model is {winner.status}: {winner.reason}.")
        if spec.regimes > 1 and winner.starts.hits == 1:
            found.append("Only one start found the selected maximum. More restarts may beat it.")
        rivals = [cell for cell in self._cells if cell.selectable and cell.spec != spec]
        if rivals:
            rival = min(rivals, key=lambda cell: cell.criteria[self.criterion])
            lead = rival.criteria[self.criterion] - winner.criteria[self.criterion]
            if 0 <= lead < _CLOSE:
                found.append(f"It is a close call: {rival.spec} is only {lead:.2f} {name} behind.")
        for axis, option, least in (("regimes", "regimes", 1), ("order", "orders", 0)):
            tried, chosen = {getattr(c.spec, axis) for c in self._cells}, getattr(spec, axis)
            if len(tried) > 1 and (chosen == max(tried) or least < chosen == min(tried)):
                found.append(f"The winner is on the grid's edge ({axis} {chosen}). Widen {option}.")
        if sunk := [cell for cell in self._cells if "min_sigma" in cell.reason]:
            found.append(f"In {len(sunk)} of {len(self._cells)} cells, {sunk[0].reason}.")
        return found

    def forecast(
        self,
        horizon: int,
        *,
        average: bool = False,
        levels: Sequence[float] = (80, 95),
        quantiles: Sequence[float] = (),
        shortfall: Sequence[float] = (),
        exog: ArrayLike | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """As `best.forecast`; with `average`, of the cells mixed by BIC weight.

        Regimes cannot be matched across cells, so the regime columns are always the best's.
        """
        request = tables.Request(horizon, levels, quantiles, shortfall, seed)
        return tables.forecast(self._members(average), self.best._with_future(exog), request)

    def _members(self, average: bool) -> tables.Members:
        if not average or not self.best._cell.selectable:
            return [(1.0, self.best.model)]
        weights = bic_weights(self._cells)
        chosen = np.array([cell.spec == self.best._cell.spec for cell in self._cells])
        members = [(weights[chosen].sum(), self.best.model)] + [
            (weight, cell.model)
            for weight, cell in zip(weights * ~chosen, self._cells, strict=True)
            if weight > _NEGLIGIBLE and cell.model
        ]
        total = sum(weight for weight, _ in members)
        return [(weight / total, model) for weight, model in members]


def bic_weights(cells: Sequence[Cell]) -> Floats:
    bic = np.array([cell.criteria["bic"] if cell.selectable else np.inf for cell in cells])
    if np.isinf(bic).all():
        return np.zeros(len(cells))
    weights = np.exp((bic.min() - bic) / 2)
    return weights / weights.sum()


def choose(
    cells: Sequence[Cell], sample: Sample, search: Search, criterion: Criterion
) -> Selection:
    """The lowest criterion wins; the first of equals is the smaller model."""
    candidates = [cell for cell in cells if cell.selectable]
    if not candidates:
        raise InputError(
            f"No model could be fitted. {cells[0].spec}: {cells[0].reason.rstrip('.')}."
        )
    winner = min(candidates, key=lambda cell: cell.criteria[criterion])
    assert winner.model is not None
    return Selection(Fit(winner.model, winner, sample, search), criterion, cells)
