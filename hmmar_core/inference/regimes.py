"""What sets each regime apart, in words, and the spells in which it held."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats
from ..model.parameters import Parameters
from ..series.sample import Sample

# The least differences between regimes that are worth a word.
SIGMA_RATIO = 1.4
_LEVEL_GAP = 0.5  # in the series' standard deviations
_PACE_GAP = 0.5  # in the standard deviations of its changes
_MEMORY_GAP = 0.4  # in the sum of the lags' coefficients
_WANDERS = 0.8  # an autocorrelation, from which a series is smooth enough to rise and fall


def spell_columns(smoothed: Floats, words: Sequence[str], steps: pd.Index) -> Columns:
    """A row for each run of one sequence's steps that have the same likeliest regime."""
    likeliest = smoothed.argmax(axis=1)
    starts = np.flatnonzero(np.diff(likeliest, prepend=-1))
    lengths = np.diff(starts, append=len(likeliest))
    return {
        "regime": likeliest[starts],
        "description": np.array(words)[likeliest[starts]],
        "start": steps[starts],
        "end": steps[starts + lengths - 1],
        "length": lengths,
        "probability": np.add.reduceat(smoothed.max(axis=1), starts) / lengths,
    }


def descriptions(model: Parameters, sample: Sample) -> list[str]:
    """Such as "calm, rising". The words compare a regime with the others; a lone one has none."""
    if model.regimes == 1:
        return [""]
    seen = sample.observed
    values, weights = sample.response[seen], model.smooth(sample).probabilities[seen] + 1e-300
    spread = extremes(np.log(model.sigma), np.log(SIGMA_RATIO), "calm", "volatile")
    if model.volatility.remembers:
        spread = _of_moving_variances(model, sample, weights)
    traits = [spread, *of_the_values(values, weights, sample)]
    words = [", ".join(filter(None, own)) for own in zip(*traits, strict=True)]
    if len(set(words)) < len(words):  # memory is the last resort, as it is the hardest to see
        memory = extremes(model.mean.slopes.sum(axis=1), _MEMORY_GAP, "reverting", "persistent")
        words = [", ".join(filter(None, both)) for both in zip(words, memory, strict=True)]
    return [own or ("moderate" if any(words) else "much like the others") for own in words]


def _of_moving_variances(model: Parameters, sample: Sample, weights: Floats) -> list[str]:
    """Where variances move, one regime can last through quiet years and a crash alike.

    It is then not calm, and the others are compared with the commonest at the same steps.
    """
    means, scales = model.conditionals(sample)
    variances = model.distribution_of_states.variance(means, scales)[sample.observed]
    logs = np.log(variances) / 2
    sizes = np.einsum("tk,tk->k", logs, weights) / weights.sum(axis=0)
    calmest = int(sizes.argmin())
    held = logs[weights.argmax(axis=1) == calmest, calmest]
    if len(held) and np.quantile(held, 0.99) < sizes.max():
        return extremes(sizes, np.log(SIGMA_RATIO), "calm", "volatile")
    gaps = logs.mean(axis=0) - logs[:, weights.sum(axis=0).argmax()].mean()
    words = np.select(
        [gaps > np.log(SIGMA_RATIO), gaps < -np.log(SIGMA_RATIO)],
        ["outsized moves", "muted moves"],
        "usual moves",
    ).tolist()
    return words if len(set(words)) > 1 else [""] * model.regimes


def of_the_values(values: Floats, weights: Floats, sample: Sample) -> list[list[str]]:
    if sample.differenced:
        return [_paces(values, weights)]
    levels = extremes(_means(values, weights), _LEVEL_GAP * values.std(), "low", "high")
    within = ~np.isin(np.flatnonzero(sample.observed), sample.bounds)[1:]  # one sequence's steps
    changes = np.diff(values)[within]
    if not len(changes) or changes.var() > 2 * (1 - _WANDERS) * values.var():
        return [levels]
    return [levels, _paces(changes, weights[1:][within])]


def _paces(changes: Floats, weights: Floats) -> list[str]:
    """A pace has a direction if its regime's own noise does not swamp it."""
    paces = _means(changes, weights)
    if np.ptp(paces) < _PACE_GAP * changes.std():
        return [""] * len(paces)
    noise = np.sqrt(((changes[:, None] - paces) ** 2 * weights).sum(axis=0)) / weights.sum(axis=0)
    signs = np.where(np.abs(paces) > np.maximum(noise, 0.15 * np.abs(paces).max()), paces, 0)
    words = ["rising" if sign > 0 else "falling" if sign < 0 else "flat" for sign in signs]
    for word in ("rising", "falling"):
        if len(alike := [k for k, own in enumerate(words) if own == word]) > 1:
            speeds = extremes(np.abs(paces[alike]), _PACE_GAP * changes.std(), "slowly", "fast")
            for k, speed in zip(alike, speeds, strict=True):
                words[k] = f"{word} {speed}".strip()
    return words


def _means(values: Floats, weights: Floats) -> Floats:
    return np.einsum("t,tk->k", values, weights) / weights.sum(axis=0)


def extremes(measures: Floats, least_gap: float, low: str, high: str) -> list[str]:
    """A word for those within a quarter of the range from either end, if the range is wide."""
    span = np.ptp(measures)
    if not span or span < least_gap:
        return [""] * len(measures)
    places = (measures - measures.min()) / span
    return [low if place < 0.25 else high if place > 0.75 else "" for place in places]
