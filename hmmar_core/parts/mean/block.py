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

_NEXT_TO_NOTHING = 1e-3  # of a count, expected in all of a regime's steps together


class MeanBlock:
    """If `centred`, values and means are measured from the pooled fit, so that a high level costs
    no digits. That takes a distribution of noise about the mean.
    """

    kind = Regression

    def __init__(
        self, terms: Terms, table: Table, sample: Sample, centred: bool, rows: Sample
    ) -> None:
        """The sample sets the coordinates. Means are for the `rows`, which may start earlier."""
        self.terms, self.table, self.size = terms, table, table.size
        self.sample, self.centred, self.rows = sample, centred, rows
        self.exog_names, self.design = sample.exog_names, standardise(sample, terms)

    @cached_property
    def basis(self) -> Floats:
        """(K, D, size + 1): times the coordinates and then 1, the standard coefficients."""
        return np.ascontiguousarray(self.design.basis(self.table))

    @cached_property
    def values(self) -> Floats:
        if self.centred:
            return self.design.unit * self._data[:, -1, None, None]
        return np.where(self.sample.observed, self.sample.response, 0.0)[:, None, None]

    @cached_property
    def to_slopes(self) -> Floats:
        """(p, D + 1): times the standard coefficients and then 1, the slopes that are judged."""
        design = self.design
        to_coefs = np.column_stack(
            [design.unit * design.inverse, design.original(np.zeros(design.regressors))]
        )
        slopes = Regression(self.terms, to_coefs.T.copy(), self.exog_names).judged_slopes
        at_zero = Regression(self.terms, np.zeros(design.regressors), self.exog_names)
        slopes[:-1] -= at_zero.judged_slopes
        return np.ascontiguousarray(slopes.T)

    def from_standard(self, standard: Floats) -> Floats:
        """The nearest coordinates that keep the restrictions."""
        return np.einsum("...kd,kdp->...p", standard, self.basis[..., :-1])

    def standard(self, coordinates: Floats) -> Floats:
        return self.basis[..., -1] + np.einsum("...p,kdp->...kd", coordinates, self.basis[..., :-1])

    def standard_of(self, mean: Regression) -> Floats:
        """The standard coefficients of a mean with these terms, with or without an intercept."""
        intercepts = [mean.intercepts[:, None]] * self.terms.intercept
        rest = mean.coefs[:, int(mean.terms.intercept) :]
        return self.design.standard(np.hstack([*intercepts, rest]))

    def mean_of(self, standard: Floats) -> Regression:
        """Shared and fixed coefficients are so exactly, and not up to rounding."""
        coefs = self.design.original(standard)
        coefs = unless_fixed(
            np.where(self.table.shared, coefs[..., :1, :], coefs), self.table.fixed
        )
        return self.kind(self.terms, coefs, self.exog_names)

    def means(self, coordinates: Floats) -> Floats:
        coefs = self.design.unit * self.standard(coordinates)
        sums = np.einsum("nkd,dt->nkt", coefs, self._regressors)
        if not self.centred:
            sums = self.terms.link.to_means(sums + self._pooled) * self.sample.exposure_of_steps
        return sums.transpose(2, 0, 1)

    def in_sums(self, in_means: Floats, means: Floats) -> Floats:
        """Slopes in the weighted sums of the terms, from those in the means (T, N, K)."""
        return in_means if self.centred else in_means * self.terms.slope(means, self.sample)

    def gradient(self, in_sums: Floats, coordinates: Floats) -> Floats:
        by_time = np.ascontiguousarray(in_sums.transpose(1, 2, 0))
        return self.design.unit * self.from_standard(
            np.einsum("nkt,dt->nkd", by_time, self._regressors)
        )

    def curvature(self, information: Floats) -> Floats:
        """Each coordinate's information, from all that each regime tells of its mean (N, K)."""
        return self.design.unit**2 * information @ (self.basis[..., :-1] ** 2).sum(axis=1)

    def report(self, mean: Regression, sigma: Floats, smoothed: Floats) -> Report:
        """The estimates. Those that few observations support, or of a zero rate, are held fixed."""
        table, design = self.table, self.design
        few = np.zeros(table.fixed.shape, dtype=bool)
        for k, m, _ in mean.unsupported:
            few[k, m - len(self.exog_names)] = True
        zero = np.zeros(table.fixed.shape, dtype=bool)
        if not self.centred:
            expected = (smoothed * mean.means(self.sample))[self.sample.observed].sum(axis=0)
            zero = table.own & (expected < _NEXT_TO_NOTHING)[:, None]
        held = table._replace(fixed=np.where(few | zero, mean.coefs, table.fixed))
        basis = design.basis(held) if (few | zero).any() else self.basis
        directions = []
        for column in np.moveaxis(basis[..., :-1], 2, 0):
            narrowest = sigma[np.abs(column).sum(axis=1) > 1e-9].min()
            directions.append(self.from_standard(column) * narrowest / design.unit)
        slopes, rows = design.unit * design.inverse @ self.basis[..., :-1], []
        for label, k, d in table.labels():
            note = "" if np.isnan(table.fixed[k, d]) else "fixed"
            note = "boundary" if zero[k, d] else "few observations" if few[k, d] else note
            rows.append(Row(label, float(mean.coefs[k, d]), slopes[k, d], note))
        return Report(rows, directions)

    @cached_property
    def _regressors(self) -> Floats:
        return np.ascontiguousarray(self._data[:, :-1].T)

    @cached_property
    def _data(self) -> Floats:
        return (
            self.design.data if self.rows is self.sample else self.design.on(self.rows, self.terms)
        )

    @cached_property
    def _pooled(self) -> Floats:
        """The pooled fit's weighted sum of the terms, at each step."""
        fitted = self.terms.response(self.sample) - self.design.unit * self.design.data[:, -1]
        return np.where(self.sample.observed, fitted, 0.0)
