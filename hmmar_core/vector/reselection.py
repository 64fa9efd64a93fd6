"""What the test of the number of regimes, and the table of stability, need of a vector model."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..forecast.replicates import check_finite
from ..inference.regime_test import Simulator
from ..inference.stability import Cut
from .parameters import Parameters
from .search import VectorChoice, VectorPlan, fit_cell
from .table import Table


@np.errstate(over="ignore", invalid="ignore")
def replicate(model: Parameters, table: Table, rng: np.random.Generator) -> Table:
    """The table with a draw in place of each value that counts in the likelihood."""
    values = table.values.copy()
    factors = np.linalg.cholesky(model.covariances)
    chances = model.initial
    for row, counts in enumerate(table.observed, table.hold_back):
        regime = int((rng.random() >= chances.cumsum()[:-1]).sum())
        chances = model.transition[regime]
        if counts:
            lags = values[row - model.order : row][::-1]
            drawn = (
                model.intercepts[regime]
                + np.einsum("pij,pj->i", model.lag_coefs[regime], lags)
                + model.exog_coefs[regime] @ table.clock.exog[row]
                + factors[regime] @ rng.standard_normal(len(model.names))
            )
            values[row] = np.where(np.isnan(values[row]), np.nan, drawn)
    check_finite(values[~np.isnan(table.values)])
    return replace(table, values=values, clock=replace(table.clock, values=values[:, 0]))


VECTOR = Simulator(replicate, fit_cell)


def select_up_to(choice: VectorChoice, workers: int, cut: Cut) -> VectorChoice:
    """The same grid and search on the first rows."""
    whole = choice.sample
    if cut.rows[None] <= whole.hold_back:
        raise InputError("No row is left beside those that are held back as lags.")
    specs = [cell.spec for cell in choice.cells]
    plan = VectorPlan(specs, choice.search, choice.criterion, whole.hold_back)
    return plan.select(plan.prepared(whole.window(0, cut.rows[None])), workers)
