"""The public handle on a model's parameters."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import FitWarning, InputError
from ..forecast import tables
from ..forecast.request import Request, generator
from ..forecast.starting import simulate
from ..model import arguments, model_file
from ..model.mix import Mix
from ..model.parameters import Parameters
from ..model.spec import ChosenLags, Dynamics, Initial
from ..parts.mean import long_run
from ..series.intake import warn_of_absent_periods
from ..series.sample import Sample


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """y[t] = coefs[k] · (1, y[t-1], ..., y[t-p]) + exog_coefs[k] · x[t] + sigma[k] ε[t].

    The regime k follows a Markov chain. Each argument is also an attribute.

    Args:
        coefs: (K, p + 1). A row a regime: its intercept, and then its lags' coefficients.
        sigma: (K,). The scale of each regime's noise.
        transition: (K, K). Entry [i, j] is the probability of moving from regime i to j.
        initial: (K,). The regimes' probabilities at the first step; by default their long-run ones.
        exog_coefs, exog_names: (K, m) coefficients of the covariates, and their names.
        lags: If only these lags, or averages of them, have an effect. `coefs` may then be given
            with a column for each, if the lags rise and the averages come last. As an attribute,
            it has one for each of the last p values.
        lags_sum_to_one: The first of the `lags` has the coefficient that makes their sum 1.
        lags_decay: In an average, what each value counts for against the next newer one.
        link: "identity" makes the mean of counts linear in its terms. By default its log is, with
            log(1 + y) for each lag.
        df: The degrees of freedom, if ε is Student's t. With None, it is standard normal.
        noise, parameters: The name of any other distribution, and its parameters by name.
            Counts have no scale, and their `sigma` is ones.
        volatility: With "garch" or "gjr", `parameters` has each regime's omega, alpha, beta and
            gamma. `sigma` is then worked out from them, as the long-run standard deviation.
        mean_adjusted: Hamilton's form. A regime's intercept and covariates then give its mean, and
            each lag is a value's distance from the mean of the regime that it was in. `initial`
            is for the first lag.
        transition_coefs, transition_names, transition_centre: If covariates z drive the chain, each
            probability is in proportion to transition[i, j] exp(transition_coefs[i, j] · (z −
            transition_centre)). The durations and the long-run shares are those at the centre.
        intercept, switching_variance, initial_rule, dynamics, shared, fixed: The options of the
            fit, which set `n_params`.
        unsupported: Maps each coefficient that rests on few observations, such as "promo[1]", to
            the covariate's usual value in that regime. A forecast at another value warns.

    The methods that take data take `y`, `exog`, `transition_exog`, `groups` and `hold_back` as
    `hmmar_core.fit` does.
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
    unsupported: dict[str, float]
    df: float | None
    transition_coefs: Floats  # (K, K, M)
    transition_names: tuple[str, ...]
    transition_centre: Floats  # (M,)
    shared: tuple[str, ...]
    fixed: dict[str, float]
    lags: tuple[str, ...] | None
    lags_sum_to_one: bool
    noise: str
    parameters: dict[str, Floats]
    lags_decay: float
    link: str | None
    volatility: str
    mean_adjusted: bool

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
        unsupported: Mapping[str, float] | None = None,
        df: float | None = None,
        transition_coefs: ArrayLike | None = None,
        transition_names: Sequence[str] | None = None,
        transition_centre: ArrayLike | None = None,
        shared: Sequence[str] = (),
        fixed: Mapping[str, float] | None = None,
        lags: ChosenLags = None,
        lags_sum_to_one: bool = False,
        noise: str | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        lags_decay: float = 1.0,
        link: str | None = None,
        volatility: str = "constant",
        mean_adjusted: bool = False,
    ) -> None:
        given = locals()
        checked = arguments.from_arguments(**{name: given[name] for name in _NAMES})
        vars(self).update(arguments.to_arguments(checked), _parameters=checked)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (
            arguments.to_document(self._parameters) == arguments.to_document(parameters_of(other))
        )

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
        return self._parameters.restrictions.count

    @property
    def stationary(self) -> Floats:
        """The long-run share of time in each regime."""
        return self._parameters.chain.stationary

    @property
    def durations(self) -> Floats:
        """The expected length of a stay in each regime, in steps; infinite if it never ends."""
        return self._parameters.chain.durations

    @property
    def roots(self) -> np.typing.NDArray[np.complex128]:
        """Each regime's inverse AR roots, (K, p), largest first; a modulus above 1 is explosive."""
        roots = np.linalg.eigvals(long_run.companions(self.coefs[:, 1:])).astype(complex)
        return np.take_along_axis(roots, np.argsort(-np.abs(roots)), axis=1)[:, : self.order]

    @property
    def spectral_radius(self) -> float:
        """The spectral radius of the second-moment operator. Below 1, the variance is finite."""
        return self._parameters.spectral_radius

    @property
    def stable(self) -> bool:
        """Whether the variance stays bounded. It can, though a regime is explosive."""
        return self._parameters.stable

    @property
    def mean(self) -> float | None:
        """The unconditional mean; None with covariates, with counts, or if it is unstable."""
        return self._parameters.long_run_mean

    @property
    def variance(self) -> float | None:
        """The unconditional variance; None where `mean` is, and for several GARCH regimes."""
        return self._parameters.long_run_variance

    def loglik(
        self,
        y: ArrayLike,
        hold_back: int | None = None,
        *,
        exog: ArrayLike | None = None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> float:
        """The log-likelihood of `y`, given its first `hold_back` values (by default p)."""
        sample = self._sample(y, exog, hold_back, transition_exog, groups)
        return float(self._parameters.filter(sample).logliks.sum())

    def filter(
        self,
        y: ArrayLike,
        *,
        hold_back: int | None = None,
        exog: ArrayLike | None = None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Each regime's probability at each step after those held back, given the data so far."""
        sample = self._sample(y, exog, hold_back, transition_exog, groups)
        return sample.by_regime(self._parameters.filter(sample).filtered)

    def smooth(
        self,
        y: ArrayLike,
        *,
        hold_back: int | None = None,
        exog: ArrayLike | None = None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Each regime's probability at each step after those held back, given all the data."""
        sample = self._sample(y, exog, hold_back, transition_exog, groups)
        return sample.by_regime(self._parameters.smooth(sample).probabilities)

    def viterbi(
        self,
        y: ArrayLike,
        *,
        hold_back: int | None = None,
        exog: ArrayLike | None = None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> pd.Series:
        """The likeliest sequence of regimes."""
        sample = self._sample(y, exog, hold_back, transition_exog, groups)
        return pd.Series(self._parameters.viterbi(sample), sample.steps, name="regime")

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
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        regime: int | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """Forecast the steps after `y`, as `Fit.forecast` does.

        Args:
            horizon: How many steps to forecast.
            levels: The intervals' coverage, in percent.
            quantiles: Further quantiles: 0.01 adds the column `q_0.01`.
            shortfall: 0.05 adds `es_0.05`, the mean below that quantile; or above it, for a
                probability over one half.
            exog: The covariates, a row for each value and then for each step to forecast.
            seed: For the numbers that come from sample paths.
            regime: A scenario: the next step is in this regime, and the chain goes on from there.
            cumulative: Each row is of the sum of steps 1 to h, which an order must cover.
        """
        request = Request(horizon, levels, quantiles, shortfall, seed, regime, cumulative)
        sample = self._sample(y, exog, hold_back, transition_exog, groups)
        return tables.forecast(Mix.of(self._parameters, sample.hold_back), sample, request)

    def simulate(
        self,
        n: int,
        seed: int = 0,
        *,
        exog: ArrayLike | None = None,
        with_regimes: bool = False,
        transition_exog: ArrayLike | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Draw a series. Its first regime is drawn from `initial`, and its lags start at the mean.

        Args:
            n: How many values.
            seed: The same seed gives the same values.
            exog, transition_exog: The covariates, a row for each value.
            with_regimes: Return a DataFrame of `value` and `regime`.
        """
        values, regimes = simulate(self._parameters, n, exog, transition_exog, generator(seed))
        drawn = pd.DataFrame({"value": values, "regime": regimes})
        return drawn if with_regimes else drawn["value"]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, as JSON."""
        text = model_file.lone_text(arguments.to_document(self._parameters))
        model_file.write_atomically(Path(path), text.encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, id: str | None = None) -> Self:
        """Read the `model.json` at `path`; `id` picks a series from a run on many."""
        models = model_file.read(path)
        if id not in models:
            ids = ", ".join(repr(known) for known in list(models)[:5])
            raise InputError(f"{path} has no model with id={id!r}. Its ids begin {ids}.")
        return cls(**arguments.to_arguments(arguments.from_document(models[id]), by_term=True))

    def _sample(
        self,
        y: ArrayLike,
        exog: ArrayLike | None,
        hold_back: int | None,
        transition_exog: ArrayLike | None,
        groups: ArrayLike | None,
    ) -> Sample:
        sample = self._parameters.sample(y, exog, hold_back, transition_exog, groups)
        warn_of_absent_periods(sample, stacklevel=4)
        if groups is None and self._parameters.starts_wrongly(sample):
            warnings.warn(
                f"The model starts in regime {self.initial.argmax()} for certain, as its training "
                "data did, but the first value here all but rules that out. For other data, use "
                "fit.apply(y), or dataclasses.replace(model, initial=None).",
                FitWarning,
                stacklevel=3,
            )
        return sample

    @cached_property
    def _parameters(self) -> Parameters:
        """`__init__` sets it. A model that an earlier release pickled has only its fields."""
        return arguments.from_arguments(**vars(self))


_NAMES = [field.name for field in fields(Model)]


def model_of(parameters: Parameters) -> Model:
    return Model(**arguments.to_arguments(parameters, by_term=True))


def parameters_of(model: Model) -> Parameters:
    return model._parameters  # noqa: SLF001  (the class is in this file)
