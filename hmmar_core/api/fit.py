"""A fitted model, with the data that it was fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..forecast import tables
from ..forecast.request import Request
from ..inference.bootstrap import Bootstrap, BootstrapInputs, draw_versions, refit_one_series
from ..inference.dates import break_columns, nearby_models
from ..inference.diagnostics import one_step_deviations, one_step_residuals, residual_tests
from ..inference.regimes import descriptions, spell_columns
from ..inference.standard_errors import Information
from ..model.mix import Mix
from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty
from ..parts.posterior import Evidence, Filtered
from ..search.cell import Cell, scored
from ..search.options import Search
from ..series.intake import extended, warn_of_absent_periods, with_future
from ..series.sample import Sample
from ..series.sequences import with_ids
from .fitted import Fitted
from .model import Model, model_of, parameters_of
from .summary import Summary, summarise


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """What `fit` returns. Tables over time start after the first `hold_back` values."""

    model: Model
    _cell: Cell
    _sample: Sample
    _search: Search
    _training: tuple[Parameters, Sample] | None = None  # if it was fitted to other data

    def __repr__(self) -> str:
        return (
            f"<Fit {self._cell.spec}: loglik {self.loglik:.3f}, BIC {self.bic:.2f}, {self.status}>"
        )

    @property
    def y(self) -> pd.Series:
        """The series that was fitted, with the values that were held back or excluded."""
        return pd.Series(self._sample.values, self._sample.index, copy=True)

    @property
    def hold_back(self) -> int:
        return self._sample.hold_back

    @property
    def predicted(self) -> pd.DataFrame:
        """Regime probabilities given the data before each step."""
        return self._sample.by_regime(self._filtered.predicted)

    @property
    def filtered(self) -> pd.DataFrame:
        """Regime probabilities given the data up to each step."""
        return self._sample.by_regime(self._filtered.filtered)

    @property
    def smoothed(self) -> pd.DataFrame:
        """Regime probabilities given all the data, the later steps too."""
        return self._sample.by_regime(self._evidence.smoothed.probabilities.copy())

    @property
    def descriptions(self) -> list[str]:
        """What set each regime apart in the training data, such as "calm, rising"."""
        return list(self._descriptions)

    @property
    def spells(self) -> pd.DataFrame:
        """A row for each run of steps with the same likeliest regime, by `smoothed`.

        It has the `regime` and its `description`, the labels of the `start` and the `end`, the
        `length` in steps, and the regime's mean `probability`. With groups, `id` leads.
        """
        words, tables = self.descriptions, {}
        for id, part in self._sample.parts.items():
            smoothed = self._parameters.smooth(part).probabilities
            tables[id] = pd.DataFrame(spell_columns(smoothed, words, part.steps.to_flat_index()))
        return with_ids(tables).reset_index(drop=True)

    def break_dates(self, *, level: float = 95) -> pd.DataFrame:
        """A row for each of the `breaks`: its `date`, which is the new regime's first step.

        From `lower` to `upper` is its interval, and `probability` is that it has come by the last
        step. With groups, `id` leads.

        Args:
            level: The intervals' coverage, in percent.
        """
        if self._cell.spec.breaks != self.model.regimes - 1:
            raise InputError(
                "This fit's regimes can return, so it has no breaks. Fit with breaks=, or see "
                "bootstrap().spells for the dates of its spells."
            )
        nearby = nearby_models(*self._trained)
        tables = {
            id: pd.DataFrame(break_columns(self._parameters, nearby, part, level))
            for id, part in self._sample.parts.items()
            if len(part.response)
        }
        if not tables:
            raise InputError("Dates need some steps beside those that are held back as lags.")
        return with_ids(tables).reset_index(drop=True)

    @property
    def transitions(self) -> pd.DataFrame:
        """The probability of each move into each step. Column (i, j) is from regime i to j."""
        k, steps = range(self.model.regimes), self._sample.steps
        moves = self._parameters.chain.into(self._sample.driving).reshape(-1, len(k) ** 2)
        columns = pd.MultiIndex.from_product([k, k], names=["from", "to"])
        return pd.DataFrame(
            np.broadcast_to(moves, (len(steps), len(columns))), steps, columns, copy=True
        )

    @property
    def residuals(self) -> pd.DataFrame:
        """One-step `fitted`, `residual`, `pit` and `quantile_residual`; NaN at gaps."""
        return one_step_residuals(self._parameters, self._sample, self._filtered.log_predicted)

    @property
    def volatility(self) -> pd.Series:
        """Each step's standard deviation, given the values before it, over all the regimes."""
        predicted = self._filtered.log_predicted
        deviations = one_step_deviations(self._parameters, self._sample, predicted)
        return pd.Series(deviations, self._sample.steps, name="volatility")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Ljung-Box and Jarque-Bera tests on the quantile residuals, but for excluded values."""
        sample = self._sample.blanked
        predicted = self._parameters.filter(sample).log_predicted
        residuals = one_step_residuals(self._parameters, sample, predicted)["quantile_residual"]
        return residual_tests(residuals.to_numpy(), len(self._cell.spec.terms.lag_names))

    @property
    def params(self) -> pd.DataFrame:
        """`inference()` with its defaults."""
        return self.inference()

    def inference(self, *, robust: bool = False, level: float = 95) -> pd.DataFrame:
        """A row a parameter: estimate, std_error, z, p_value, lower, upper, and a note.

        Where there is no standard error, the note says why.

        Args:
            robust: Use the sandwich estimator, in place of the observed information.
            level: The intervals' coverage, in percent.
        """
        return self._information.table(robust, level)

    def summary(self, *, robust: bool = False, level: float = 95) -> Summary:
        """Text for a terminal, which a notebook shows as tables. The options are `inference`'s."""
        return summarise(
            self._cell,
            self.model,
            self.descriptions,
            self.hold_back,
            self.inference(robust=robust, level=level),
            self.diagnostics,
            self.durations(robust=robust, level=level),
            self.break_dates(level=level) if self._cell.spec.breaks else None,
            robust,
            level,
            self._training[1].n_obs if self._training else None,
        )

    def bootstrap(
        self,
        draws: int = 199,
        *,
        level: float = 95,
        seed: int = 0,
        workers: int | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Bands for the regimes' probabilities, and intervals for the spells and the durations.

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
            cell=replace(self._cell, model=self._parameters),
            refit=partial(refit_one_series, *self._trained, self._search),
            evidence=self._evidence_of,
            durations=lambda version: version.chain.durations,
            sample=self._sample,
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
        parameter_uncertainty: bool = False,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        regime: int | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """A row a step: step, mean, std, median, lo_80, hi_80, ..., regime_0, ...

        A fit to several groups gives one long table, with their labels in `id`.

        Args:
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
            regime: A scenario: the next step is in this regime, and the chain goes on from there.
            cumulative: Each row is of the sum of steps 1 to h, which an order must cover.
        """
        request = Request(horizon, levels, quantiles, shortfall, seed, regime, cumulative)
        return tables.forecast(
            self._mix(parameter_uncertainty),
            with_future(self._sample, exog, transition_exog, groups),
            request,
        )

    def sample_paths(
        self,
        horizon: int,
        *,
        paths: int = 1000,
        exog: ArrayLike | None = None,
        seed: int = 0,
        parameter_uncertainty: bool = False,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        regime: int | None = None,
        with_regimes: bool = False,
    ) -> pd.DataFrame:
        """Simulated futures: a row a step, and a column a path.

        Args:
            horizon: How many steps each path takes.
            paths: How many to draw.
            exog: The covariates' future, a row for each step.
            seed: The same seed gives the same paths.
            parameter_uncertainty: Allow for the parameters being estimated.
            transition_exog: The future of the transitions' covariates.
            groups: A label for each of those future rows, if the fit has several groups.
            regime: A scenario: the next step is in this regime, and the chain goes on from there.
            with_regimes: Return two such tables side by side, under `value` and `regime`.
        """
        request = Request(horizon, seed=seed, regime=regime)
        return tables.sample_paths(
            self._mix(parameter_uncertainty),
            with_future(self._sample, exog, transition_exog, groups),
            request,
            paths,
            with_regimes=with_regimes,
        )

    def apply(
        self,
        y: ArrayLike,
        *,
        exog: ArrayLike | None = None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "Fit":
        """The same parameters on a separate stretch, which starts from the stationary distribution.

        Nothing is refitted. The likelihood, the tables over time and the forecasts are of `y`;
        the standard errors and the search's record stay those of the training data.

        Args:
            y: The values, oldest first.
            exog, transition_exog: Their covariates, a row for each. Further rows are their future.
            groups: A label for each row, if they are several sequences.
        """
        model = self._parameters.from_stationary()
        return self._on(model, model.sample(y, exog, None, transition_exog, groups))

    def append(
        self,
        y: ArrayLike,
        *,
        exog: ArrayLike | None = None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "Fit":
        """The same parameters on these data and then `y`, which must come right after them.

        As in `apply`, nothing is refitted.

        Args:
            y: The new values, oldest first.
            exog, transition_exog: Their covariates, unless the fit holds them as its future.
            groups: The sequence that each row continues, if the fit has several.
        """
        return self._on(self._parameters, extended(self._sample, y, exog, transition_exog, groups))

    def _on(self, model: Parameters, sample: Sample) -> "Fit":
        warn_of_absent_periods(sample, stacklevel=4)
        cell = scored(self._cell, model, sample.blanked)[0]
        return Fit(model_of(model), cell, sample, self._search, self._trained)

    @property
    def _trained(self) -> tuple[Parameters, Sample]:
        return self._training or (self._parameters, self._sample.blanked)

    @property
    def _trained_cell(self) -> Cell:
        return scored(self._cell, *self._trained)[0]

    def _evidence_of(self, version: Parameters, sequence: Sample) -> Evidence:
        """After `apply`, a version starts from the regimes that this model does."""
        start = self._parameters.chain.initial
        if (start != self._trained[0].chain.initial).any():
            version = replace(version, chain=replace(version.chain, initial=start))
        return version.evidence(sequence)

    def _mix(self, uncertain: bool) -> Mix:
        uncertainty = Uncertainty.of(*self._trained) if uncertain else None
        return Mix.of(self._parameters, self.hold_back, uncertainty)

    @cached_property
    def _parameters(self) -> Parameters:
        return parameters_of(self.model)

    @cached_property
    def _evidence(self) -> Evidence:
        return self._parameters.evidence(self._sample)

    @property
    def _filtered(self) -> Filtered:
        return self._evidence.filtered

    @cached_property
    def _descriptions(self) -> list[str]:
        return descriptions(*self._trained)

    @cached_property
    def _information(self) -> Information:
        return Information(*self._trained, self._search.min_sigma, self.status)


def fit_of(cell: Cell, sample: Sample, search: Search) -> Fit:
    assert cell.model is not None
    return Fit(model_of(cell.model), cell, cell.model.seen(sample), search)
