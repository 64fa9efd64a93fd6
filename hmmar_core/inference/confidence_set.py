"""Which of several forecasters cannot be told from the best.

The model confidence set is that of Hansen, Lunde and Nason (2011), with their range statistic.
Their block bootstrap rejects far too often on a few dozen origins, as it takes the variance of a
mean loss as known. So that variance comes from the slowest cosines of the losses (Lazarus, Lewis,
Stock and Watson, 2018). A difference of losses with a mean of zero has a mean and cosine
coefficients that are nearly independent and normal with one variance, whatever its serial
correlation. Their law is then the same after any rotation, and random rotations take the place of
the bootstrap (Langsrud, 2005).
"""

import numpy as np
import pandas as pd
from scipy.fft import dct
from scipy.special import betainc

from ..arrays import Floats
from ..errors import InputError

CONFIDENCE = 0.9
_ROTATIONS = 9999
_FEWEST_COSINES = 2
_ROUNDING = 1e-12  # losses that differ by a smaller share are the same


def rank_losses(losses: pd.DataFrame, overlap: int, seed: int = 0) -> pd.DataFrame:
    """Test each candidate against the best, and find the model confidence set.

    `losses` has a row for each origin, in time order, and a column for each candidate. `overlap` is
    the number of following origins that share target values with one.

    The result is indexed by the candidates. `p_value` is two-sided, for an equal mean loss with the
    candidate whose mean is least, and takes no account of how many were tried. `mcs_p_value` does,
    and `in_best_set` is whether it is over 1 - `CONFIDENCE`. With too few origins, the p-values are
    NaN and all are in the set.
    """
    values = losses.to_numpy(float)
    if not np.isfinite(values).all():
        name = losses.columns[~np.isfinite(values).all(axis=0)][0]
        raise InputError(f"the losses of {name!r} are not all finite, so they cannot be ranked")
    if overlap < 0:
        raise InputError(f"overlap must be 0 or more, not {overlap}")

    p_values = np.full(values.shape[1], np.nan)
    mcs_p_values = p_values.copy()
    cosines = _cosine_count(len(values), overlap)
    if cosines >= _FEWEST_COSINES and values.size:
        directions = _directions(values, cosines)
        best = values.mean(axis=0).argmin()
        # This is Student's t test, with a degree of freedom for each cosine.
        p_values = betainc(cosines / 2, 0.5, np.maximum(1 - directions[:, best, 0] ** 2, 0))
        p_values[best] = np.nan
        mcs_p_values = _mcs_p_values(directions, np.random.default_rng(seed))
    rejected = mcs_p_values <= round(1 - CONFIDENCE, 12)
    return pd.DataFrame(
        {"p_value": p_values, "mcs_p_value": mcs_p_values, "in_best_set": ~rejected},
        index=losses.columns,
    )


def _cosine_count(origins: int, overlap: int) -> int:
    """How many cosines are slow enough to vary as much as the mean does.

    More give more power, and allow for less serial correlation. The first bound grows at the rate
    of Lazarus and others. The second keeps the shortest period at three overlapping spans.
    """
    return int(min(0.6 * origins ** (2 / 3), 2 * origins / (3 * (overlap + 1))))


def _directions(losses: Floats, cosines: int) -> Floats:
    """At [i, j], the mean and cosine coefficients of i's losses less j's, scaled to unit length.

    The first entry rises with the pair's t statistic, which it therefore stands for. It is 1 for a
    constant excess. All entries are 0 for the same losses.
    """
    coefficients = dct(losses, norm="ortho", axis=0)[: cosines + 1].T
    differences = coefficients[:, None] - coefficients[None, :]
    lengths = np.linalg.norm(differences, axis=2, keepdims=True)
    sizes = np.linalg.norm(losses, axis=0)[:, None, None]
    differ = lengths > _ROUNDING * np.maximum(sizes, sizes.swapaxes(0, 1))
    directions: Floats = np.divide(
        differences, lengths, out=np.zeros_like(differences), where=differ
    )
    return directions


def _mcs_p_values(directions: Floats, rng: np.random.Generator) -> Floats:
    """For each candidate, the largest p-value of the tests up to the one that eliminates it."""
    statistics = directions[:, :, 0]
    remaining = list(range(len(statistics)))
    eliminated = []
    while remaining:
        worst = statistics[np.ix_(remaining, remaining)].max(axis=1).argmax()
        eliminated.append(remaining.pop(worst))

    # A rotation turns a random axis into that of the mean.
    axes = rng.standard_normal((directions.shape[2], _ROTATIONS))
    axes /= np.linalg.norm(axes, axis=0)
    rotated_range = np.zeros(_ROTATIONS)
    p_values = np.ones(len(statistics))
    for candidate in reversed(eliminated):  # each set tested is the next one and a candidate more
        remaining.append(candidate)
        rotated = np.abs(directions[candidate, remaining] @ axes).max(axis=0)
        rotated_range = np.maximum(rotated_range, rotated)
        as_large = (rotated_range >= statistics[candidate, remaining].max()).sum()
        p_values[candidate] = (1 + as_large) / (1 + _ROTATIONS)
    p_values[eliminated] = np.maximum.accumulate(p_values[eliminated])
    return p_values
