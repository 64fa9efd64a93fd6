"""The nearest values that add up, by weighted least squares.

With series b, direct forecasts t of the totals, and a matrix A that sums the series into them,

    b + W A' (V + A W A')⁻¹ (t − A b)

minimises the squared changes, each over its diagonal weight in W or V. That is the projection of
Wickramasuriya, Athanasopoulos and Hyndman (2019), in the form that solves one sparse equation for
each total.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats


def multipliers(
    summing: sparse.csr_array, series_weights: Floats, total_weights: Floats, gaps: Floats
) -> Floats:
    """(V + A W A')⁻¹ (t − A b), for `gaps` with a row for each total and a column for each path.

    A series then moves by its weight, times the sum of the multipliers of its totals.
    """
    system = (summing * series_weights) @ summing.T + sparse.diags_array(total_weights)
    # A total with no weight in it at all has only series that cannot move.
    units = np.sqrt(np.where(system.diagonal() > 0, system.diagonal(), np.inf))
    scaling = sparse.diags_array(1 / units)
    system = scaling @ system @ scaling + sparse.diags_array(np.isinf(units).astype(float))
    solved = splu(sparse.csc_array(system), permc_spec="MMD_AT_PLUS_A").solve(gaps / units[:, None])
    return np.asarray(solved / units[:, None])
