"""All that `hmmar_flows` uses of the core, beside the public names. It is not public itself."""

from . import limits
from .api.backtesting import KNOWN_COVARIATES
from .api.selection import selection_of
from .api.summary import describe_process
from .arrays import Columns, Flags, Floats, Integers
from .forecast import losses
from .forecast.draws import summarise_paths
from .forecast.filtering import Filtering
from .forecast.request import Request, quantile_column, seed_of
from .forecast.scores import PLACE, significant_winner, sum_scores, sums_verdict
from .forecast.tables import Warn, columns_and_paths, forecast, sample_paths
from .inference.confidence_set import CONFIDENCE, rank_losses
from .inference.dates import break_columns, nearby_models
from .inference.diagnostics import autocorrelations, one_step_residuals
from .inference.reference import score_regime
from .inference.regime_test import (
    FEWEST_DRAWS,
    ONE_SERIES,
    Comparison,
    RegimeTest,
    Simulator,
    check_testable,
    comparison_columns,
)
from .inference.regimes import descriptions, spell_columns
from .inference.standard_errors import Information
from .inference.suitability import shown_season, shown_seasons, trends
from .model import arguments, mix_file, model_file, numbering
from .model.mix import Mix
from .model.numbering import Numbering
from .model.parameters import Parameters
from .model.spec import Dynamics, Initial, Noise, Spec, VolatilityName
from .parts.distribution import DISTRIBUTIONS
from .parts.posterior import Evidence
from .parts.volatility import VOLATILITIES
from .processes import Workers, call_each
from .recipes import baselines
from .recipes.auto import Auto
from .recipes.backtest_plan import BacktestPlan
from .recipes.baselines import Naive
from .recipes.explanation import holidays_hint
from .recipes.holdout import Holdout, hold_out
from .recipes.plain import Plain
from .recipes.recipe import Earlier, Fits, Outcome, Recipe
from .recipes.rolling_origins import REFIT_FAILED, Block, Original, RollingOrigins, regimes_of
from .search.cell import Cell, Starts, Status
from .search.choice import Choice
from .search.maximum import CellJob, fit_cell
from .search.options import Criterion, Search
from .search.rounds import Job as CellToFit
from .search.rounds import Rounds, complete, together
from .season.borrowed import Borrowed, Estimates
from .season.holidays import Holidays
from .season.patterns import Pattern, patterns, special_days
from .season.pool import Pool, lenders
from .season.shape import EffectSize
from .series import calendar, categories
from .series.arrow import as_pandas
from .series.bounds import Bounds
from .series.calendar import natural_seasons
from .series.categories import AUTO_TAKES_WORDS, Labels
from .series.exclusion import Exclusion, Spans, doubts_of_unseen_values
from .series.intake import as_sample
from .series.labels import read_times
from .series.lags import Lags
from .series.preparation import Preparation
from .series.sample import Sample
from .series.sequences import Sequences
from .series.spans import Span, bound_text
from .series.timetable import Timetable, timetable_of
from .series.transform import Kind, Transform
from .threads import in_threads, one_blas_thread, thread_pool, worker_count
from .totals import base_forecast
from .totals.base_forecast import BaseForecast
from .totals.reconciliation import DirectForecast, reconciled_paths
from .vector import parameters as vector_parameters
from .vector.backtest_plan import VectorBacktestPlan
from .vector.compiling import compile_kernel
from .vector.density import evidence as vector_evidence
from .vector.forecasts import Forecaster as VectorForecaster
from .vector.information import VectorInformation
from .vector.parameters import Parameters as VectorParameters
from .vector.parameters import from_stationary
from .vector.reselection import VECTOR
from .vector.results import selection_of as vector_selection_of
from .vector.search import VectorChoice, VectorJob, VectorPlan
from .vector.search import doubts as vector_doubts
from .vector.table import Table
from .vector.words import describe_process as describe_vector_process
from .vector.words import descriptions as vector_descriptions
from .vector.words import one_step_residuals as vector_residuals
from .words import counted, listing, regime_name
