"""The long run of the process: stability, mean and variance."""

from collections.abc import Callable

import numpy as np

from ...arrays import Flags, Floats
from ...kernel.roots import mark_explosive

_DENSE = 400  # above this size an operator is applied, and never written out as a matrix
_MANY_LAGS = 100  # above this, no eigenvalues are computed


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


def largest_root(slopes: Floats) -> float:
    """The modulus of one autoregression's largest inverse root."""
    if len(slopes) <= _MANY_LAGS:
        return float(np.abs(np.linalg.eigvals(companions(slopes[None])[0])).max())
    low, high, lags = 0.0, max(float(np.abs(slopes).sum()), 1.0), np.arange(1, len(slopes) + 1)
    for _ in range(24):  # by bisection: is there a root outside this circle?
        middle = (low + high) / 2
        scaled = slopes * np.exp(np.minimum(-lags * np.log(middle), 300.0))
        low, high = (middle, high) if explosive(scaled) else (low, middle)
    return (low + high) / 2


def spectral_radius(slopes: Floats, transition: Floats) -> float:
    """The spectral radius of the second-moment operator. Below 1, the variance is finite."""
    if len(slopes) == 1:
        return largest_root(slopes[0]) ** 2
    order = max(slopes.shape[1], 1)
    if len(slopes) * order**2 <= _DENSE:
        return float(np.abs(np.linalg.eigvals(_matrix(companions(slopes), transition))).max())
    moments: Floats = np.tile(np.eye(order), (len(slopes), 1, 1))
    if order > _MANY_LAGS:  # the eigenvalues crowd, so the rate of growth is measured
        growths = []
        for _ in range(24 * order):
            moments = _carried(moments, slopes, transition)
            growths.append(np.einsum("kpp->", moments) + 1e-300)
            moments /= growths[-1]
        return float(np.exp(np.log(growths[-12 * order :]).mean()))
    from scipy.sparse.linalg import LinearOperator, eigs

    # The operator keeps matrices positive, so its radius is its rightmost eigenvalue.
    apply, size = _operator(slopes, transition)
    operator = LinearOperator((size, size), apply, dtype=float)
    return float(eigs(operator, 1, which="LR", v0=moments.ravel(), ncv=80, tol=1e-9)[0][0].real)


def mean(constants: Floats, slopes: Floats, transition: Floats, shares: Floats) -> float:
    """The unconditional mean of a stable process with these long-run `shares`."""
    return float(_first_moments(constants, slopes, transition, shares)[:, 0].sum())


def variance(
    constants: Floats, slopes: Floats, noise: Floats, transition: Floats, shares: Floats
) -> float:
    """As `mean`, given the variance of each regime's `noise`."""
    matrices = companions(slopes)
    # About the mean, the second moment is the variance, and nothing cancels.
    intercepts = constants - mean(constants, slopes, transition, shares) * (1 - slopes.sum(axis=1))
    first = _first_moments(intercepts, slopes, transition, shares)
    carried = np.einsum("ij,jab,ib->ja", transition, matrices, first)
    added = np.zeros_like(matrices)
    added[:, 0, :] += intercepts[:, None] * carried
    added[:, :, 0] += intercepts[:, None] * carried
    added[:, 0, 0] += shares * (intercepts**2 + noise)

    apply, size = _operator(slopes, transition)
    if size <= _DENSE:
        second = np.linalg.solve(np.eye(size) - _matrix(matrices, transition), added.ravel())
    else:
        from scipy.sparse.linalg import LinearOperator, lgmres

        operator = LinearOperator((size, size), lambda x: x.ravel() - apply(x), dtype=float)
        second = lgmres(operator, added.ravel(), rtol=1e-10)[0]
    return float(second.reshape(matrices.shape)[:, 0, 0].sum())


def _first_moments(constants: Floats, slopes: Floats, transition: Floats, shares: Floats) -> Floats:
    """(K, p): the mean of each of the last values, times being in each regime now."""
    slopes, regimes = slopes if slopes.size else np.zeros((len(slopes), 1)), len(slopes)
    powers = [np.eye(regimes)]  # what carries a moment so many steps on
    for _ in range(slopes.shape[1]):
        powers.append(transition.T @ powers[-1])
    feedback = np.einsum("kp,pkj->kj", slopes, powers[1:])
    newest = np.linalg.solve(np.eye(regimes) - feedback, shares * constants)
    return np.einsum("pkj,j->kp", powers[:-1], newest)


def _carried(moments: Floats, slopes: Floats, transition: Floats) -> Floats:
    """`carry` for companion matrices, which only shift the rest."""
    mixed, result = np.einsum("ij,iab->jab", transition, moments), np.empty(moments.shape)
    row, column = np.einsum("ka,kab->kb", slopes, mixed), np.einsum("kab,kb->ka", mixed, slopes)
    result[:, 1:, 1:] = mixed[:, :-1, :-1]
    result[:, 0, 1:], result[:, 1:, 0] = row[:, :-1], column[:, :-1]
    result[:, 0, 0] = (row * slopes).sum(axis=1)
    return result


def _operator(slopes: Floats, transition: Floats) -> tuple[Callable[[Floats], Floats], int]:
    shape = (len(slopes), *[max(slopes.shape[1], 1)] * 2)
    return lambda x: _carried(x.reshape(shape), slopes, transition).ravel(), int(np.prod(shape))


def _matrix(matrices: Floats, transition: Floats) -> Floats:
    """`carry`, written out."""
    return np.einsum("ij,jac,jbd->jabicd", transition, matrices, matrices).reshape(
        matrices.size, -1
    )
