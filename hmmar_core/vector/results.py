"""What `fit`, `select` and `backtest` return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pandas as pd
from numpy.typing import ArrayLike

from ..api.backtesting import caveats
from ..api.fitted import Fitted
from ..api.summary import Summary, estimates, laid_out, with_errors
from ..forecast.request import Request
from ..forecast.scores import MODEL, comparison, verdict
from ..inference.bootstrap import BootstrapInputs, draw_versions
from ..inference.regime_test import RegimeTest
from ..inference.regimes import spell_columns
from ..inference.stability import Ends, stability
from ..parts.posterior import Evidence
from ..search.options import Criterion, Search
from ..series.intake import warn_of_absent_periods
from ..threads import worker_count
from ..words import counted, regime_name
from . import words
from .backtest_plan import BASELINES
from .bootstrap import Bootstrap, refit
from .density import evidence
from .forecasts import Forecaster
from .information import VectorInformation
from .model import Model
from .parameters import from_stationary, to_arguments
from .reselection import VECTOR, select_up_to
from .search import VectorCell, VectorChoice, doubts, scored
from .table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """What `fit` returns. Tables over time start after the first `hold_back` rows."""

    model: Model
    _cell: VectorCell
    _table: Table
    _search: Search
    _training: "Fit | None" = None  # if it was fitted to other data

    def __repr__(self) -> str:
        return (
            f"<vector.Fit {self._cell.spec}, {len(self.model.names)} series: "
            f"loglik {self.loglik:.3f}, BIC {self.bic:.2f}, {self.status}>"
        )

    @property
    def y(self) -> pd.DataFrame:
        """The table that was fitted, with the rows that were held back."""
        table = self._table
        return pd.DataFrame(table.values, table.clock.index, list(table.names), copy=True)

    @property
    def hold_back(self) -> int:
        return self._table.hold_back

    @property
    def predicted(self) -> pd.DataFrame:
        """Regime probabilities given the data before each step."""
        return self._table.clock.by_regime(self._evidence.filtered.predicted)

    @property
    def filtered(self) -> pd.DataFrame:
        """Regime probabilities given the data up to each step."""
        return self._table.clock.by_regime(self._evidence.filtered.filtered)

    @property
    def smoothed(self) -> pd.DataFrame:
        """Regime probabilities given all the data, the later steps too."""
        return self._table.clock.by_regime(self._evidence.smoothed.probabilities.copy())

    @property
    def viterbi(self) -> pd.Series:
        """The likeliest course of the regimes."""
        return pd.Series(self._evidence.likeliest_path, self._table.clock.steps, name="regime")

    @property
    def descriptions(self) -> list[str]:
        """What set each regime apart in the training data, such as "volatile; gdp low"."""
        if self._training:
            return self._training.descriptions
        table = self._table.blanked
        smoothed = evidence(self.model, table).smoothed.probabilities
        return words.descriptions(self.model, table, smoothed)

    @property
    def spells(self) -> pd.DataFrame:
        """A row for each run of steps with the same likeliest regime, as in the scalar `Fit`."""
        smoothed, steps = self._evidence.smoothed.probabilities, self._table.clock.steps
        return pd.DataFrame(spell_columns(smoothed, self.descriptions, steps.to_flat_index()))

    @property
    def correlations(self) -> pd.DataFrame:
        """The shocks' correlations: a matrix for each regime, so `.loc[0]` is that of regime 0."""
        return self.model.correlations

    @property
    def residuals(self) -> pd.DataFrame:
        """By `id`: one-step `fitted`, `residual`, `pit` and `quantile_residual`; NaN at gaps."""
        predicted = self._evidence.filtered.log_predicted
        return words.one_step_residuals(self.model, self._table, predicted)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Ljung-Box and Jarque-Bera tests on each series' quantile residuals, but the excluded."""
        table = self._table.blanked
        predicted = evidence(self.model, table).filtered.log_predicted
        residuals = words.one_step_residuals(self.model, table, predicted)
        return words.diagnostics(residuals, self.model.order)

    @property
    def params(self) -> pd.DataFrame:
        """`inference()` with its defaults."""
        return self.inference()

    def inference(self, *, robust: bool = False, level: float = 95) -> pd.DataFrame:
        """A row a parameter: estimate, std_error, z, p_value, lower, upper, and a note.

        "gdp: lag1 rate[0]" is the effect on gdp of the last rate, in regime 0.

        Args:
            robust: Use the sandwich estimator, in place of the observed information.
            level: The intervals' coverage, in percent.
        """
        return self._information.table(robust, level)

    def summary(self, *, robust: bool = False, level: float = 95) -> Summary:
        """Text for a terminal, which a notebook shows as tables. The options are `inference`'s."""
        title = f"MS-VAR({self._cell.spec}) of {len(self.model.names)} series"
        params, described = self.inference(robust=robust, level=level), self.descriptions
        trained_on = self._training.n_obs if self._training else None
        regimes = with_errors(words.regime_table(self.model), self.durations(robust=robust))
        regimes = regimes.rename(lambda k: regime_name(k, described[k]))
        return laid_out(
            [
                *estimates(title, self._cell, self.hold_back, params, robust, level, trained_on),
                "Regimes: expected duration in steps, long-run share, largest inverse root",
                regimes.round({"share": 6}),
                words.describe_process(self.model),
                "Correlations of the shocks, by regime",
                self.correlations.round(3),
                "Tests on the quantile residuals",
                self.diagnostics.round({"p_value": 4}),
            ]
        )

    def impulse_responses(
        self, horizon: int = 10, *, orthogonal: bool = True, cumulative: bool = False
    ) -> pd.DataFrame:
        """How each series answers a shock while a regime lasts: regime, shock, id, step, response.

        Args:
            horizon, orthogonal, cumulative: As for `Model.impulse_responses`.
        """
        return self.model.impulse_responses(horizon, orthogonal=orthogonal, cumulative=cumulative)

    def bootstrap(
        self,
        draws: int = 199,
        *,
        level: float = 95,
        seed: int = 0,
        workers: int | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Bands for the probabilities and the impulse responses, and the spells' intervals.

        The model is fitted again to data that are drawn from it, with the covariates and gaps of
        the training data. Each such fit's regimes are matched to these.

        Args:
            draws: How many. Those with no sound fit are counted, and left out.
            level: The intervals' coverage, in percent.
            seed: The same seed gives the same bits, whatever `workers` is.
            workers: Threads; by default, one for each core.
            progress: Show a bar on standard error.
        """
        subject = BootstrapInputs(
            cell=self._cell,
            refit=partial(refit, *self._trained, self._cell.spec, self._search),
            evidence=lambda version, _: evidence(
                replace(version, initial=self.model.initial), self._table
            ),
            durations=lambda version: version.durations,
            sample=self._table.clock,
            spells=self.spells,
        )
        versions = draw_versions(subject, draws, level, seed, workers, progress)
        return Bootstrap(len(versions), draws - len(versions), level, versions, subject)

    def forecast(
        self,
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
        """A row for each series and step: id, step, mean, std, median, lo_80, ..., regime_0, ...

        Args:
            horizon: How many steps to forecast.
            levels: The intervals' coverage, in percent.
            quantiles: Further quantiles: 0.01 adds the column `q_0.01`.
            shortfall: 0.05 adds `es_0.05`, the mean below that quantile; or above it, for a
                probability over one half.
            exog: The covariates' future, a row for each step.
            seed: For the steps at which the courses of regimes are too many to list.
            regime: A scenario: the next step is in this regime, and the chain goes on from there.
            cumulative: Each row is of the sum of steps 1 to h, which an order must cover.
        """
        request = Request(horizon, levels, quantiles, shortfall, seed, regime, cumulative)
        forecaster = Forecaster(self.model, self.hold_back)
        return forecaster.forecast(self._table.with_future(exog), request)

    def sample_paths(
        self,
        horizon: int,
        *,
        paths: int = 1000,
        exog: ArrayLike | None = None,
        seed: int = 0,
        regime: int | None = None,
        with_regimes: bool = False,
    ) -> pd.DataFrame:
        """Simulated futures: a row for each `id` and step. A column is one path of all the series.

        Args:
            horizon: How many steps each path takes.
            paths: How many to draw.
            exog: The covariates' future, a row for each step.
            seed: The same seed gives the same paths.
            regime: A scenario: the next step is in this regime, and the chain goes on from there.
            with_regimes: Return two such tables side by side, under `value` and `regime`.
        """
        table, request = self._table.with_future(exog), Request(horizon, seed=seed, regime=regime)
        return Forecaster(self.model, self.hold_back).sample_paths(
            table, request, paths, with_regimes=with_regimes
        )

    def apply(self, table: ArrayLike, *, exog: ArrayLike | None = None) -> "Fit":
        """The same parameters on a separate stretch, which starts from the long-run shares.

        Args:
            table: The same series, oldest first. Nothing is refitted.
            exog: Their covariates, a row for each step. Further rows are their future.
        """
        model = from_stationary(self.model)
        own = Table.of(table, exog, model.order).matched(model.names, model.exog_names)
        return self._on(model, own)

    def append(self, table: ArrayLike, *, exog: ArrayLike | None = None) -> "Fit":
        """The same parameters on these data and then `table`, which must come right after them.

        Args:
            table: The new rows, oldest first. Nothing is refitted.
            exog: Their covariates, unless the fit holds them as its future.
        """
        return self._on(self.model, self._table.extended(table, exog))

    def _on(self, model: Model, table: Table) -> "Fit":
        warn_of_absent_periods(table.clock, stacklevel=4)
        cell = scored(self._cell, model, table.blanked)[0]
        return Fit(model, cell, table, self._search, self._training or self)

    @cached_property
    def _evidence(self) -> Evidence:
        return evidence(self.model, self._table)

    @cached_property
    def _information(self) -> VectorInformation:
        return VectorInformation(*self._trained, self._cell.spec, self.status)

    @property
    def _trained_cell(self) -> VectorCell:
        return scored(self._cell, *self._trained)[0]

    @property
    def _trained(self) -> tuple[Model, Table]:
        trained = self._training or self
        return trained.model, trained._table.blanked  # noqa: SLF001  (of this class)


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What `select` returns."""

    best: Fit
    criterion: Criterion
    _choice: VectorChoice

    def __repr__(self) -> str:
        cells, spec = counted(len(self._choice.cells), "cell"), self._choice.winner.spec
        return f"<vector.Selection of {cells} by {self.criterion.upper()}: {spec}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a cell. `weight` is its BIC weight, and `hits` the restarts that found its best."""
        return self._choice.table()

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the choice."""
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
        return RegimeTest.of(self._choice, draws, seed, VECTOR).table(workers, progress)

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
        return stability(self._choice, self._choice.sample.any_value, select, ends, progress)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns: the `scores` by id, step and model; all the `forecasts`; and the
    `joint` log scores of the series together, which reward their correlations too.

    `regimes` has each origin's filtered probabilities, as they were known then. Its regimes are
    matched from fit to fit, and have the numbers of the first.
    """

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    joint: pd.DataFrame
    regimes: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)

    def __repr__(self) -> str:
        return "\n".join(self.verdict)

    @property
    def verdict(self) -> list[str]:
        """Who wins, in words: on the series together, and then on each against the VAR."""
        first = self.joint[self.joint["step"] == self.joint["step"].min()].set_index("model")
        sentences = [
            f"On the joint log score at step {first['step'][name]}, "
            f"{comparison(label, 'log_score', first.loc[MODEL], first.loc[name])}."
            for name, label in BASELINES.items()
        ]
        for name, scores in self.scores.groupby("id", sort=False):
            own = verdict(scores.drop(columns="id"), {"var": BASELINES["var"]})
            sentences += [f"{name}: {sentence}" for sentence in own]
        return sentences + caveats(self.forecasts)


def fit_of(cell: VectorCell, table: Table, search: Search) -> Fit:
    assert cell.model is not None
    return Fit(Model(**to_arguments(cell.model)), cell, table, search)


def selection_of(choice: VectorChoice) -> Selection:
    return Selection(fit_of(choice.winner, choice.whole, choice.search), choice.criterion, choice)
