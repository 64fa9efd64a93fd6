"""The choice among the cells of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats
from ..errors import InputError
from ..model.parameters import Parameters
from ..series.sample import Sample
from .cell import Cell
from .options import Criterion, Search

_NEGLIGIBLE = 1e-3  # of the weight in an averaged forecast


@dataclass(frozen=True, eq=False)
class Choice:
    cells: Sequence[Cell]
    winner: Cell  # one of them, which has a model
    sample: Sample
    search: Search
    criterion: Criterion

    @property
    def model(self) -> Parameters:
        assert self.winner.model is not None
        return self.winner.model

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns())

    def columns(self) -> Columns:
        rows, specs = [cell.row() for cell in self.cells], [cell.spec for cell in self.cells]
        columns: Columns = {}
        for name in rows[0]:
            # These tell cells apart only in a grid that has such options.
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

    def members(self, average: bool) -> list[tuple[float, Parameters]]:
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


def bic_weights(cells: Sequence[Cell]) -> Floats:
    bic = np.array([cell.criteria["bic"] if cell.selectable else np.inf for cell in cells])
    if np.isinf(bic).all():
        return np.zeros(len(cells))
    weights = np.exp((bic.min() - bic) / 2)
    return weights / weights.sum()


def choose(cells: Sequence[Cell], sample: Sample, search: Search, criterion: Criterion) -> Choice:
    """The lowest criterion wins; the first of equals is the smaller model."""
    candidates = [cell for cell in cells if cell.selectable]
    if not candidates:
        raise InputError(
            f"No model could be fitted. {cells[0].spec}: {cells[0].reason.rstrip('.')}."
        )
    winner = min(candidates, key=lambda cell: cell.criteria[criterion])
    return Choice(cells, winner, sample, search, criterion)
