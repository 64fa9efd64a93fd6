"""One series' evidence for the others: its effects, with hardly a penalty on the common ones."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..threads import one_blas_thread
from .borrowed import LOG_LEVEL, LOG_NOISE, Estimates
from .effects import lightly_penalised_effects
from .grid import Grid
from .scale import scales_for
from .terms.covariates import Covariates
from .terms.year import Year

_FEWEST_VALUES = 4
_LEAST_DOF = 0.3  # that a coefficient must take, for the series to have shown it
_RECENT = 100


@one_blas_thread()
def evidence_of(grid: Grid, of_counts: bool) -> Estimates | None:
    """None for a series that is too short, or whose effects cannot be factors."""
    values = grid.values[np.isfinite(grid.values)]
    if len(values) < _FEWEST_VALUES or values.min() < 0 or not np.ptp(values):
        return None
    scale = scales_for(values, with_offsets=True)[0]
    effects = lightly_penalised_effects(replace(grid, of_counts=of_counts), scale)
    fit, level = effects.fit, float(values[-_RECENT:].mean()) or float(values.mean())
    to_factors = 1.0 if of_counts else scale.to_shares(level)

    estimates: dict[Hashable, tuple[float, float]] = {
        LOG_LEVEL: (np.log(level), 1 / min(len(values), _RECENT))
    }
    if not of_counts:
        estimates[LOG_NOISE] = (np.log(fit.remainder.noise * to_factors), 1 / len(values))
    shown = fit.posterior.effective_dof > _LEAST_DOF
    variances = (fit.posterior.root**2).sum(axis=1)
    for number in np.flatnonzero(shown):
        if (key := fit.ridge.keys[number]) is not None:
            estimates[key] = (
                fit.posterior.coefs[number] * to_factors,
                variances[number] * to_factors**2,
            )
    means, variances = np.transpose(list(estimates.values()))
    ranges = Covariates(effects.grid).ranges
    return Estimates(
        tuple(estimates),
        means,
        variances,
        ranges,
        grid.dated.zero_on,
        of_counts,
        Year(effects.grid).is_long_enough,
    )
