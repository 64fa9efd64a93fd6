"""The choice among the cells of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats
from .cell import Cell, DataT, ModelT
from .options import Criterion, Search

_NEGLIGIBLE = 1e-3  # of the weight in an averaged forecast


@dataclass(frozen=True, eq=False)
class Choice(Generic[ModelT, DataT]):
    cells: Sequence[Cell[ModelT]]
    winner: Cell[ModelT]  # one of them, which has a model
    whole: DataT  # with the excluded values, as the filter and the forecast see it
    search: Search
    criterion: Criterion

    @property
    def sample(self) -> DataT:
        """What the cells were fitted to."""
        blanked: DataT = self.whole.blanked
        return blanked

    @property
    def model(self) -> ModelT:
        assert self.winner.model is not None
        return self.winner.model

    def with_model(self, model: ModelT) -> Self:
        """With this in place of the winner's model, as when its regimes are renumbered."""
        winner = replace(self.winner, model=model)
        cells = [winner if cell is self.winner else cell for cell in self.cells]
        return replace(self, cells=cells, winner=winner)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns())

    def columns(self) -> Columns:
        rows, specs = [cell.row() for cell in self.cells], [cell.spec for cell in self.cells]
        columns: Columns = {}
        for name in rows[0]:
            # These tell cells apart only in a grid that has such options.
            if name == "loglik" and any(spec.breaks for spec in specs):
                columns["breaks"] = np.array([spec.breaks for spec in specs])
            if name == "loglik" and any(spec.lag_words != str(spec.order) for spec in specs):
                columns["lags"] = np.array([spec.lag_words for spec in specs])
            if name == "loglik" and any(spec.distribution_kind.label for spec in specs):
                columns["noise"] = np.array([spec.noise for spec in specs])
            if name == "loglik" and any(spec.volatility_kind.label for spec in specs):
                columns["volatility"] = np.array([spec.volatility for spec in specs])
            if name == "status":
                columns["weight"] = bic_weights(self.cells)
            columns[name] = np.array([row[name] for row in rows])
        return columns | {"selected": np.array([spec == self.winner.spec for spec in specs])}

    def members(self, average: bool) -> list[tuple[float, ModelT]]:
        """What a forecast is made with: the winner, or all the cells by BIC weight."""
        if not average or not self.winner.selectable:
            return [(1.0, self.model)]
        weights = bic_weights(self.cells)
        chosen = np.array([cell.spec == self.winner.spec for cell in self.cells])
        members = [(weights[chosen].sum(), self.model)] + [
            (weight, cell.model)
            for weight, cell in zip(weights * ~chosen, self.cells, strict=True)
            if weight > _NEGLIGIBLE and cell.model
        ]
        total = sum(weight for weight, _ in members)
        return [(weight / total, model) for weight, model in members]


def bic_weights(cells: Sequence[Cell[Any]]) -> Floats:
    bic = np.array([cell.criteria["bic"] if cell.selectable else np.inf for cell in cells])
    if np.isinf(bic).all():
        return np.zeros(len(cells))
    weights = np.exp((bic.min() - bic) / 2)
    return weights / weights.sum()
