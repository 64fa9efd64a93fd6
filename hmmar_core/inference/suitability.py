"""Signs that a model does not suit its data, each with its cure."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..model.parameters import Parameters
from ..parts.posterior import Filtered
from ..search.cell import Cell
from ..season.anchor import Anchor
from ..season.detection import on_grid, season_p_value
from ..series.calendar import natural_seasons, period_name
from ..series.sample import Sample
from ..words import counted
from .diagnostics import residual_columns, residual_statistics

_AUTO = "--auto (hm.auto)"
# The levels are strict, because a warning that is often wrong is soon ignored.
_SURE, _SURE_UNDATED, _SURE_OF_RESIDUALS = 1e-3, 1e-6, 1e-5
_USUAL_SEASONS = (4, 7, 12, 24)
_MONOTONE = 0.9  # a rank correlation with time
_TREND_LEAD = 6.0  # in BIC
# On a long series, a test also rejects faults that are too small to matter. This is the least
# statistic for each observation: for Ljung-Box, that is the sum of the squared autocorrelations.
_LEAST_FAULT = {"ljung_box": 0.03, "ljung_box_squares": 0.1, "jarque_bera": 0.3}
_FAULTS = {
    "ljung_box": "The residuals are still autocorrelated (p = {:.1g}), so the lags miss some of "
    f"the series' memory. Use {_AUTO}, or add the covariate or the long lag that explains it.",
    "ljung_box_squares": "Large residuals still come in clusters (p = {:.1g}), so the intervals "
    "will be too narrow in rough times. Give the volatility memory with --volatility garch; or, if "
    "the swings grow with the level, model the log.",
    "jarque_bera": "The residuals are far from normal (p = {:.1g}), so do not trust the "
    "intervals' tails. Check the data for typos, give one-off events a covariate, or try t noise.",
}


def misfits(cell: Cell, sample: Sample, small: float) -> list[str]:
    """`small` is the size under which a regime rests on few points."""
    model = cell.model
    assert model is not None
    evidence = model.evidence(sample)
    filtered, smoothed = evidence.filtered, evidence.smoothed.probabilities
    residuals = residual_columns(model, sample, filtered.log_predicted)[:, -1]
    found = []
    if None in sample.parts:  # several sequences have no one calendar
        found = [_season(sample, residuals, smoothed), _trend(cell, sample)]
    if not any(found):  # either would explain the rest
        found += _failed_tests(residuals, len(model.spec.terms.lag_names))
    found += [_instability(model), _thin_regime(model, sample, filtered, smoothed, small)]
    return list(filter(None, found))


def shown_seasons(sample: Sample) -> list[int]:
    """The seasons that the series clearly has, the clearest first.

    They are its calendar's, or without a calendar some usual lengths.
    """
    periods = natural_seasons(sample.calendar) if sample.calendar else _USUAL_SEASONS
    values = _by_period(sample.response, sample)
    p_values = {period: season_p_value(values, period) for period in periods}
    level = _SURE if sample.calendar else _SURE_UNDATED
    return [
        period for period in sorted(p_values, key=p_values.__getitem__) if p_values[period] < level
    ]


def shown_season(sample: Sample) -> int | None:
    return next(iter(shown_seasons(sample)), None)


def trends(sample: Sample) -> bool:
    """Whether the series hardly ever turns back, by its rank correlation with time."""
    values = sample.response[sample.observed]
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values) + ordered.searchsorted(values, "right")  # ties share one
    return bool(np.ptp(ranks) and abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > _MONOTONE)


def _by_period(values: Floats, sample: Sample) -> Floats:
    """Rows for the sample's steps, with NaN in the periods that its calendar skips."""
    return on_grid(values, Anchor.of(sample).own_place(sample).positions[sample.hold_back :])


def _season(sample: Sample, residuals: Floats, smoothed: Floats) -> str | None:
    if (period := shown_season(sample)) is None:
        return None
    season = f"a season of {period:,} {period_name(sample.calendar)}s"
    cure = f"Use {_AUTO}, or take it out with --season {period}."
    regimes = smoothed.T if smoothed.shape[1] > 1 else ()
    if any(season_p_value(_by_period(chances, sample), period) < _SURE for chances in regimes):
        return f"The regimes are mimicking {season}. {cure}"
    if season_p_value(_by_period(residuals, sample), period) < _SURE:
        return f"The series has {season}, which the model leaves out. {cure}"
    return None


def _trend(cell: Cell, sample: Sample) -> str | None:
    """A series that hardly turns back, or one that a line in time describes better."""
    observed = sample.observed
    values, steps = sample.response[observed], np.flatnonzero(observed)
    if not sample.exog_names and trends(sample):
        trending = True
    elif not cell.spec.distribution_kind.scaled:  # its BIC is on another footing than a line's
        trending = False
    else:
        regressors = [
            column[observed]
            for column in replace(cell.spec.terms, intercept=True).columns(sample)[1]
        ]
        columns = np.column_stack([*regressors, steps])
        columns /= np.abs(columns).max(axis=0) + 1e-300
        variance = np.var(values - columns @ np.linalg.lstsq(columns, values)[0]) + 1e-300
        bic = len(values) * (np.log(2 * np.pi * variance) + 1)
        bic += (columns.shape[1] + 1) * np.log(len(values))
        trending = cell.spec.intercept and bic < cell.criteria["bic"] - _TREND_LEAD
    if not trending:
        return None
    return (
        "The series has a trend, which the model has no term for. "
        f"Use {_AUTO}, or model its changes with --transform diff or log-diff."
    )


def _failed_tests(residuals: Floats, order: int) -> list[str]:
    tests, n = residual_statistics(residuals, order), np.isfinite(residuals).sum()
    return [
        _FAULTS[name].format(max(p_value, 1e-300))
        for name, (statistic, _, p_value) in tests.items()
        if p_value < _SURE_OF_RESIDUALS and statistic > n * _LEAST_FAULT[name]
    ]


def _instability(model: Parameters) -> str | None:
    if model.stable:
        return None
    return (
        f"The model is not stable (spectral radius {model.spectral_radius:.4g}), so far ahead its "
        f"forecasts spread without bound. Use {_AUTO}, or model the series' changes."
    )


def _thin_regime(
    model: Parameters, sample: Sample, filtered: Filtered, smoothed: Floats, small: float
) -> str | None:
    now = int(filtered.filtered[-1].argmax())
    count = smoothed[sample.observed, now].sum()
    if model.regimes == 1 or count >= small * model.restrictions.own[now]:
        return None
    return (
        f"The current regime ({now}) rests on only about {counted(count, 'value')}, and the "
        f"forecast leans on it. Check the last values for typos, and use {_AUTO} or "
        "--parameter-uncertainty."
    )
