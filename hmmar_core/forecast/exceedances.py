"""How often the actual values passed a forecast quantile, and whether those times came in runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from ..arrays import Floats
from ..words import counted

_SIGNIFICANT = 0.05


def exceedance_columns(made: pd.DataFrame, probability: float, step: int) -> dict[str, float]:
    """The count and the tests of one model's forecasts at one step, indexed by origin.

    A value exceeds a quantile if it is below a lower one, or above an upper one. Forecasts of
    several steps overlap, so the tests take only every `step`-th origin.
    """
    name, tail = f"{probability:.12g}", min(probability, 1 - probability)
    beyond = made["actual"] - made[f"q_{name}"]
    passed = beyond < 0 if probability <= 0.5 else beyond > 0
    places = passed.index.get_level_values(0)
    apart = passed[(places - places.min()) % step == 0].astype(float)
    before = apart.groupby(level=1).shift() if apart.index.nlevels > 1 else apart.shift()
    return {
        f"exceedances_{name}": int(passed.sum()),
        f"p_kupiec_{name}": kupiec(apart.to_numpy(), tail),
        f"p_christoffersen_{name}": christoffersen(before.to_numpy(), apart.to_numpy()),
    }


def kupiec(passed: Floats, tail: float) -> float:
    """The p-value that the share of ones is `tail`: Kupiec's (1995) likelihood ratio."""
    return float(chdtrc(1, max(2 * (_loglik(passed) - _loglik(passed, tail)), 0.0)))


def christoffersen(before: Floats, passed: Floats) -> float:
    """The p-value that a one is as likely after a one as after a zero (Christoffersen, 1998)."""
    apart = _loglik(passed[before == 0]) + _loglik(passed[before == 1])
    return float(chdtrc(1, max(2 * (apart - _loglik(passed[~np.isnan(before)])), 0.0)))


def exceedance_verdict(first_step: pd.Series, columns: Sequence[str]) -> list[str]:
    """A sentence for each quantile. `first_step` is hmmar's row of the scores."""
    sentences = []
    for name in (c.removeprefix("exceedances_") for c in columns if c.startswith("exceedances_")):
        count, tail = int(first_step[f"exceedances_{name}"]), min(float(name), 1 - float(name))
        expected, side = tail * first_step["n"], "below" if float(name) <= 0.5 else "above"
        p_rate, p_runs = first_step[f"p_kupiec_{name}"], first_step[f"p_christoffersen_{name}"]
        fault = "too many" if count > expected else "too few"
        rate = fault if p_rate < _SIGNIFICANT else "within chance"
        runs = "come in runs" if p_runs < _SIGNIFICANT else "show no runs"
        sentences.append(
            f"At step {first_step.name}, {counted(count, 'value')} fell {side} the {name} "
            f"quantile, where {expected:.1f} were expected. That is {rate} (Kupiec, p = "
            f"{p_rate:.2g}), and they {runs} (Christoffersen, p = {p_runs:.2g})."
        )
    return sentences


def _loglik(passed: Floats, chance: float | None = None) -> float:
    """The log-likelihood of independent ones and zeros. By default `chance` is the likeliest."""
    ones, zeros = passed.sum(), len(passed) - passed.sum()
    chance = ones / max(len(passed), 1) if chance is None else chance
    return float(xlogy(ones, chance) + xlogy(zeros, 1 - chance))
