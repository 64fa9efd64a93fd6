"""Wald's test of linear restrictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..errors import InputError
from .hypotheses import read_restrictions
from .standard_errors import Information

_DEPENDENT = 1e-10  # the least singular value of the restrictions' slopes, each scaled by its terms


@dataclass(frozen=True, eq=False, repr=False)
class Wald:
    """What `Fit.wald` returns.

    Attributes:
        statistic, df, p_value: Of all the restrictions together, against χ² with `df` degrees.
        restrictions: A row for each: the `estimate` of its left side less its right, and the
            `std_error` of that.
    """

    statistic: float
    df: int
    p_value: float
    restrictions: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"<Wald test of {', '.join(self.restrictions.index)}: "
            f"chi2({self.df}) = {self.statistic:.4g}, p = {self.p_value:.3g}>"
        )


def wald_test(information: Information, given: str | Sequence[str], robust: bool) -> Wald:
    params = information.table(robust, 95)
    restrictions = read_restrictions(given, list(params.index))
    weights = np.array([restriction.weights for restriction in restrictions])
    used = weights.any(axis=0)
    for name, note in params["note"][used].items():
        if note:
            raise InputError(f"{name} has no standard error ({note}), so it cannot be tested.")

    weights, moves = weights[:, used], information.moves(information.rows)[used]
    sizes = np.abs(weights) @ np.linalg.norm(moves, axis=1)
    slopes = weights @ moves
    for count, restriction in enumerate(restrictions, 1):
        if np.linalg.matrix_rank((slopes / sizes[:, None])[:count], _DEPENDENT) < count:
            raise InputError(
                f"{restriction.text!r} cannot be tested: the model or the restrictions before it "
                "already settle its value. Leave it out."
            )

    constants = np.array([restriction.constant for restriction in restrictions])
    estimates = weights @ params["estimate"].to_numpy()[used] + constants
    covariance = slopes @ information.of_directions(robust) @ slopes.T
    errors = np.sqrt(covariance.diagonal())
    z = estimates / errors
    statistic = float(z @ np.linalg.solve(covariance / np.outer(errors, errors), z))
    index = pd.Index([restriction.text for restriction in restrictions], name="restriction")
    table = pd.DataFrame({"estimate": estimates, "std_error": errors}, index)
    return Wald(statistic, len(z), float(chdtrc(len(z), statistic)), table)
