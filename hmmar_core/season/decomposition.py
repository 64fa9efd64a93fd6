"""Estimating a cycle of steps whose shape drifts.

STL takes the trend out. Each phase is then averaged over the cycles, with weights that fall off
geometrically at the rate that best predicts each cycle from those before it. STL's own smoother
has no such rate, and takes no gaps. Last, each harmonic is shrunk by its share of noise.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from .baseline import bridged, by_cycle
from .detection import season_p_value

_RATES = np.array([0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.97, 1.0])  # a cycle's weight against the next's
_RATE_PRIOR = np.exp(-0.5 * ((_RATES - 0.8) / 0.2) ** 2) * [1, 1, 1, 1, 1, 1, 0.5, 0.5]
_STEADY_RATE = 0.95
_RECENT_CYCLES = 6
_LONG, _FEW_CYCLES = 60, 8
_SHARES = np.linspace(0, 1, 11)
_CYCLES_TO_REPLACE = 3  # the weeks of hourly data that it takes to give each weekday its own shape


class Cycle(NamedTuple):
    period: int
    effects: Floats
    errors: Floats  # of predicting each value from earlier cycles; NaN in the first ones
    remainder: Floats
    memory: float


def find_cycles(
    values: Floats, periods: Sequence[int], tested: Collection[int]
) -> tuple[list[int], list[Cycle]]:
    """The periods, less those `tested` that the series does not show; and their cycles."""
    found: list[int] = []
    cycles: list[Cycle] = []
    for period in periods:
        nested = bool(cycles) and period % cycles[-1].period == 0
        if len(values) < period * (_CYCLES_TO_REPLACE if nested else 2):
            break
        if period in tested and not _shows(values, period):
            continue
        if nested:  # the longer shape holds the shorter one
            values = values + cycles.pop().effects
        found.append(period)
        cycles.append(_cycle(values, period))
        values = values - cycles[-1].effects
    return found, cycles


def steady_shape(values: Floats, period: int) -> tuple[Floats, Floats]:
    """Each phase's mean distance from the moving mean of a cycle, with a long memory. Also that
    effect on each value, from the cycles before it alone.
    """
    level = pd.Series(bridged(values)).rolling(period, center=True).mean().to_numpy()
    table = by_cycle(values - level, period)
    earlier, whole = _averages(table, _STEADY_RATE if len(table) > 10 else 1.0)
    return whole[-1], earlier.ravel()[-len(values) :]


def _shows(values: Floats, period: int) -> bool:
    """A short series gets the benefit of the doubt, since shrinking makes a false season cheap.

    In a long one, a shape that drifts can average out, so its last cycles are tested too.
    """
    level = min(0.1 if period <= 24 else 0.01, 1.2 * period / len(values))
    if season_p_value(values, period) <= level:
        return True
    recent = values[-_RECENT_CYCLES * period :]
    return len(values) > 2 * len(recent) and season_p_value(recent, period) <= level / 10


def _cycle(values: Floats, period: int) -> Cycle:
    cycle = _fitted(values - _trend(values, period, np.zeros(len(values))), period)
    if np.isnan(values).any():  # now the gaps can be filled with their season
        cycle = _fitted(values - _trend(values, period, cycle.effects), period)
    return cycle


def _trend(values: Floats, period: int, effects: Floats) -> Floats:
    from statsmodels.tsa.seasonal import STL  # it takes most of a second to load

    filled = bridged(values - effects) + effects
    # A long cycle's trend is so smooth that every few points of it will do.
    jumps = dict.fromkeys(("trend_jump", "low_pass_jump"), 1 + 3 * (period // 24))
    stl = STL(filled, period, seasonal=11, trend=2 * period + 1, seasonal_deg=0, **jumps)
    return np.asarray(stl.fit(inner_iter=2, outer_iter=0).trend)


def _fitted(detrended: Floats, period: int) -> Cycle:
    padding, table = -len(detrended) % period, by_cycle(detrended, period)
    untried = padding + period * (2 if len(detrended) > 3 * period else 1)
    errors = [(table - _averages(table, rate)[0]).ravel()[untried:] for rate in _RATES]
    fits = -np.isfinite(errors[0]).sum() / 2 * np.log([mean_square(e) + 1e-300 for e in errors])
    belief = np.exp(fits - fits.max()) * _RATE_PRIOR
    rate = float(belief @ _RATES / belief.sum())
    predicted, smoothed = _averages(table, rate)

    weights = rate ** np.arange(len(detrended) // period)
    memory = float(weights.sum() ** 2 / (weights**2).sum())
    gains = _gains(smoothed, (table - smoothed)[int(padding > 0) :], memory)
    predicted, smoothed = (
        np.fft.irfft(np.fft.rfft(shapes) * gains, period).ravel()[padding:]
        for shapes in (predicted, smoothed)
    )
    predicted[: untried - padding] = np.nan
    if period > _LONG and len(table) <= _FEW_CYCLES:
        trust = _borne_out(detrended, predicted)
        predicted, smoothed = trust * predicted, trust * smoothed
    return Cycle(period, smoothed, detrended - predicted, detrended - smoothed, memory)


def _borne_out(values: Floats, predicted: Floats) -> float:
    """The share of a shape that would have foretold the values best. One odd day in three can give
    a long cycle a shape that never comes again.
    """
    known = np.isfinite(values + predicted)
    if not known.any():
        return 1.0
    misses = values[known] - _SHARES[:, None] * predicted[known]
    errors = np.abs(misses - np.median(misses, axis=1, keepdims=True)).sum(axis=1)
    return min(1.25 * float(_SHARES[errors.argmin()]), 1.0)


def _averages(table: Floats, rate: float) -> tuple[Floats, Floats]:
    """Each phase's weighted mean over the earlier cycles, and over all; 0 where there are none."""
    from scipy.signal import lfilter

    terms = np.stack([np.nan_to_num(table), np.isfinite(table)])
    earlier = lfilter([0, rate], [1, -rate], terms, axis=1)
    both = earlier + lfilter([1], [1, -rate], terms[:, ::-1], axis=1)[:, ::-1]
    return earlier[0] / (earlier[1] + 1e-300), both[0] / (both[1] + 1e-300)


def _gains(shapes: Floats, remainder: Floats, memory: float) -> Floats:
    """How much of each harmonic to keep. The more there are, the more must each one stand out."""
    signal, noise = (
        (np.abs(np.fft.rfft(np.nan_to_num(table))) ** 2).mean(axis=0)[1:]
        for table in (shapes, remainder)
    )
    noise = np.convolve(np.pad(noise, 1, "edge"), np.full(3, 1 / 3), "valid")
    caution = 0.5 + max(np.log(shapes.shape[1] / 12), 0.0)
    return np.append(0.0, np.clip(1 - caution * noise / memory / (signal + 1e-300), 0, 1))


def mean_square(values: Floats) -> float:
    """The mean square of those that are there."""
    present = values[np.isfinite(values)]
    return float((present**2).sum() / max(len(present), 1))
