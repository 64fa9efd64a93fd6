"""What a backtest compares hmmar with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..model.arguments import from_arguments
from ..model.mix import Mix
from ..model.spec import Spec
from ..parts.distribution.mixture import Mixture
from ..search.plan import ORDERS, Plan
from ..series.lags import Lags
from ..series.sample import Sample
from . import simple

Naive = Literal["last", "zero"]

_STEPS_A_TERM = 3  # with fewer, a regression fits its past almost exactly, and BIC is misled


def autoregression(plan: Plan, past: Sample) -> Mix:
    """With an intercept, the covariates, and the lags that BIC likes best.

    It tries the default orders, whatever the `plan` has, and the plan's too.
    """
    if simple.allows_no_fit(past.values):
        return Mix((simple.member(past).member(1.0, 0),))
    past = replace(past, drivers=None, lags=None)
    orders = default_orders(lambda order: replace(past, hold_back=order).n_obs, past.exog_names)
    hold_back = max(past.hold_back, *orders)
    chosen_lags = plan.specs[0].lags
    if chosen_lags:
        specs = [*(Spec(1, order) for order in orders), Spec(1, 0, lags=chosen_lags)]
        # All are judged on the steps that have every lag.
        recent = (range(lag, lag + 1) for lag in orders[1:])
        past = replace(past, lags=Lags((*recent, *chosen_lags.terms)))
    else:
        planned = {min(spec.order, hold_back) for spec in plan.specs}  # auto holds back fewer
        specs = [Spec(1, order) for order in sorted({*orders, *planned})]
    search = replace(plan.search, restarts=None, warm_start=None)
    model = Plan(specs, search).select(replace(past, hold_back=hold_back), 1).model
    return Mix.of(model, hold_back)


def default_orders(
    steps: Callable[[int], int], covariates: Sequence[str], series: int = 1
) -> list[int]:
    """Those of the default grid that leave enough `steps` for BIC to judge them, and always 0."""
    return [
        order
        for order in ORDERS
        if not order or steps(order) >= _STEPS_A_TERM * (1 + order * series + len(covariates))
    ]


def no_change(past: Sample, naive: Naive) -> Mix:
    """A random walk or white noise, with the spread of its own past errors."""
    errors = np.diff(past.values) if naive == "last" else past.values
    coefs = [0.0, 1.0] if naive == "last" else [0.0]
    sigma = np.sqrt(np.nanmean(errors**2)) or _least_spread(past.values)
    model = from_arguments(coefs=[coefs], sigma=[sigma], transition=[[1.0]])
    return Mix.of(model, max(past.hold_back, model.order))


def seasonal_naive(
    values: Floats, period: int, horizon: int, blanked: Floats | None = None
) -> list[Mixture]:
    """Each step repeats the last value of its phase: a random walk for each phase.

    If some values are excluded, its spread comes from the `blanked` ones.
    """
    blanked = values if blanked is None else blanked
    errors = _changes(blanked, period)
    sigma = max(math.sqrt((errors**2).mean()), _least_spread(blanked))
    laws = []
    for target in range(len(values), len(values) + horizon):
        earlier = np.arange(target % period, len(values), period)
        # A phase that has never been seen takes the last value of any.
        source = [*np.flatnonzero(~np.isnan(values))[-1:], *earlier[~np.isnan(values[earlier])]][-1]
        spread = sigma * math.sqrt(math.ceil((target - source) / period))
        laws.append(Mixture(np.ones(1), values[[source]], np.array([spread])))
    return laws


def naive_scale(values: Floats, period: int) -> float:
    """MASE's unit: the mean absolute error of the seasonal naive forecast on the past."""
    return float(np.abs(_changes(values, period)).mean()) or math.nan


def _least_spread(values: Floats) -> float:
    return 1e-12 * (float(np.nanmax(np.abs(values))) or 1.0)


def _changes(values: Floats, period: int) -> Floats:
    """Over one cycle; or from each value to the next, if no two lie a cycle apart."""
    changes = values[period:] - values[:-period]
    changes = changes[~np.isnan(changes)]
    return changes if len(changes) else np.diff(values[~np.isnan(values)])
