"""The scale on which a mean is linear in its terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats

_LOG_LIMITS = -60.0, 35.0  # a rate stays above zero, and under what can be counted exactly


class Link(NamedTuple):
    of_values: Callable[[Floats], Floats]  # what stands for a value, as a lag
    guess: Callable[[Floats], Floats]  # at the weighted sum of the terms, from a value alone
    to_means: Callable[[Floats], Floats]  # from that sum
    slope: Callable[[Floats], Floats]  # the derivative of `to_means`, given its result
    judged: Callable[[Floats], Floats]  # the slopes that could make the process explode
    linear: bool = False
    remark: str = ""  # for a summary


LINKS = {
    "identity": Link(np.asarray, np.asarray, np.asarray, np.ones_like, np.asarray, linear=True),
    # log(1 + y) is never negative, so a negative slope on it can only damp.
    "log": Link(
        np.log1p,
        lambda values: np.log(values + 0.3),
        lambda sums: np.exp(np.clip(sums, *_LOG_LIMITS)),
        np.asarray,
        lambda slopes: np.maximum(slopes, 0.0),
        remark="The coefficients give the log of the mean, and each lag enters as log(1 + value).",
    ),
}
