"""The public vector model."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..forecast.request import Request, generator
from ..limits import MAX_ROWS, whole_number
from ..model import model_file
from ..series.intake import as_sample, warn_of_absent_periods
from .density import evidence
from .forecasts import Forecaster
from .parameters import Parameters, from_document, to_document
from .predictive import Courses
from .table import Table


class Model(Parameters):
    """A Markov-switching vector autoregression of n series, with K regimes and p lags.

    Args:
        intercepts: (K, n).
        covariances: (K, n, n), of the shocks.
        transition: (K, K). Row i is where regime i goes next.
        lag_coefs: (K, p, n, n). Entry [k, l, i, j] is the effect on series i of series j, l + 1
            steps before. By default there are no lags.
        initial: The regimes' probabilities at the first step; by default their long-run shares.
        exog_coefs: (K, n, m), of m covariates.
        names: The series'; by default y0, y1, ...
        exog_names: The covariates'; by default x0, x1, ...
    """

    def loglik(self, table: ArrayLike, *, exog: ArrayLike | None = None) -> float:
        """The log-likelihood of the rows after the first p.

        Args:
            table: A column for each series, and a row for each step, oldest first.
            exog: Covariates, a row for each step.
        """
        return float(evidence(self, self._table(table, exog)).filtered.logliks.sum())

    def smooth(self, table: ArrayLike, *, exog: ArrayLike | None = None) -> pd.DataFrame:
        """Regime probabilities given all the data.

        Args:
            table, exog: As for `loglik`.
        """
        own = self._table(table, exog)
        return own.clock.by_regime(evidence(self, own).smoothed.probabilities)

    def forecast(
        self,
        table: ArrayLike,
        horizon: int,
        *,
        levels: Sequence[float] = (80, 95),
        quantiles: Sequence[float] = (),
        shortfall: Sequence[float] = (),
        exog: ArrayLike | None = None,
        seed: int = 0,
        regime: int | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """As `Fit.forecast`, from the end of `table`.

        Args:
            table: A column for each series, and a row for each step, oldest first.
            exog: Covariates, a row for each step and then for each step to forecast.
            horizon, levels, quantiles, shortfall, seed, regime: As for `Fit.forecast`.
            cumulative: Each row is of the sum of steps 1 to h, which an order must cover.
        """
        request = Request(horizon, levels, quantiles, shortfall, seed, regime, cumulative)
        return Forecaster(self, self.order).forecast(self._table(table, exog), request)

    @np.errstate(over="ignore", invalid="ignore")
    def simulate(self, n: int, seed: int = 0, *, exog: ArrayLike | None = None) -> pd.DataFrame:
        """Draw a table. Its lags start at zero, and its regimes from their long-run shares.

        Args:
            n: How many rows.
            seed: The same seed gives the same values.
            exog: The covariates, a row for each.
        """
        whole_number("n", n, 1, MAX_ROWS)
        covariates = as_sample(np.zeros(n), exog, 0, None).matched(self.exog_names).covariates
        size = max(self.order, 1) * len(self.names)
        state = np.zeros((self.regimes, size)), np.zeros((self.regimes, size, size))
        start = Courses(self, self.stationary, np.arange(self.regimes), *state)
        values, _ = start.paths(covariates, 1, generator(seed))
        if not np.isfinite(values).all():
            raise InputError("The model is explosive, and its values overflow. Ask for fewer.")
        return pd.DataFrame(values[:, 0], columns=list(self.names))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, as JSON."""
        text = model_file.lone_text(to_document(self))
        model_file.write_atomically(Path(path), text.encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the model at `path`, which `save` or a run with `--joint` wrote."""
        return from_document(model_file.read(path).get(None, {}), cls)

    def _table(self, table: ArrayLike, exog: ArrayLike | None) -> Table:
        own = Table.of(table, exog, self.order).matched(self.names, self.exog_names)
        warn_of_absent_periods(own.clock, stacklevel=4)
        return own
