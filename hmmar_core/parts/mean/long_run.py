"""The long run of the process: stability, mean and variance."""

from collections.abc import Callable

import numpy as np

from ...arrays import Flags, Floats
from ...kernel.roots import mark_explosive

_DENSE = 400  # above this size an operator is applied, and never written out as a matrix


def companions(slopes: Floats) -> Floats:
    """Each regime's companion matrix, (K, p, p); order 0 is written as order 1."""
    regimes, order = slopes.shape
    matrices = np.tile(np.eye(max(order, 1), k=-1), (regimes, 1, 1))
    matrices[:, 0, :order] = slopes
    return matrices


def explosive(slopes: Floats) -> Flags:
    """Which autoregressions (..., p) have a root on or outside the unit circle."""
    found = np.empty(slopes.shape[:-1], dtype=bool)
    mark_explosive(
        np.array(slopes, order="C").reshape(found.size, slopes.shape[-1]), found.reshape(-1)
    )
    return found


def carry(moments: Floats, transition: Floats, matrices: Floats) -> Floats:
    """Take regime-weighted second moments (K, n, n) one step on, without the noise."""
    mixed = np.einsum("ij,iab->jab", transition, moments)
    return matrices @ mixed @ matrices.transpose(0, 2, 1)


def spectral_radius(slopes: Floats, transition: Floats) -> float:
    """The spectral radius of the second-moment operator. Below 1, the variance is finite."""
    matrices = companions(slopes)
    if len(slopes) == 1:
        return float(np.abs(np.linalg.eigvals(matrices[0])).max() ** 2)
    apply, size = _operator(matrices, transition)
    if size <= _DENSE:
        return float(np.abs(np.linalg.eigvals(_matrix(matrices, transition))).max())
    from scipy.sparse.linalg import LinearOperator, eigs

    # The operator keeps matrices positive, so its radius is its rightmost eigenvalue.
    start = np.tile(np.eye(slopes.shape[1]).ravel(), len(slopes))
    operator = LinearOperator((size, size), apply, dtype=float)
    return float(eigs(operator, 1, which="LR", v0=start, ncv=80, tol=1e-9)[0][0].real)


def long_run_moments(
    constants: Floats, slopes: Floats, variance: Floats, transition: Floats, shares: Floats
) -> tuple[float, float]:
    """The unconditional mean and variance of a stable process with these long-run `shares`."""
    matrices = companions(slopes)
    regimes, order = matrices.shape[:2]
    step = np.einsum("ij,jab->jaib", transition, matrices).reshape(regimes * order, -1)

    def first_moments(intercepts: Floats) -> Floats:
        added = np.outer(shares * intercepts, np.eye(order)[0]).ravel()
        return np.linalg.solve(np.eye(len(step)) - step, added).reshape(regimes, order)

    mean = first_moments(constants)[:, 0].sum()
    # About the mean, the second moment is the variance, and nothing cancels.
    intercepts = constants - mean * (1 - slopes.sum(axis=1))
    carried = np.einsum("ij,jab,ib->ja", transition, matrices, first_moments(intercepts))
    added = np.zeros_like(matrices)
    added[:, 0, :] += intercepts[:, None] * carried
    added[:, :, 0] += intercepts[:, None] * carried
    added[:, 0, 0] += shares * (intercepts**2 + variance)

    apply, size = _operator(matrices, transition)
    if size <= _DENSE:
        second = np.linalg.solve(np.eye(size) - _matrix(matrices, transition), added.ravel())
    else:
        from scipy.sparse.linalg import LinearOperator, lgmres

        operator = LinearOperator((size, size), lambda x: x.ravel() - apply(x), dtype=float)
        second = lgmres(operator, added.ravel(), rtol=1e-10)[0]
    return float(mean), float(second.reshape(matrices.shape)[:, 0, 0].sum())


def _operator(matrices: Floats, transition: Floats) -> tuple[Callable[[Floats], Floats], int]:
    return lambda x: carry(x.reshape(matrices.shape), transition, matrices).ravel(), matrices.size


def _matrix(matrices: Floats, transition: Floats) -> Floats:
    """`carry`, written out."""
    return np.einsum("ij,jac,jbd->jabicd", transition, matrices, matrices).reshape(
        matrices.size, -1
    )
