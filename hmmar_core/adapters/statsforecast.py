"""hmmar as a model of statsforecast, which asks only for methods with these names."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..forecast.request import Request
from .trained import Axis, Trained, recipe_of

__all__ = ["HMMAR"]

Levels = Sequence[float] | None


class HMMAR:
    """For `StatsForecast(models=[HMMAR(season_length=12), ...])`. Each series takes one thread.

    Args:
        season_length: The steps in a cycle; 1 is none.
        auto: Forecast as `hmmar_core.auto` does. False selects one model by BIC, as `select` does.
        regimes, orders: The grid; by default 1 to 4, and 0 to 4.
        alias: The name of its columns.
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
    ) -> None:
        self.season_length, self.alias = season_length, alias
        self._recipe = recipe_of(auto, season_length, regimes, orders, seed)
        self._fitted: tuple[Trained, Floats, Floats | None] | None = None

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> Self:
        return copy.copy(self)

    def fit(self, y: Floats, X: Floats | None = None) -> Self:
        self._fitted = Trained.of(self._recipe, y, X, workers=1), y, X
        return self

    def predict(self, h: int, X: Floats | None = None, level: Levels = None) -> dict[str, Floats]:
        """`X` is the covariates' future."""
        _, y, past = self._fit
        return self.forward(y, h, past, X, level)

    def predict_in_sample(self) -> dict[str, Floats]:
        trained, y, past = self._fit
        return {"fitted": trained.one_step(y, past)}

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
        """Predict after `y` with the fitted parameters. Fitted values have no intervals."""
        trained, levels = self._fit[0], sorted(level or ())
        exog = X if X is None or X_future is None else np.vstack([X, X_future])
        table = trained.forecast(y, exog, Request(h, levels))
        names = {f"lo-{each}": f"lo_{each:g}" for each in reversed(levels)}
        names |= {f"hi-{each}": f"hi_{each:g}" for each in levels}
        found = {key: table[name].to_numpy() for key, name in ({"mean": "mean"} | names).items()}
        if fitted:  # statsforecast wants a column for each bound
            found["fitted"] = trained.one_step(y, X)
            found |= {f"fitted-{key}": np.full(len(y), np.nan) for key in names}
        return found

    @property
    def _fit(self) -> tuple[Trained, Floats, Floats | None]:
        if self._fitted is None:
            raise InputError("The model has not been fitted. Call fit first.")
        return self._fitted
