"""A mean's free coefficients as coordinates, on the standardised design."""

from functools import cached_property

import numpy as np

from ...arrays import Floats, unless_fixed
from ...series.sample import Sample
from ..block import Report, Row
from ..given import Table
from .design import standardise
from .regression import Regression
from .terms import Terms


class MeanBlock:
    """Values and means are measured from the pooled fit, so that a high level costs no digits."""

    def __init__(self, terms: Terms, table: Table, sample: Sample) -> None:
        self.terms, self.table, self.size = terms, table, table.size
        self.exog_names, self.design = sample.exog_names, standardise(sample, terms)

    @cached_property
    def basis(self) -> Floats:
        """(K, D, size + 1): times the coordinates and then 1, the standard coefficients."""
        return np.ascontiguousarray(self.design.basis(self.table))

    @cached_property
    def values(self) -> Floats:
        return self.design.unit * self.design.data[:, -1, None, None]

    @cached_property
    def to_slopes(self) -> Floats:
        """(p, D + 1): times the standard coefficients and then 1, the slopes that are judged."""
        design = self.design
        to_coefs = np.column_stack(
            [design.unit * design.inverse, design.original(np.zeros(design.regressors))]
        )
        slopes = Regression(self.terms, to_coefs.T.copy(), self.exog_names).judged_slopes
        slopes[:-1] -= Regression(
            self.terms, np.zeros(design.regressors), self.exog_names
        ).judged_slopes
        return np.ascontiguousarray(slopes.T)

    def from_standard(self, standard: Floats) -> Floats:
        """The nearest coordinates that keep the restrictions."""
        return np.einsum("...kd,kdp->...p", standard, self.basis[..., :-1])

    def standard(self, coordinates: Floats) -> Floats:
        return self.basis[..., -1] + np.einsum("...p,kdp->...kd", coordinates, self.basis[..., :-1])

    def standard_of(self, mean: Regression) -> Floats:
        """Of a mean with these lags and covariates. It may differ in having an intercept."""
        intercepts = [mean.intercepts[:, None]] * self.terms.intercept
        rest = mean.coefs[:, int(mean.terms.intercept) :]
        return self.design.standard(np.hstack([*intercepts, rest]))

    def mean_of(self, standard: Floats) -> Regression:
        """Shared and fixed coefficients are so exactly, and not up to rounding."""
        coefs = self.design.original(standard)
        coefs = unless_fixed(
            np.where(self.table.shared, coefs[..., :1, :], coefs), self.table.fixed
        )
        return Regression(self.terms, coefs, self.exog_names)

    def means(self, coordinates: Floats) -> Floats:
        coefs = self.design.unit * self.standard(coordinates)
        return np.einsum("nkd,dt->nkt", coefs, self._regressors).transpose(2, 0, 1)

    def gradient(self, in_means: Floats) -> Floats:
        """From the log-likelihood's slopes in each step's means."""
        by_time = np.ascontiguousarray(in_means.transpose(1, 2, 0))
        return self.design.unit * self.from_standard(
            np.einsum("nkt,dt->nkd", by_time, self._regressors)
        )

    def curvature(self, information: Floats) -> Floats:
        """Each coordinate's information, from all that each regime tells of its mean (N, K)."""
        return self.design.unit**2 * information @ (self.basis[..., :-1] ** 2).sum(axis=1)

    def report(self, mean: Regression, sigma: Floats) -> Report:
        """A coefficient that few observations support is held fixed."""
        table, design = self.table, self.design
        few = np.zeros(table.fixed.shape, dtype=bool)
        for k, m, _ in mean.unsupported:
            few[k, m - len(self.exog_names)] = True
        held = table._replace(fixed=np.where(few, mean.coefs, table.fixed))
        basis = design.basis(held) if few.any() else self.basis
        directions = []
        for column in np.moveaxis(basis[..., :-1], 2, 0):
            narrowest = sigma[np.abs(column).sum(axis=1) > 1e-9].min()
            directions.append(self.from_standard(column) * narrowest / design.unit)
        slopes, rows = design.unit * design.inverse @ self.basis[..., :-1], []
        for label, k, d in table.labels():
            note = (
                "few observations" if few[k, d] else "" if np.isnan(held.fixed[k, d]) else "fixed"
            )
            rows.append(Row(label, float(mean.coefs[k, d]), slopes[k, d], note))
        return Report(rows, directions)

    @cached_property
    def _regressors(self) -> Floats:
        return np.ascontiguousarray(self.design.data[:, :-1].T)
