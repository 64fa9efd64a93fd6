"""hmmar as a model of statsforecast, which asks only for methods with these names."""

import copy
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..forecast.request import Request
from ..model.spec import Noise, VolatilityName
from ..recipes.defaults import Axis
from ..series.bounds import Ends
from ..series.exclusion import Spans
from .trained import Trained, recipe_of

__all__ = ["HMMAR"]

Levels = Sequence[float] | None


class HMMAR:
    """For `StatsForecast(models=[HMMAR(season_length=12), ...])`. Each series takes one thread.

    Args:
        season_length: The steps in a cycle; 1 is none.
        auto: Forecast as `hmmar_core.auto` does. False selects one model by BIC, as `select` does.
        regimes, orders: The grid; by default 1 to 4, and 0 to 4.
        seed: The same seed gives the same forecast.
        alias: The name of its columns.
        lags: Only these lags, such as `[1, 12]`, in place of `orders`. It needs `auto=False`.
        noise: "t" for heavy tails; "poisson" or "negbin" for counts. A list puts each in the grid.
        volatility: "garch" or "gjr" gives the variance a memory. A list puts each in the grid.
        mean_adjusted: Hamilton's form. It needs `auto=False`.
        bounds: The least and the most that a series can be, such as `(0, 100)`. Either may be None.
        breaks: In place of `regimes`: numbers of changes that never return. It needs `auto=False`.
        exclude: Spans that are not estimated on, such as `[(24, 29)]`. Each series' steps count
            from 0.

    statsforecast gives its models no dates, so holidays must come as covariates.

    After `fit`, `explanation_` says what was chosen, and `warnings_` lists reasons to doubt it.
    """

    uses_exog = True
    prediction_intervals = None  # its intervals are its own, and not conformal ones

    def __init__(
        self,
        season_length: int = 1,
        *,
        auto: bool = True,
        regimes: Axis = None,
        orders: Axis = None,
        seed: int = 0,
        alias: str = "HMMAR",
        lags: Iterable[int | range | str] | None = None,
        noise: Noise | Iterable[Noise] = "normal",
        volatility: VolatilityName | Iterable[VolatilityName] = "constant",
        mean_adjusted: bool = False,
        bounds: Ends = None,
        breaks: Axis = None,
        exclude: Spans = None,
    ) -> None:
        self.season_length, self.auto, self.alias = season_length, auto, alias
        self.regimes, self.orders, self.seed = regimes, orders, seed
        self.lags, self.noise = lags, noise
        self.volatility, self.mean_adjusted = volatility, mean_adjusted
        self.bounds = bounds
        self.breaks = breaks
        self.exclude = exclude
        self._fitted: tuple[Trained, Floats, Floats | None] | None = None

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> Self:
        return copy.copy(self)

    def fit(self, y: Floats, X: Floats | None = None) -> Self:
        trained = Trained.of(recipe_of(self, self.season_length, self.exclude), y, X, workers=1)
        self._fitted = trained, y, X
        self.explanation_, self.warnings_ = trained.explanation, trained.warnings
        return self

    def predict(self, h: int, X: Floats | None = None, level: Levels = None) -> dict[str, Floats]:
        """`X` is the covariates' future."""
        _, y, past = self._fit
        return self.forward(y, h, past, X, level)

    def predict_in_sample(self, level: Levels = None) -> dict[str, Floats]:
        trained, y, past = self._fit
        return _in_sample(trained.one_step(y, past), level)

    def forecast(
        self,
        y: Floats,
        h: int,
        X: Floats | None = None,
        X_future: Floats | None = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """Fit and predict, and keep nothing."""
        return self.new().fit(y, X).forward(y, h, X, X_future, level, fitted)

    def forward(
        self,
        y: Floats,
        h: int,
        X: Floats | None = None,
        X_future: Floats | None = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """Predict after `y` with the fitted parameters."""
        trained = self._fit[0]
        table = trained.forecast(y, _stacked(X, X_future), Request(h, level or ()))
        names = {"mean": "mean"} | _bounds(level)
        found = {key: table[name].to_numpy() for key, name in names.items()}
        return found | _in_sample(trained.one_step(y, X), level) if fitted else found

    def simulate(
        self,
        h: int,
        n_paths: int,
        y: Floats | None = None,
        X: Floats | None = None,
        X_future: Floats | None = None,
        seed: int | None = None,
        error_distribution: str = "normal",
        error_params: object = None,
    ) -> Floats:
        """A row for each path. With `y`, the model is fitted to that first."""
        if error_distribution != "normal" or error_params:
            raise InputError("HMMAR draws its errors from its own regimes. Leave their law alone.")
        if y is not None:
            return self.new().fit(y, X).simulate(h, n_paths, X_future=X_future, seed=seed)
        trained, values, past = self._fit
        return trained.paths(values, _stacked(past, X_future), h, n_paths, seed).T

    @property
    def _fit(self) -> tuple[Trained, Floats, Floats | None]:
        if self._fitted is None:
            raise InputError("The model has not been fitted. Call fit first.")
        return self._fitted


def _stacked(past: Floats | None, future: Floats | None) -> Floats | None:
    return past if past is None or future is None else np.vstack([past, future])


def _bounds(level: Levels) -> dict[str, str]:
    """Their names in statsforecast and in hmmar, from the lowest to the highest."""
    levels = sorted(level or ())
    lower = {f"lo-{each}": f"lo_{each:g}" for each in reversed(levels)}
    return lower | {f"hi-{each}": f"hi_{each:g}" for each in levels}


def _in_sample(values: Floats, level: Levels) -> dict[str, Floats]:
    """Fitted values have no intervals, but statsforecast wants a column for each bound."""
    blank = np.full(len(values), np.nan)
    return {"fitted": values} | {f"fitted-{key}": blank for key in _bounds(level)}
