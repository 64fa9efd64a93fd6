"""A table's rows as the kernel takes them, and the way between its points and a model."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..kernel.vector_step import Data, in_blocks
from ..model.spec import Spec
from ..parts.chain import shares
from ..parts.mean.design import orthonormalised
from .parameters import Parameters, coefficients, lag_matrices
from .table import Table

_LEAST_ROOT = 1e-15**0.5  # of a probability, as the kernel floors it
_LEAST_OWN_SHARE = 1e-6  # of a series' error that is not in those of the series before it


class Design:
    """The regressors and then the series, made orthonormal over the complete rows.

    The pooled least-squares fit then has no coefficients and the identity for its covariance,
    whatever the series' units, and however they are mixed.
    """

    def __init__(self, table: Table, spec: Spec) -> None:
        self.table, self.spec, self.series = table, spec, len(table.names)
        self._skipped = int(not spec.intercept)
        regressors = table.regressors(spec.order)[:, self._skipped :]
        names = regressor_names(table, spec.order)[self._skipped :]
        self.regressors, self.width = len(names), len(names) + self.series
        rows, complete, first = np.hstack([regressors, table.response]), table.complete, len(names)
        if complete.sum() < self.width:
            raise InputError(
                f"only {complete.sum()} steps have all the series, and {self.width} are needed"
            )
        columns = np.array(rows[complete].T, order="C")
        # (C, C): the original rows are the standard ones times this.
        self.triangle = orthonormalised(columns, [*names, *table.names])
        self._inverse, self._unit = np.linalg.inv(self.triangle), self.triangle[first:, first:]
        own_shares = self._unit.diagonal() / np.linalg.norm(self._unit, axis=0)
        if own_shares.min() < _LEAST_OWN_SHARE:
            raise InputError(
                f"{table.names[own_shares.argmin()]!r} is all but collinear with the series before "
                "it. Leave one of them out."
            )
        self.rows = np.zeros(rows.shape)
        self.rows[complete] = columns.T
        # A root of the series' own covariance, in the standard units.
        centred = table.response[complete] - table.response[complete].mean(axis=0)
        root = np.asarray(np.linalg.qr(centred / np.sqrt(len(centred)), "r"))
        self.spread = (root @ self._inverse[first:, first:]).T
        partial = np.flatnonzero(table.observed & ~complete)
        filled = np.where(np.isnan(rows[partial]), rows[complete].mean(axis=0), rows[partial])
        self.data = Data(
            in_blocks(self.rows),
            in_blocks(complete.astype(float)),
            len(rows),
            np.einsum("it,jt->ij", columns, columns),
            partial,
            np.ascontiguousarray(np.einsum("tc,cd->td", filled, self._inverse)),
            np.ascontiguousarray(np.isnan(table.response[partial])),
            np.array(self._inverse[first:, first:], order="C"),
        )
        # Add this to the kernel's log-likelihood to get that of the series.
        self.loglik_shift = -table.n_obs * float(np.log(self._unit.diagonal()).sum())

    def whiteners(self, points: Floats) -> Floats:
        """(..., K, n, C): for each regime, the matrix that turns a row into its standard shocks."""
        return points[..., : self.series * self.width].reshape(*points.shape[:-1], -1, self.width)

    def points(self, whiteners: Floats, roots: Floats, initial: Floats) -> Floats:
        flat = whiteners.reshape(*initial.shape, self.series * self.width)
        return np.concatenate([flat, roots, initial[..., None]], axis=-1)

    def regressions(self, whiteners: Floats) -> tuple[Floats, Floats]:
        """In the series' units: the `coefficients`, and a lower factor of each covariance."""
        first = self.regressors
        factors = self._unit.T @ np.linalg.inv(whiteners[..., first:])
        standard = self.triangle[:first, first:].T - factors @ whiteners[..., :first]
        return standard @ self.to_coefficients, factors

    @property
    def to_coefficients(self) -> Floats:
        """Takes coefficients on the standard regressors to those on `Table.regressors`."""
        first = self.regressors
        return np.hstack([np.zeros((first, self._skipped)), self._inverse[:first, :first].T])

    def model_of(self, point: Floats) -> Parameters:
        coefs, factors = self.regressions(self.whiteners(point))
        roots = np.maximum(np.abs(point[:, -1 - len(point) : -1]), _LEAST_ROOT)
        return Parameters(
            intercepts=coefs[..., 0],
            lag_coefs=lag_matrices(coefs, self.spec.order),
            exog_coefs=coefs[..., 1 + self.spec.order * self.series :],
            covariances=factors @ factors.swapaxes(1, 2),
            transition=shares.from_roots(roots, np.full(roots.shape, np.nan)),
            initial=point[:, -1],
            names=self.table.names,
            exog_names=self.table.clock.exog_names,
        )

    def point_of(self, model: Parameters, least: float = 0.0) -> Floats:
        """The inverse of `model_of`. Adding `least` makes every move possible."""
        coefs = coefficients(model)[..., self._skipped :]
        errors = np.dstack([-coefs, np.broadcast_to(np.eye(self.series), model.covariances.shape)])
        whiteners = np.linalg.inv(np.linalg.cholesky(model.covariances)) @ errors @ self.triangle.T
        roots = np.sqrt(model.transition + least)
        return self.points(np.tril(whiteners, self.regressors), roots, model.initial)


def regressor_names(table: Table, order: int) -> list[str]:
    lags = [f"lag{lag + 1} {name}" for lag in range(order) for name in table.names]
    return ["intercept", *lags, *table.clock.exog_names]
