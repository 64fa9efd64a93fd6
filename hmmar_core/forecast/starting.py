"""The origin at the end of some data, or at the start of a simulation."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError
from ..limits import MAX_ROWS, whole_number
from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty, Widening
from ..parts.posterior import by_regime, regimes_of_states
from ..season.baseline import bridged
from ..series.inputs import as_covariates
from ..series.intake import as_sample
from ..series.sample import Sample
from ..words import counted
from .adjusted_origin import AdjustedOrigin
from .linear_origin import LinearOrigin
from .long_origin import LongOrigin
from .origin import Origin

_MOST_IN_THE_KERNEL = 24  # chosen lags that reach further are too slow there


def origin_kind(
    model: Parameters, uncertainty: Uncertainty | Widening | None = None
) -> type[Origin]:
    if model.spec.earlier_regimes:
        return AdjustedOrigin
    if not _is_linear(model):
        return Origin
    if model.spec.lags and model.regimes == 1 and not isinstance(uncertainty, Uncertainty):
        return LongOrigin
    return Origin if model.spec.lags and model.order > _MOST_IN_THE_KERNEL else LinearOrigin


def _is_linear(model: Parameters) -> bool:
    return model.distribution.normal_mixture and not model.volatility.remembers


def origin_at(
    model: Parameters,
    sample: Sample,
    log_filtered: Floats,
    horizon: int,
    uncertainty: Uncertainty | Widening | None = None,
    skipped: int = 0,
) -> Origin:
    """The origin at the end of `sample`. Rows of `log_filtered` past that end are not read.

    The first `skipped` steps of the horizon are gaps in the series.
    """
    model.check_values(sample)
    values, end = sample.usable, len(sample.values)
    start, lags = (_last_lags if model.spec.lags is None else _mended_lags)(model, sample)
    known = np.append(values[start:], np.full(horizon, np.nan))

    exog = np.empty((len(known), 0))
    if model.exog_names:
        exog = np.vstack([sample.exog[start:end], sample.future_covariates(horizon)])
        if len(holes := np.argwhere(np.isnan(exog) & np.isnan(known)[:, None])):
            step, name = start + holes[0, 0] + 1 - end - skipped, model.exog_names[holes[0, 1]]
            where = f"step {step} of the forecast" if step > 0 else "one of the series' last gaps"
            raise InputError(f"The covariate {name!r} is missing at {where}. Fill it in.")

    driving = np.empty((len(known), 0))
    if model.chain.driver_names and sample.drivers:
        future = sample.drivers.future_covariates(horizon)
        if np.isnan(future[skipped:]).any():
            raise InputError("transition_exog is missing at a step that must be forecast.")
        driving = np.vstack([sample.drivers.exog[start:end], future])

    steps, first = start - sample.hold_back, model.chain.into(driving[:1])[0]
    exog, exposure = np.nan_to_num(exog), sample.exposures(start, end + horizon)
    spreads = model.spreads_after(sample.window(0, start))
    rest = exog, driving, known, end - start, uncertainty, exposure, spreads
    if not model.spec.earlier_regimes:
        regimes = np.exp(log_filtered[steps - 1]) @ first if steps else model.chain.start(first)
        return origin_kind(model, uncertainty)(model, lags, regimes, *rest)

    if not steps:  # the chain has only passed through the lags
        log_filtered = model.evidence(sample.window(0, start)).of_all_rows.log_filtered
    # A step drops each state's oldest regime, and puts a new one in front.
    histories = np.exp(log_filtered[steps - 1]).reshape(-1, model.regimes).sum(axis=1)
    states = (first[regimes_of_states(model.regimes, len(histories))].T * histories).ravel()
    return AdjustedOrigin(
        model,
        lags,
        by_regime(states, model.regimes),
        *rest,
        first_states=states,
        earlier_exog=sample.exog[start - model.order : start][::-1],
    )


def _last_lags(model: Parameters, sample: Sample) -> tuple[int, Floats]:
    """The last row before which the model has all its lags, and those, newest first."""
    values = model.mean.terms.link.of_values(sample.rates)
    for start in range(len(values), sample.hold_back - 1, -1):
        if not np.isnan(lags := values[start - model.order : start]).any():
            return start, lags[::-1].copy()
    raise InputError(
        f"A forecast needs {counted(model.order, 'value')} in a row, and gaps leave none."
    )


def _mended_lags(model: Parameters, sample: Sample) -> tuple[int, Floats]:
    """As `_last_lags`, for lags that reach too far to go back past every gap.

    A gap that is followed by values is filled with what the model expected there.
    """
    present = np.flatnonzero(~np.isnan(sample.values))
    if not len(present):
        raise InputError("A forecast needs some values, and all are gaps.")
    start, order = max(present[-1] + 1, sample.hold_back), model.order
    link = model.mean.terms.link
    values = np.append(np.full(order, np.nan), link.of_values(sample.rates[:start]))
    gaps, values = np.flatnonzero(np.isnan(values)), bridged(values)
    shares, slopes = model.chain.stationary, model.chain.stationary @ model.mean.slopes
    for gap in gaps[(gaps >= max(start, order + model.spec.least_hold_back))]:
        drift = shares @ model.mean.drift(sample.exog[gap - order][None])[0]
        if np.isfinite(drift):
            expected = link.to_means(drift + slopes @ values[gap - order : gap][::-1])
            values[gap] = link.of_values(expected)
    return start, values[: -order - 1 : -1].copy()


def simulate(
    model: Parameters,
    n: int,
    exog: ArrayLike | None,
    transition_exog: ArrayLike | None,
    rng: np.random.Generator,
) -> tuple[Floats, Integers]:
    """Values and regimes. The first regime is drawn from ρ; the lags start at the mean, or zero."""
    whole_number("n", n, 1, MAX_ROWS)
    for name, given in (("exog", exog), ("transition_exog", transition_exog)):
        numbers = np.zeros(n) if given is None else as_covariates(given, name).numbers
        if len(numbers) != n or np.isnan(numbers).any():
            raise InputError(
                f"{name} must have {counted(n, 'complete row')}, one for each value drawn."
            )
    sample = as_sample(np.zeros(n), exog, 0, None, transition_exog)
    sample = sample.matched(model.exog_names, model.chain.driver_names)
    lags = np.full(model.order, model.long_run_mean or 0.0)
    first = model.chain.start(model.chain.into(sample.driving[:1])[0])
    start = model, lags, first, sample.exog, sample.driving, np.full(n, np.nan)
    origin: Origin
    if model.spec.earlier_regimes:
        states = first[model.regime_of_states] * model.regimes / model.spec.states
        origin = AdjustedOrigin(*start, first_states=states, earlier_exog=None)
    else:
        origin = (LinearOrigin if _is_linear(model) else Origin)(*start)  # one path is never slow
    values, regimes = next(origin.walk(model, 1, rng, n))
    if not np.isfinite(values).all():
        raise InputError("The process is explosive, and its values overflow. Draw fewer.")
    return values[:, 0], regimes[:, 0]
