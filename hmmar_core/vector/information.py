"""Standard errors of a vector model. The exact gradient comes from the kernel's E-step."""

import itertools

import numpy as np

from ..arrays import Floats
from ..inference.standard_errors import STEP, Information
from ..kernel.vector_step import expect, new_work
from ..model.restrictions import restrictions_of
from ..model.spec import Spec
from ..parts.block import Row
from ..parts.chain import shares
from ..parts.chain.markov import Chain
from ..parts.part import LOG, Scale
from .density import evidence
from .design import Design, regressor_names
from .parameters import Parameters, chain_of, coefficients, correlation_matrices
from .table import Table

_FISHER = Scale(np.arctanh, np.tanh, lambda correlation: 1 - correlation**2)


class VectorInformation(Information):
    """The coordinates are each regime's, and then the chain's.

    A regime's are the lower trapezoid θ (n, C) that adds θ R to its whitener. R turns a row into
    the standard regressors and the regime's own shocks, so each has a natural unit.
    """

    def __init__(self, model: Parameters, table: Table, spec: Spec, status: str) -> None:
        self.status, self._model, self._design = status, model, Design(table, spec)
        design, regimes = self._design, model.regimes
        fixed = restrictions_of(spec, model.exog_names, ()).chain
        self.chain = chain_of(model)
        self.chain_block = Chain.block(fixed, "estimated", table.clock)
        self._whiteners = design.whiteners(design.point_of(model))
        standard = np.tile(np.eye(design.regressors, design.width), (regimes, 1, 1))
        self._bases = np.hstack([standard, self._whiteners])
        self._free = np.tri(design.series, design.width, design.regressors, dtype=bool)

        own = int(self._free.sum())
        size, self.rows = regimes * own + self.chain_block.size, []
        chain = self.chain_block.report(self.chain, evidence(model, table).smoothed)
        for k, rows in enumerate([*map(self._rows_of, range(regimes)), chain.rows]):
            for row in rows:
                slope = np.zeros(size)
                slope[k * own : k * own + len(row.slope)] = row.slope
                self.rows.append(row._replace(slope=slope))
        of_the_chain = [np.append(np.zeros(regimes * own), each) for each in chain.directions]
        self.directions = STEP * np.vstack([np.eye(regimes * own, size), *of_the_chain])

    def differences(self, field: str) -> Floats:
        work, found = new_work(self._design.data, self._model.regimes), []
        design, centre = self._design, self.chain_block.pack(self.chain)
        for direction in itertools.chain(self.directions, -self.directions):
            theta = np.zeros(self._whiteners.shape)
            theta[:, self._free] = direction[: -len(centre)].reshape(len(theta), -1)
            whiteners = self._whiteners + theta @ self._bases
            roots, _ = self.chain_block.split(centre + direction[-len(centre) :])
            expect(design.data, design.points(whiteners, roots, self._model.initial), work, False)
            if field == "logliks":
                found.append(work.logliks.ravel().copy())
                continue
            moments = work.moments + np.tril(work.moments, -1).swapaxes(1, 2)
            slopes, series = -whiteners @ moments, np.arange(design.series)
            diagonal = slice(None), series, design.regressors + series
            slopes[diagonal] += work.counts[:, None] / whiteners[diagonal]
            in_roots = shares.root_gradient(roots, self.chain_block.fixed.transition, work.moves[0])
            in_theta = (slopes @ self._bases.swapaxes(1, 2))[:, self._free]
            found.append(np.append(in_theta, self.chain_block.join(in_roots, np.zeros(len(roots)))))
        up, down = np.split(np.array(found), 2)
        return (up - down) / 2

    def _rows_of(self, k: int) -> list[Row]:
        """One regime's estimates, with their slopes in its own coordinates."""
        model, design, first = self._model, self._design, self._design.regressors
        theta = np.zeros((self._free.sum(), *self._free.shape))
        theta[:, self._free] = np.eye(len(theta))
        factor, sigma = np.linalg.cholesky(model.covariances[k]), model.sigma[k]
        in_coefs = -factor @ theta[..., :first] @ design.to_coefficients
        relative = factor / sigma[:, None]
        half = -relative @ theta[..., first:] @ relative.T
        in_log_sigma = half.diagonal(axis1=1, axis2=2)
        coefs, correlations = coefficients(model)[k], correlation_matrices(model)[k]

        rows, labels = [], list(enumerate(regressor_names(design.table, model.order)))
        for i, name in enumerate(model.names):
            for j, label in labels[not design.spec.intercept :]:
                rows.append(Row(f"{name}: {label}[{k}]", coefs[i, j], in_coefs[:, i, j]))
            slope = sigma[i] * in_log_sigma[:, i]
            rows.append(Row(f"{name}: sigma[{k}]", sigma[i], slope, scale=LOG))
        for (i, one), (j, other) in itertools.combinations(enumerate(model.names), 2):
            slope = half[:, i, j] + half[:, j, i]
            slope -= correlations[i, j] * (in_log_sigma[:, i] + in_log_sigma[:, j])
            label = f"{one}, {other}: correlation[{k}]"
            rows.append(Row(label, correlations[i, j], slope, scale=_FISHER))
        return rows
