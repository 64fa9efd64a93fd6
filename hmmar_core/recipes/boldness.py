"""Priors against members whose forecasts would run away. A likelihood judges one step, and cannot
see that. Each is in log odds.
"""

import numpy as np

from ..arrays import Floats
from ..forecast.starting import origin_at
from ..model.parameters import Parameters
from ..series.sample import Sample
from ..series.transform import Transform

_USUAL_LASTING_MOVE = 0.065  # in a log, at each step
_BURST = 4  # steps
_UNUSUAL = 4.0  # times the usual move over so many steps, for it to be a burst
_RECORD = 1.5  # the same, times the largest
_STEPS_BACK = 60
_STEPS_AHEAD = 12
_USUAL_SEQUEL = 0.15  # of a burst: how much further the series goes after it


def usual_level(values: Floats) -> float:
    """Of a series that is never negative; 0 for any other. One that has grown goes by its end."""
    return float(max(values.mean(), values[-_BURST:].mean())) if values.min() >= 0 else 0.0


def wandering(model: Parameters, transform: Transform, level: float) -> float:
    """Few real levels move for good by half at each step, and the mean of one that did would grow
    without bound.
    """
    if not (transform.differences and level):
        return 0.0
    shares = model.chain.stationary
    carried_on = 1 / max(1 - shares @ model.mean.slopes.sum(axis=1), 0.1)
    lasting_move = np.sqrt(shares @ model.sigma**2) * carried_on / transform.scale
    lasting_move /= 1.0 if transform.logs else level
    return float(lasting_move / _USUAL_LASTING_MOVE) ** 2 / 2


def compounding(model: Parameters, sample: Sample) -> float:
    """A burst at the end teaches the lags to carry it on, and it seldom goes on."""
    burst = _last_burst(sample)
    if not burst or model.volatility.remembers:
        return 0.0
    origin = origin_at(model, sample, model.filter(sample).log_filtered, _STEPS_AHEAD)
    means = origin.moments.mean
    sequel = means.sum() if sample.differenced else means[-1] - sample.values[-1]
    return float(max(sequel / burst, 0.0) / _USUAL_SEQUEL) ** 2 / 2


def _last_burst(sample: Sample) -> float:
    """The move over the last steps, if it is far beyond those before; else 0."""
    levels = np.nancumsum(sample.values) if sample.differenced else sample.values
    moves = levels[_BURST:] - levels[:-_BURST]
    earlier = np.abs(moves[: -2 * _BURST][-_STEPS_BACK:])
    if np.isfinite(earlier).sum() < 2 * _BURST or np.isnan(sample.values[-1] + moves[-1]):
        return 0.0
    least = max(_UNUSUAL * np.nanmean(earlier), _RECORD * np.nanmax(earlier))
    return float(moves[-1]) if abs(moves[-1]) > least else 0.0
