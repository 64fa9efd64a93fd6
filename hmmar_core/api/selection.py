"""The public view of a grid and its winner."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd
from numpy.typing import ArrayLike

from ..forecast import tables
from ..forecast.request import Request
from ..inference.doubts import doubts
from ..inference.regime_test import RegimeTest
from ..inference.stability import Ends, select_up_to, stability
from ..model.mix import Mix
from ..recipes.plain import members_of
from ..search.choice import Choice
from ..search.options import Criterion
from ..series.intake import with_future
from ..series.preparation import Preparation
from ..threads import worker_count
from ..words import counted
from .fit import Fit, fit_of


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What `select` returns."""

    best: Fit
    criterion: Criterion
    _choice: Choice

    def __repr__(self) -> str:
        cells, spec = len(self._choice.cells), self._choice.winner.spec
        return f"<Selection of {counted(cells, 'cell')} by {self.criterion.upper()}: {spec}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a cell. `weight` is its BIC weight, and `hits` the restarts that found its best."""
        return self._choice.table()

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the choice, first among them that the model does not suit the data."""
        return doubts(self._choice)

    def test(
        self, draws: int = 199, *, seed: int = 0, workers: int | None = None, progress: bool = False
    ) -> pd.DataFrame:
        """Test each number of regimes in the grid against the next, at the winner's order and form.

        `statistic` is twice the gain in log-likelihood, and `p_value` its rank among those of
        series drawn from the smaller model, each searched as the data were. A small one speaks for
        more regimes. `draws` counts those with sound fits; any others bring a `FitWarning`.

        Args:
            draws: Series for each row. With 19, 99, 199 and so on, a 5% test rejects at that rate.
            seed: The same seed gives the same bits, whatever `workers` is.
            workers: The most processes; by default, one for each core.
            progress: Show a bar on standard error.
        """
        return RegimeTest.of(self._choice, draws, seed).table(workers, progress)

    def stability(
        self, *, ends: Ends = 11, workers: int | None = None, progress: bool = False
    ) -> pd.DataFrame:
        """Select again as if the sample had ended earlier: a row for each `end`.

        `lead` is how far the `winner` is ahead of the `runner_up`, by the criterion, and
        `regimes_lead` how far ahead of any other number of regimes. Where no model can be fitted,
        `reason` says why.

        Args:
            ends: How many, evenly from half of the observations to all; or a list of times.
            workers: Threads; by default, one for each core.
            progress: Show a bar on standard error.
        """
        select = partial(select_up_to, self._choice, worker_count(workers))
        return stability(self._choice, self._choice.sample, select, ends, progress)

    def forecast(
        self,
        horizon: int,
        *,
        average: bool = False,
        levels: Sequence[float] = (80, 95),
        quantiles: Sequence[float] = (),
        shortfall: Sequence[float] = (),
        exog: ArrayLike | None = None,
        seed: int = 0,
        parameter_uncertainty: bool = False,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """As `best.forecast`; with `average`, of the cells mixed by BIC weight.

        Regimes cannot be matched across cells, so the regime columns are always the best's.

        Args:
            average: Mix all the cells that have weight.
            horizon: How many steps to forecast.
            levels: The intervals' coverage, in percent.
            quantiles: Further quantiles: 0.01 adds the column `q_0.01`.
            shortfall: 0.05 adds `es_0.05`, the mean below that quantile; or above it, for a
                probability over one half.
            exog: The covariates' future, a row for each step.
            seed: For the numbers that come from sample paths.
            parameter_uncertainty: Allow for the parameters being estimated.
            transition_exog: The future of the transitions' covariates.
            groups: A label for each of those future rows, if the fit has several groups.
            cumulative: Each row is of the sum of steps 1 to h, which an order must cover.
        """
        request = Request(horizon, levels, quantiles, shortfall, seed, cumulative=cumulative)
        sample = with_future(self._choice.whole, exog, transition_exog, groups)
        preparation = Preparation(hold_back=sample.hold_back, **self._choice.model.spec.needs)
        members = members_of(self._choice, preparation, average, parameter_uncertainty)
        return tables.forecast(Mix(members), sample, request)


def selection_of(choice: Choice) -> Selection:
    return Selection(fit_of(choice.winner, choice.whole, choice.search), choice.criterion, choice)
