"""The parameters of an HM-MAR(K, p), and what follows from them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError
from ..forecast import tables
from ..forecast.origin import Origin, match_covariates
from ..limits import MAX_ROWS, whole_number
from ..model import long_run, model_file, posterior
from ..search.options import Dynamics, Initial, Spec
from ..series.sample import Sample, as_covariates, as_sample


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """y[t] = coefs[k] · (1, y[t-1], ..., y[t-p]) + exog_coefs[k] · x[t] + sigma[k] ε[t].

    The regime k follows a Markov chain: `transition[i, j]` is the probability of moving from i to
    j, and `initial` (by default the stationary distribution) is its law at the first step. The
    last four arguments record the constraints of the fit, and set `n_params`.
    """

    coefs: Floats  # (K, p + 1)
    sigma: Floats  # (K,)
    transition: Floats  # (K, K)
    initial: Floats  # (K,)
    exog_coefs: Floats  # (K, m)
    exog_names: tuple[str, ...]
    intercept: bool
    switching_variance: bool
    initial_rule: Initial
    dynamics: Dynamics

    def __init__(
        self,
        *,
        coefs: ArrayLike,
        sigma: ArrayLike,
        transition: ArrayLike,
        initial: ArrayLike | None = None,
        exog_coefs: ArrayLike | None = None,
        exog_names: Sequence[str] | None = None,
        intercept: bool = True,
        switching_variance: bool = True,
        initial_rule: Initial = "estimated",
        dynamics: Dynamics = "markov",
    ) -> None:
        coefs = _array("coefs", coefs, ("K", "p + 1"))
        k = len(coefs)
        vars(self).update(
            coefs=coefs,
            intercept=intercept,
            switching_variance=switching_variance,
            initial_rule=initial_rule,
            dynamics=dynamics,
        )
        self._spec  # noqa: B018  (checks the sizes and the options)
        transition = _probabilities("transition", transition, (k, k))
        initial = long_run.stationary(transition) if initial is None else initial
        exog_coefs = np.empty((k, 0)) if exog_coefs is None else exog_coefs
        exog_coefs = _array("exog_coefs", exog_coefs, (k, "m"))
        vars(self).update(
            sigma=_array("sigma", sigma, (k,)),
            transition=transition,
            initial=_probabilities("initial", initial, (k,)),
            exog_coefs=exog_coefs,
            exog_names=_names(exog_names, exog_coefs.shape[1]),
        )
        for broken, message in (
            ((self.sigma <= 0).any(), "sigma must be positive."),
            (not intercept and coefs[:, 0].any(), "With intercept=False, coefs[:, 0] must be 0."),
            (not switching_variance and np.ptp(self.sigma), "A shared sigma must be one value."),
            (
                dynamics == "independent" and np.ptp(transition, axis=0).any(),
                "With independent dynamics, the rows of transition must be equal.",
            ),
        ):
            if broken:
                raise InputError(message)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._document() == other._document()

    def __hash__(self) -> int:
        return hash(self.sigma.tobytes())

    @property
    def regimes(self) -> int:
        return len(self.coefs)

    @property
    def order(self) -> int:
        return int(self.coefs.shape[1]) - 1

    @property
    def n_params(self) -> int:
        return self._spec.n_params(len(self.exog_names))

    @property
    def stationary(self) -> Floats:
        """The long-run share of time in each regime."""
        return long_run.stationary(self.transition)

    @property
    def durations(self) -> Floats:
        """The expected length of a stay in each regime, in steps; infinite if it never ends."""
        with np.errstate(divide="ignore"):
            return 1 / (self.transition * (1 - np.eye(self.regimes))).sum(axis=1)

    @property
    def roots(self) -> np.typing.NDArray[np.complex128]:
        """Each regime's inverse AR roots, (K, p), largest first; a modulus above 1 is explosive."""
        roots = np.linalg.eigvals(long_run.companions(self.coefs[:, 1:])).astype(complex)
        return np.take_along_axis(roots, np.argsort(-np.abs(roots)), axis=1)[:, : self.order]

    @cached_property
    def spectral_radius(self) -> float:
        """Of the second-moment operator."""
        return long_run.spectral_radius(self.coefs[:, 1:], self.transition)

    @property
    def stable(self) -> bool:
        """Whether the variance stays bounded. It can, though a regime is explosive."""
        return self.spectral_radius < 1 - 1e-12

    @property
    def mean(self) -> float | None:
        """The unconditional mean; None if the process is unstable or has covariates."""
        return self._long_run[0]

    @property
    def variance(self) -> float | None:
        """The unconditional variance; None if the process is unstable or has covariates."""
        return self._long_run[1]

    def loglik(
        self, y: ArrayLike, hold_back: int | None = None, *, exog: ArrayLike | None = None
    ) -> float:
        """The log-likelihood of `y`, given its first `hold_back` values (by default p)."""
        return float(self._filter(self._sample(y, exog, hold_back)).logliks.sum())

    def filter(
        self, y: ArrayLike, *, hold_back: int | None = None, exog: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Each regime's probability at each step after those held back, given the data so far."""
        sample = self._sample(y, exog, hold_back)
        return sample.by_regime(np.exp(self._filter(sample).log_filtered))

    def smooth(
        self, y: ArrayLike, *, hold_back: int | None = None, exog: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Each regime's probability at each step after those held back, given all the data."""
        sample = self._sample(y, exog, hold_back)
        return sample.by_regime(self._smooth(sample).probabilities)

    def viterbi(
        self, y: ArrayLike, *, hold_back: int | None = None, exog: ArrayLike | None = None
    ) -> pd.Series:
        """The likeliest sequence of regimes."""
        sample = self._sample(y, exog, hold_back)
        return pd.Series(self._viterbi(sample), sample.steps, name="regime")

    def forecast(
        self,
        y: ArrayLike,
        horizon: int,
        *,
        levels: Sequence[float] = (80, 95),
        quantiles: Sequence[float] = (),
        shortfall: Sequence[float] = (),
        exog: ArrayLike | None = None,
        hold_back: int | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Forecast the steps after `y`, as `Fit.forecast` does. `exog` covers past and future."""
        request = tables.Request(horizon, levels, quantiles, shortfall, seed)
        return tables.forecast([(1.0, self)], self._sample(y, exog, hold_back), request)

    def simulate(
        self, n: int, seed: int = 0, *, exog: ArrayLike | None = None, with_regimes: bool = False
    ) -> pd.Series | pd.DataFrame:
        """Draw `n` values; `with_regimes` gives a DataFrame of `value` and `regime`.

        The first regime is drawn from `initial`, and the lags start at the mean (or else zero).
        """
        whole_number("n", n, 1, MAX_ROWS)
        covariates = match_covariates(self, *as_covariates(exog, n))
        if len(covariates) != n or np.isnan(covariates).any():
            raise InputError(f"exog must have {n} complete rows, one for each value drawn.")
        lags = np.full(self.order, self.mean or 0.0)
        origin = Origin(self, lags, self.initial, covariates, np.full(n, np.nan))
        values, regimes = (a[:, 0] for a in next(origin.walk(1, tables.generator(seed), n)))
        if not np.isfinite(values).all():
            raise InputError("The process is explosive, and its values overflow. Draw fewer.")
        drawn = pd.DataFrame({"value": values, "regime": regimes})
        return drawn if with_regimes else drawn["value"]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON."""
        model_file.write_atomically(Path(path), model_file.dumps({None: self._document()}).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, id: str | None = None) -> Self:
        """Read a `model.json`; `id` picks a series from a run on many."""
        models = model_file.read(path)
        if id not in models:
            ids = ", ".join(repr(known) for known in list(models)[:5])
            raise InputError(f"{path} has no model with id={id!r}. Its ids begin {ids}.")
        return cls._from_document(models[id])

    # The rest serves hmmar's own modules, which hold a checked `Sample`.

    @cached_property
    def _spec(self) -> Spec:
        options = (self.intercept, self.switching_variance, self.initial_rule, self.dynamics)
        return Spec(self.regimes, self.order, *options)

    @cached_property
    def _long_run(self) -> tuple[float, float] | tuple[None, None]:
        if self.exog_names or not self.stable:
            return None, None
        return long_run.long_run_moments(self.coefs, self.sigma, self.transition)

    @property
    def _free_coefs(self) -> Floats:
        """(K, D): the coefficients that were estimated, in the order of the regressors."""
        return np.hstack([self.coefs[:, 0 if self.intercept else 1 :], self.exog_coefs])

    def _document(self) -> model_file.Document:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: np.asarray(value).tolist() for name, value in values.items()}

    @classmethod
    def _from_document(cls, document: model_file.Document) -> Self:
        for name in ("coefs", "sigma", "transition", "initial"):
            if name not in document:
                raise InputError(f"The stored model has no {name!r}.")
        return cls(**{f.name: document[f.name] for f in fields(cls) if f.name in document})

    def _sample(self, y: ArrayLike, exog: ArrayLike | None, hold_back: int | None) -> Sample:
        sample = as_sample(y, exog, self.order, hold_back)
        covariates = match_covariates(self, sample.exog, sample.exog_names)
        return Sample(sample.values, sample.index, covariates, self.exog_names, sample.hold_back)

    def _means(self, sample: Sample) -> Floats:
        coefs = np.hstack([self.coefs, self.exog_coefs])
        regressors = sample.regressors(self.order).values()
        return posterior.regime_means(coefs, regressors, len(sample.response))

    def _log_density(self, sample: Sample) -> Floats:
        means = self._means(sample)
        return posterior.log_densities(sample.response, means, self.sigma, sample.observed)

    def _filter(self, sample: Sample) -> posterior.Filtered:
        return posterior.filter_regimes(self._log_density(sample), self.transition, self.initial)

    def _smooth(self, sample: Sample) -> posterior.Smoothed:
        return posterior.smooth_regimes(self._filter(sample), self.transition)

    def _viterbi(self, sample: Sample) -> Integers:
        return posterior.likeliest_path(self._log_density(sample), self.transition, self.initial)


def _array(name: str, given: Any, shape: tuple[int | str, ...]) -> Floats:
    """A frozen copy; a size that is given by name is free."""
    wanted = f"{name} must be finite numbers of shape ({', '.join(map(str, shape))})"
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}.") from error
    if array.ndim != len(shape) or any(
        isinstance(want, int) and want != size
        for want, size in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{wanted}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{wanted}, but holds NaN or infinity.")
    array.flags.writeable = False
    return array


def _probabilities(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    array = _array(name, given, shape)
    sums = array.sum(axis=-1)
    if (array < 0).any() or np.abs(sums - 1).max() > 1e-8:
        each = " in each row" if array.ndim > 1 else ""
        raise InputError(f"{name} must be probabilities that sum to 1{each}; the sum is {sums}.")
    return array


def _names(given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if given is not None and len(given) != count:
        raise InputError(f"exog_names has {len(given)} names for {count} columns of exog_coefs.")
    if not count:
        return ()
    return as_covariates(pd.DataFrame(np.zeros((1, count)), columns=given), 1)[1]
