"""Whether an autoregression has a root on or outside the unit circle."""

from ..arrays import Flags, Floats
from .jit import compiled, inner


@compiled
def mark_explosive(slopes: Floats, out: Flags) -> None:
    """For each row of `slopes` (N, p), which is overwritten."""
    for n in range(len(out)):
        out[n] = is_explosive(slopes[n])


@inner
def is_explosive(slopes: Floats) -> bool:
    """Levinson's recursion, run backwards in place, gives the partial autocorrelations."""
    for order in range(len(slopes) - 1, -1, -1):
        partial = slopes[order]
        if abs(partial) >= 1:
            return True
        for low in range((order + 1) // 2):
            high, rest = order - 1 - low, 1 - partial * partial
            first, second = slopes[low], slopes[high]
            slopes[low], slopes[high] = (
                (first + partial * second) / rest,
                (second + partial * first) / rest,
            )
    return False
