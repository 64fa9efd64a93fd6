"""The regression in standard form, where neither the unit nor the origin of the data shows."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Flags, Floats
from ...errors import InputError
from ...kernel.orthonormal import orthonormalise
from ...series.sample import Sample
from ..given import Table
from .terms import Terms

_SHORT = 5000  # values, up to which a series' designs are kept
_designs: "WeakKeyDictionary[Sample, dict[Terms, Design]]" = WeakKeyDictionary()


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
        """Coefficients (..., D) in the series' units."""
        return np.einsum("de,...e->...d", self.inverse, self.triangle[:-1, -1] + self.unit * coefs)

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of the regressors' part of the triangle."""
        return np.linalg.inv(self.triangle[:-1, :-1])

    def on(self, other: Sample, terms: Terms) -> Floats:
        """As `data`, for another sample."""
        offset, regressors = terms.columns(other)
        columns = np.column_stack([*regressors, terms.response(other) - offset])
        columns[~other.observed] = 0.0
        return np.einsum("td,de->te", columns, np.linalg.inv(self.triangle))

    def basis(self, table: Table) -> Floats:
        """(K, D, N + 1): times N free numbers and then 1, the standard coefficients that keep the
        table's restrictions. The first N columns are orthonormal.
        """
        columns = self.triangle[:-1, :-1] @ table.basis
        flat = np.linalg.qr(columns.reshape(table.fixed.size, table.size))[0]
        offset = self.standard(np.nan_to_num(table.fixed)).ravel()
        offset -= flat @ (flat.T @ offset)
        return np.column_stack([flat, offset]).reshape(*table.fixed.shape, table.size + 1)

    def standard(self, coefs: Floats) -> Floats:
        """The inverse of `original`."""
        return (coefs @ self.triangle[:-1, :-1].T - self.triangle[:-1, -1]) / self.unit


def standardise(sample: Sample, terms: Terms) -> Design:
    """Cells with the same terms share their design. That of a short series is worth keeping."""
    known = _designs.setdefault(sample, {}) if len(sample.values) <= _SHORT else {}
    if terms not in known:
        known[terms] = _standardised(sample, terms)
    return known[terms]


def _standardised(sample: Sample, terms: Terms) -> Design:
    observed = sample.observed
    offset, regressors = terms.columns(sample)
    columns = np.array(
        [column[observed] for column in (*regressors, terms.response(sample) - offset)]
    )
    spread = float(columns[-1].std())
    triangle = orthonormalised(columns, terms.names(sample.exog_names))
    data = np.zeros((len(observed), len(columns)))
    data[observed] = columns.T
    return Design(data, observed, triangle, spread)


def check_drivers(sample: Sample) -> None:
    if names := sample.driver_names:
        columns = np.array([np.ones(sample.n_obs), *sample.driving[sample.observed].T])
        try:
            orthonormalised(columns, ["intercept", *names])
        except InputError as error:
            raise InputError(f"In transition_exog, {error}") from None


def orthonormalised(columns: Floats, names: list[str]) -> Floats:
    """Orthonormalise in place, and return the triangle. Named columns must not be collinear."""
    triangle = np.zeros((len(columns), len(columns)))
    if (first := orthonormalise(columns, triangle)) < len(names):
        raise InputError(_collinear(names, triangle, first))
    return triangle


def estimable(sample: Sample) -> list[int]:
    """The covariates that neither an intercept nor the earlier ones account for."""
    kept: list[int] = []
    for column in range(len(sample.exog_names) if sample.n_obs > 1 else 0):
        with suppress(InputError), np.errstate(invalid="ignore"):  # the response may be constant
            standardise(sample.each(partial(Sample.keeping, columns=[*kept, column])), Terms())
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
