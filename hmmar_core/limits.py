"""Upper limits on the size of a problem, checked before anything is allocated."""

from numbers import Integral

from .errors import InputError

MAX_ROWS = 50_000_000
MAX_REGIMES = 20
MAX_ORDER = 100
MAX_COVARIATES = 100
MAX_RESTARTS = 100_000
MAX_ITERATIONS = 1_000_000
MAX_HORIZON = 10_000
MAX_WORKERS = 1_024
MAX_SEED = 2**63 - 1
MAX_PATH_VALUES = 100_000_000


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)
