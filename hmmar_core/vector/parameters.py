"""A vector model's parameters, and what follows from them alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers, finite_array
from ..errors import InputError
from ..limits import MAX_HORIZON, MAX_ORDER, MAX_REGIMES, MAX_SERIES, whole_number
from ..parts.chain.markov import Chain
from ..parts.mean.long_run import carry
from ..series.inputs import stored_names
from ..words import counted
from .table import series_names

_DENSE = 200  # above this size the second-moment operator is never written out as a matrix


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Parameters:
    intercepts: Floats
    lag_coefs: Floats
    covariances: Floats
    transition: Floats
    initial: Floats
    exog_coefs: Floats
    names: tuple[str, ...]
    exog_names: tuple[str, ...]

    def __init__(
        self,
        *,
        intercepts: ArrayLike,
        covariances: ArrayLike,
        transition: ArrayLike,
        lag_coefs: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        exog_coefs: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        exog_names: Sequence[str] | None = None,
    ) -> None:
        means = finite_array("intercepts", intercepts, ("regimes", "series"))
        k = whole_number("The number of regimes", len(means), 1, MAX_REGIMES)
        n = whole_number("The number of series", means.shape[1], 1, MAX_SERIES)
        lags = _optional("lag_coefs", lag_coefs, (k, "order", n, n))
        whole_number("The order", lags.shape[1], 0, MAX_ORDER)
        effects = _optional("exog_coefs", exog_coefs, (k, n, "covariates"))
        if names is not None and len(names) != n:
            raise InputError(f"names has {counted(len(names), 'name')} for {n} series.")
        chain = Chain.from_arguments({"transition": transition, "initial": initial}, k)
        vars(self).update(
            intercepts=means,
            lag_coefs=lags,
            covariances=_checked_covariances(finite_array("covariances", covariances, (k, n, n))),
            transition=chain.transition,
            initial=chain.initial,
            exog_coefs=effects,
            names=series_names(list(range(n) if names is None else names)),
            exog_names=stored_names("exog", exog_names, effects.shape[2]),
        )

    def __repr__(self) -> str:
        return f"<vector.Model K={self.regimes}, p={self.order}: {', '.join(self.names)}>"

    @property
    def regimes(self) -> int:
        return len(self.intercepts)

    @property
    def order(self) -> int:
        return int(self.lag_coefs.shape[1])

    @property
    def sigma(self) -> Floats:
        """(K, n): the standard deviation of each series' shock in each regime."""
        return np.sqrt(self.covariances.diagonal(axis1=1, axis2=2))

    @property
    def correlations(self) -> pd.DataFrame:
        """The shocks' correlations: a matrix for each regime, so `.loc[0]` is that of regime 0."""
        rows = pd.MultiIndex.from_product([range(self.regimes), self.names], names=["regime", "id"])
        matrices = correlation_matrices(self).reshape(len(rows), -1)
        return pd.DataFrame(matrices, rows, list(self.names))

    @property
    def stationary(self) -> Floats:
        """Each regime's long-run share of the steps."""
        return chain_of(self).stationary

    @property
    def durations(self) -> Floats:
        """Each regime's expected length, in steps."""
        return chain_of(self).durations

    @cached_property
    def spectral_radius(self) -> float:
        """The spectral radius of the second-moment operator. Below 1, the variances are finite."""
        if self.regimes == 1 or not self.lag_coefs.any():
            return float(largest_roots(self.lag_coefs).max() ** 2)
        units = self.sigma.mean(axis=0)  # the radius has none, but the solver's accuracy does
        matrices = companions(self.lag_coefs * units / units[:, None])

        def carried(moments: Floats) -> Floats:
            return carry(moments.reshape(matrices.shape), self.transition, matrices).ravel()

        if (size := matrices.size) <= _DENSE:
            return float(np.abs(np.linalg.eigvals(list(map(carried, np.eye(size))))).max())
        from scipy.sparse.linalg import LinearOperator, eigs

        # The operator keeps matrices positive, so its radius is its rightmost eigenvalue.
        start = np.broadcast_to(np.eye(matrices.shape[1]), matrices.shape).ravel()
        operator = LinearOperator((size, size), carried, dtype=float)
        return float(eigs(operator, 1, which="LR", v0=start, ncv=80, tol=1e-9)[0][0].real)

    @property
    def stable(self) -> bool:
        """Whether the process has long-run means and variances."""
        return self.spectral_radius < 1

    @np.errstate(over="ignore", invalid="ignore")
    def impulse_responses(
        self, horizon: int = 10, *, orthogonal: bool = True, cumulative: bool = False
    ) -> pd.DataFrame:
        """How each series answers a shock while a regime lasts: regime, shock, id, step, response.

        Args:
            horizon: The last step. Step 0 is that of the shock.
            orthogonal: A shock is one standard deviation, and moves the later columns at once, by
                Cholesky's factor. With False it is one unit, in its own series alone.
            cumulative: Sum the responses, which for changes gives those of the levels.
        """
        whole_number("horizon", horizon, 0, MAX_HORIZON)
        n = len(self.names)
        responses = np.zeros((horizon + 1, self.regimes, n, n))
        responses[0] = np.linalg.cholesky(self.covariances) if orthogonal else np.eye(n)
        for step in range(1, horizon + 1):
            for lag in range(min(step, self.order)):
                responses[step] += self.lag_coefs[:, lag] @ responses[step - 1 - lag]
        responses = responses.cumsum(axis=0) if cumulative else responses
        if not np.isfinite(responses).all():
            raise InputError("A regime is explosive, and its responses overflow. Shorten horizon.")
        rows = pd.MultiIndex.from_product(
            [range(self.regimes), self.names, self.names, range(horizon + 1)],
            names=["regime", "shock", "id", "step"],
        )
        return rows.to_frame(index=False).assign(response=responses.transpose(1, 3, 2, 0).ravel())


Kind = TypeVar("Kind", bound=Parameters)


def to_arguments(model: Parameters) -> dict[str, Any]:
    return {name: getattr(model, name) for name in Parameters.__annotations__}


def to_document(model: Parameters) -> dict[str, Any]:
    """The model as `model.json` holds it."""
    return {"vector": {name: np.asarray(own).tolist() for name, own in to_arguments(model).items()}}


def from_document(document: dict[str, Any], kind: type[Kind]) -> Kind:
    if not isinstance(stored := document.get("vector"), dict):
        raise InputError("This is a model of one series, which hm.Model.load reads.")
    for name in Parameters.__annotations__:
        if name not in stored:
            raise InputError(f"The stored model has no {name!r}.")
    return kind(**{name: stored[name] for name in Parameters.__annotations__})


def chain_of(model: Parameters) -> Chain:
    return Chain(model.transition, model.initial)


def coefficients(model: Parameters) -> Floats:
    """(K, n, 1 + p n + m): on the columns of `Table.regressors`."""
    lags = model.lag_coefs.swapaxes(1, 2).reshape(*model.intercepts.shape, -1)
    return np.dstack([model.intercepts, lags, model.exog_coefs])


def lag_matrices(coefs: Floats, order: int) -> Floats:
    """(..., p, n, n), from `coefficients` (..., n, 1 + p n + m)."""
    n = coefs.shape[-2]
    return coefs[..., 1 : 1 + order * n].reshape(*coefs.shape[:-1], order, n).swapaxes(-2, -3)


def correlation_matrices(model: Parameters) -> Floats:
    return model.covariances / model.sigma[:, None] / model.sigma[..., None]


def spreads(model: Parameters) -> Floats:
    """Each regime's σ as one number: the 2n-th root of its covariance's determinant."""
    return np.exp(np.linalg.slogdet(model.covariances)[1] / (2 * len(model.names)))


def companions(lags: Floats) -> Floats:
    """(..., p n, p n), from lag matrices (..., p, n, n) with p of 1 or more."""
    *leading, order, n, _ = lags.shape
    matrices = np.tile(np.eye(order * n, k=-n), (*leading, 1, 1))
    matrices[..., :n, :] = lags.swapaxes(-2, -3).reshape(*leading, n, order * n)
    return matrices


def largest_roots(lags: Floats) -> Floats:
    """(...): the modulus of each autoregression's largest inverse root."""
    if not lags.shape[-3]:
        return np.zeros(lags.shape[:-3])
    return np.abs(np.linalg.eigvals(companions(lags))).max(axis=-1)


def reordered(model: Kind, order: Integers) -> Kind:
    names = ("intercepts", "lag_coefs", "covariances", "initial", "exog_coefs")
    own = {name: getattr(model, name)[order] for name in names}
    return replace(model, transition=model.transition[np.ix_(order, order)], **own)


def from_stationary(model: Kind) -> Kind:
    """The model for other data, whose first regime is drawn from the long-run shares."""
    return replace(model, initial=model.stationary)


def _optional(name: str, given: Any, shape: tuple[int | str, ...]) -> Floats:
    if given is None or (isinstance(given, list) and given == [[]] * len(given)):
        given = np.zeros([size if isinstance(size, int) else 0 for size in shape])
    return finite_array(name, given, shape)


def _checked_covariances(covariances: Floats) -> Floats:
    for k, matrix in enumerate(covariances):
        units = np.sqrt(np.abs(matrix.diagonal()))
        try:
            np.linalg.cholesky(matrix)
            valid = (np.abs(matrix - matrix.T) <= 1e-8 * np.outer(units, units)).all()
        except np.linalg.LinAlgError:
            valid = False
        if not valid:
            raise InputError(f"covariances[{k}] must be symmetric and positive definite.")
    return covariances
