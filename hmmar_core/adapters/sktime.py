"""hmmar as a forecaster of sktime."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd

from ..forecast.request import Request, quantile_column
from ..model.spec import Noise, VolatilityName
from ..recipes.defaults import Axis
from ..series.bounds import Ends
from ..series.exclusion import Exclusion, Spans
from .trained import Trained, recipe_of

try:
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
except ModuleNotFoundError as error:
    error.add_note("HMMARForecaster needs sktime. Install hmmar with its `sktime` extra.")
    raise

__all__ = ["HMMARForecaster"]

Covariates: TypeAlias = pd.DataFrame | None

_PATHS = 40_000  # for the correlations between steps


class HMMARForecaster(BaseForecaster):
    """Hidden Markov mixture autoregression, with quantiles, intervals and covariates.

    Parameters
    ----------
    sp : int, optional
        The steps in a cycle. With ``auto``, None reads it from the calendar, and 1 is none.
    auto : bool, default=True
        Forecast as ``hmmar_core.auto`` does. False selects one model by BIC, as ``select`` does.
    regimes, orders : int or list of int, optional
        The grid; by default 1 to 4, and 0 to 4.
    seed : int, default=0
        The same seed gives the same forecast.
    workers : int, optional
        Threads; by default, one for each core.
    holidays : str or table, optional
        A code such as "US" or "DE-BY", or a table of dates and names. The index must hold dates.
    lags : list of int or range, optional
        Only these lags, such as ``[1, 12]``, in place of ``orders``. It needs ``auto=False``.
    noise : str or list of str, default="normal"
        "t" for heavy tails; "poisson" or "negbin" for counts. A list puts each in the grid.
    volatility : str or list of str, default="constant"
        "garch" or "gjr" gives the variance a memory. A list puts each in the grid.
    mean_adjusted : bool, default=False
        Hamilton's form, whose lags are measured from the regime's mean. It needs ``auto=False``.
    bounds : pair of float or None, optional
        The least and the most that the series can be, such as ``(0, 100)``. It needs ``auto``.
    breaks : int or list of int, optional
        In place of ``regimes``: numbers of changes that never return. It needs ``auto=False``.
    exclude : list of (first, last), optional
        Spans of the index that are not estimated on, such as ``[("2020-03", "2020-09")]``.

    Attributes
    ----------
    explanation_, warnings_ : list of str
        What was chosen, and reasons to doubt it.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from hmmar_core.adapters.sktime import HMMARForecaster
    >>> forecaster = HMMARForecaster().fit(load_airline())
    >>> bounds = forecaster.predict_interval(fh=[1, 2, 3], coverage=0.9)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "hmmar",
        "maintainers": "hmmar",
        "requires-fh-in-fit": False,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:non_contiguous_X": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
    }

    def __init__(
        self,
        sp: int | None = None,
        auto: bool = True,
        regimes: Axis = None,
        orders: Axis = None,
        seed: int = 0,
        workers: int | None = None,
        holidays: object = None,
        lags: Iterable[int | range | str] | None = None,
        noise: Noise | Iterable[Noise] = "normal",
        volatility: VolatilityName | Iterable[VolatilityName] = "constant",
        mean_adjusted: bool = False,
        bounds: Ends = None,
        *,
        breaks: Axis = None,
        exclude: Spans = None,
    ) -> None:
        self.sp, self.auto, self.regimes, self.orders = sp, auto, regimes, orders
        self.seed, self.workers, self.holidays = seed, workers, holidays
        self.lags, self.noise = lags, noise
        self.volatility, self.mean_adjusted = volatility, mean_adjusted
        self.bounds = bounds
        self.breaks = breaks
        self.exclude = exclude
        super().__init__()
        self.set_tags(**{"capability:categorical_in_X": bool(auto)})

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{"regimes": [1, 2], "orders": [0, 1]}, {"sp": 4, "regimes": 1, "seed": 1}]

    def _fit(self, y: pd.Series, X: Covariates, fh: Any) -> Self:
        self._values, self._covariates = _every_period(y), X
        recipe = recipe_of(self, self.sp, self._excluded(), self.holidays)
        self._trained = Trained.of(recipe, *self._up_to(y.index[-1]), self.workers)
        self.explanation_, self.warnings_ = self._trained.explanation, self._trained.warnings
        return self

    def _update(self, y: pd.Series, X: Covariates = None, update_params: bool = True) -> Self:
        """Without `update_params`, the same models filter on through the new values."""
        self._values = _every_period(_joined(self._values, y))
        self._covariates = _joined(self._covariates, X)
        if update_params:
            return self._fit(self._values, self._covariates, None)
        self._trained = self._trained.revised(self._up_to(self._values.index[-1])[0])
        return self

    def _predict(self, fh: Any, X: Covariates) -> pd.Series:
        steps = np.asarray(fh.to_relative(self.cutoff))
        ahead, behind = steps > 0, steps <= 0
        found = np.full(len(steps), np.nan)
        if ahead.any():
            found[ahead] = self._forecast(steps[ahead], X)["mean"]
        if behind.any():
            past = self._trained.one_step(*self._up_to(self.cutoff[0]))[::-1]
            found[behind] = pd.Series(past).reindex(-steps[behind])
        return pd.Series(found, fh.to_absolute_index(self.cutoff), name=self._values.name)

    def _predict_quantiles(self, fh: Any, X: Covariates, alpha: Sequence[float]) -> pd.DataFrame:
        table = self._forecast(np.asarray(fh.to_relative(self.cutoff)), X, alpha)
        values = table[list(map(quantile_column, alpha))].to_numpy()
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(values, fh.to_absolute_index(self.cutoff), columns)

    def _predict_var(self, fh: Any, X: Covariates = None, cov: bool = False) -> pd.DataFrame:
        steps, times = np.asarray(fh.to_relative(self.cutoff)), fh.to_absolute_index(self.cutoff)
        std = self._forecast(steps, X)["std"].to_numpy()
        if not cov:
            return pd.DataFrame(std**2, times, self._get_columns(method="predict_var"))
        horizon = int(steps.max())
        paths = self._trained.paths(*self._up_to(self.cutoff[0], horizon, X), horizon, _PATHS)
        return pd.DataFrame(np.corrcoef(paths[steps - 1]) * np.outer(std, std), times, times)

    def _forecast(self, steps: Any, X: Covariates, chances: Sequence[float] = ()) -> pd.DataFrame:
        """The rows of these steps after the cutoff."""
        request = Request(int(steps.max()), (), chances)
        y, exog = self._up_to(self.cutoff[0], request.horizon, X)
        return self._trained.forecast(y, exog, request).iloc[steps - 1]

    def _excluded(self) -> object:
        """A numbered series goes in without its labels, so its spans become positions."""
        if self._values.index.dtype.kind not in "iu":
            return self.exclude
        inside = Exclusion.of(self.exclude).covers(self._values.index)
        turns = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        return list(zip(turns[::2].tolist(), (turns[1::2] - 1).tolist(), strict=True))

    def _up_to(self, end: Any, ahead: int = 0, X: Covariates = None) -> tuple[Any, Any]:
        """The values, and their covariates with `ahead` rows more. Numbers are no calendar."""
        y, exog = self._values.loc[:end], None
        if self._covariates is not None:
            times = y.index
            if ahead:
                steps = ForecastingHorizon(range(1, ahead + 1))
                times = times.append(steps.to_absolute_index(self.cutoff))
            table = _joined(self._covariates, X).reindex(times)
            exog = {name: column.array for name, column in table.items()}
        return y.to_numpy(float) if y.index.dtype.kind in "iu" else y, exog


def _joined(old: Any, new: Any) -> Any:
    """Where both have a time, the new value counts. Covariates that `fit` lacked stay out."""
    if old is None or new is None:
        return old
    if isinstance(old, pd.Series):
        return new.combine_first(old).rename(old.name)
    # Two sets of categories can be joined only as plain labels.
    new, earlier = (
        table.astype(dict.fromkeys(table.select_dtypes("category"), object)) for table in (new, old)
    )
    both = new.combine_first(earlier)[old.columns]
    return both.astype(dict.fromkeys(old.select_dtypes("category"), "category"))


def _every_period(y: pd.Series) -> pd.Series:
    """sktime counts steps by the index, so a period with no row is a gap."""
    first, last = y.index[[0, -1]]
    if isinstance(y.index, pd.PeriodIndex):
        return y.reindex(pd.period_range(first, last, name=y.index.name))
    if y.index.dtype.kind not in "iu":
        return y
    return y.reindex(range(first, last + 1, max(np.gcd.reduce(np.diff(y.index)), 1)))
