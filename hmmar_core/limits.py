"""Upper limits on the size of a problem, and the checks on single options."""

import math
from numbers import Integral, Real
from typing import Any

from .errors import InputError

MAX_ROWS = 50_000_000
ENDLESS_DURATION = 1e9  # steps; a longer one only shows the floor under a probability of zero
LARGEST_VALUE = 1e100  # its square, and sums of them, must not overflow
FEWEST_OBSERVATIONS = 5  # that a model is fitted to
FEWEST_FOR_A_BASELINE = 2  # values, from which a naive forecast has a spread
MAX_REGIMES = 20
MAX_STATES = 512  # hidden ones, which are more than the regimes with `mean_adjusted`
MAX_SERIES = 20  # in a vector model
MAX_ORDER = 100
MAX_LAG = 10_000
MAX_COVARIATES = 100
MAX_RESTARTS = 100_000
MAX_ITERATIONS = 1_000_000
MAX_HORIZON = 10_000
MAX_DRAWS = 100_000
MAX_ENDS = 10_000
MAX_WORKERS = 1_024
MAX_SEED = 2**63 - 1
MAX_PATH_VALUES = 100_000_000


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def one_of(name: str, value: object, choices: Any) -> None:
    """Refuse a value that is not among the `choices`: a collection, or a Literal type."""
    choices = tuple(getattr(choices, "__args__", choices))
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def percent_level(level: float) -> float:
    """Return an interval's coverage, or refuse it unless it is in percent."""
    if not isinstance(level, Real) or not 1 < level < 100:
        raise InputError(f"level must lie between 1 and 100, not {level!r}.")
    return level


def not_negative(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 <= value < math.inf:
        raise InputError(f"{name} must be a number, zero or more, not {value!r}.")
