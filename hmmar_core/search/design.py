"""The regression in standard form, where neither the unit nor the origin of the data shows."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from ..model.spec import Spec
from ..series.sample import Sample


@dataclass(frozen=True, eq=False)
class Design:
    """Orthonormal regressors, and for a response the pooled fit's residual, of unit variance.

    A regime with zero coefficients and σ = 1 is then the pooled least-squares fit, and the normal
    equations stay well conditioned on a trending series.
    """

    data: Floats  # (T, D + 1): the regressors, then the response; zeros where not observed
    observed: Flags  # (T,)
    triangle: Floats  # (D + 1, D + 1): the original columns are data @ triangle
    spread: float  # the series' standard deviation

    @property
    def regressors(self) -> int:
        return self.data.shape[1] - 1

    @property
    def unit(self) -> float:
        """The pooled σ in the series' units."""
        return float(self.triangle[-1, -1])

    @property
    def loglik_shift(self) -> float:
        """Add this to a log-likelihood of `data` to get that of the series."""
        return -int(self.observed.sum()) * math.log(self.unit)

    def original(self, coefs: Floats) -> Floats:
        """Coefficients (K, D) in the series' units."""
        fitted = self.triangle[:-1, -1] + self.unit * coefs
        return np.linalg.solve(self.triangle[:-1, :-1], fitted.T).T

    def standard(self, coefs: Floats) -> Floats:
        """The inverse of `original`."""
        return (coefs @ self.triangle[:-1, :-1].T - self.triangle[:-1, -1]) / self.unit


def standardise(sample: Sample, spec: Spec) -> Design:
    """Gram-Schmidt, without BLAS: its sums would change with the number of threads."""
    regressors = sample.regressors(spec.order)
    if not spec.intercept:
        del regressors["intercept"]
    names, observed = list(regressors), sample.observed
    columns = np.array([column[observed] for column in (*regressors.values(), sample.response)])
    spread = float(columns[-1].std())
    triangle = np.zeros((len(columns), len(columns)))
    for j, column in enumerate(columns):
        # Less than this is the rounding of the values themselves.
        least = max(1e-9 * column.std(), 1e-14 * np.abs(column).max())
        for i in [*range(j), *range(j)]:  # the second sweep removes the first one's rounding
            share = (column * columns[i]).sum() / len(column)
            column -= share * columns[i]
            triangle[i, j] += share
        size = math.sqrt((column * column).sum() / len(column))
        if size <= least and j < len(names):
            raise InputError(_collinear(names, triangle, j))
        triangle[j, j] = max(size, least)
        column /= triangle[j, j]
    data = np.zeros((len(observed), len(columns)))
    data[observed] = columns.T
    return Design(data, observed, triangle, spread)


def estimable(sample: Sample) -> list[int]:
    """The covariates that neither an intercept nor the earlier ones account for."""
    kept: list[int] = []
    for column in range(len(sample.exog_names) if sample.n_obs > 1 else 0):
        with suppress(InputError), np.errstate(invalid="ignore"):  # the response may be constant
            standardise(sample.keeping([*kept, column]), Spec(1, 0))
            kept.append(column)
    return kept


def _collinear(names: list[str], triangle: Floats, j: int) -> str:
    earlier = triangle[:j, :j]
    parts = np.abs(np.linalg.solve(earlier, triangle[:j, j])) * np.linalg.norm(earlier, axis=0)
    culprits = [name for name, part in zip(names, parts, strict=False) if part > 1e-6 * parts.max()]
    if not culprits:
        return f"{names[j]!r} is zero at every step. Leave it out."
    return (
        f"{names[j]!r} is collinear with {', '.join(map(repr, culprits))}. Leave one of them out."
    )
