"""The parametric bootstrap of a vector model, with bands for its impulse responses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..inference import bootstrap
from ..inference.bootstrap import RESTARTS, percentiles
from ..model.numbering import best_matches
from ..model.spec import Spec
from ..search.options import Search
from .density import evidence
from .parameters import Parameters, reordered
from .reselection import replicate
from .search import VectorCell, fit_cell
from .table import Table


class Bootstrap(bootstrap.Bootstrap):
    """What `vector.Fit.bootstrap` returns: as for one series, and with impulse responses."""

    def impulse_responses(
        self, horizon: int = 10, *, orthogonal: bool = True, cumulative: bool = False
    ) -> pd.DataFrame:
        """`Fit.impulse_responses`, with a band from `lower` to `upper` at each step.

        Args:
            horizon, orthogonal, cumulative: As for `Model.impulse_responses`.
        """

        def responses(model: Parameters) -> pd.DataFrame:
            return model.impulse_responses(horizon, orthogonal=orthogonal, cumulative=cumulative)

        assert self._subject.cell.model is not None
        table = responses(self._subject.cell.model)
        drawn = np.array([responses(version)["response"] for version in self._versions])
        lower, upper = percentiles(drawn, self.level)
        return table.assign(lower=lower, upper=upper)


def refit(
    model: Parameters, table: Table, spec: Spec, search: Search, rng: np.random.Generator
) -> VectorCell:
    """To one draw. Each regime gets the number of the model's regime that holds the same steps."""
    drawn = replicate(model, table, rng)
    cell = fit_cell(drawn, spec, replace(search, restarts=RESTARTS), warm=model)
    if cell.model is None or not cell.selectable:
        return cell
    theirs, ours = (evidence(one, drawn).smoothed.probabilities for one in (model, cell.model))
    version = reordered(cell.model, best_matches(np.einsum("ti,tj->ij", theirs, ours)))
    return replace(cell, model=version)
