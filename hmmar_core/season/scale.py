"""The scale on which effects add up: the values themselves, or their logs."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

# Of the mean. The first lets a few zeros in, and the second is much like a square root.
_OFFSETS = (0.05, 0.5)


# In log-likelihood, before the data are seen: effects on a positive series usually grow with it.
FACTORS_LEAD = 2.0


@dataclass(frozen=True)
class Scale:
    multiplicative: bool
    offset: float = 0.0  # added to the values before their logs are taken

    def of(self, values: Floats) -> Floats:
        return np.log(values + self.offset) if self.multiplicative else values

    def to_shares(self, level: float) -> float:
        """What turns a small effect into a share of this level."""
        if not self.multiplicative:
            return 1 / level
        return 1 + self.offset / level if self.offset else 1.0

    def log_slopes(self, values: Floats) -> Floats:
        return -self.of(values) if self.multiplicative else np.zeros(len(values))


def scales_for(values: Floats, with_offsets: bool) -> list[Scale]:
    """Those that these values allow, the most multiplicative first."""
    lowest, mean = float(np.nanmin(values)), float(np.nanmean(values))
    nears_zero = 0 <= lowest < _OFFSETS[0] * mean
    offsets = [0.0, *(share * mean for share in _OFFSETS if with_offsets and nears_zero)]
    return [*(Scale(True, offset) for offset in offsets if lowest + offset > 0), Scale(False)]
