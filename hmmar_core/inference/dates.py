"""When the regimes changed, and how sure that is."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats
from ..limits import percent_level
from ..model.parameters import Parameters
from ..parts.posterior import Evidence
from ..series.sample import Sample
from .standard_errors import Information

_PAIRS = 32  # of the nearby models
_SURE = 0.99  # of a spell's highest probability: from there on, it has begun
_NEGLIGIBLE = 1e-4  # the chance of a date further off, at which the look for it ends
_TINY = 1e-300


def nearby_models(model: Parameters, training: Sample) -> list[Parameters]:
    """Draws from the normal law of the estimates, in mirrored pairs and always the same.

    The chain stays as it is: a break happens once, so the law of its probability is far from
    normal. If the estimates have no covariance, there is only the model itself.
    """
    information = Information(model, training, min_sigma=0.0, status="ok")
    covariance = information.of_directions(robust=False)
    if not covariance.size or np.isnan(covariance).any():
        return [model]
    normals = np.random.default_rng(0).standard_normal((_PAIRS, len(covariance)))
    errors = normals @ np.linalg.cholesky(covariance).T @ information.directions
    points = information.estimate + np.vstack([errors, -errors])
    with np.errstate(invalid="ignore"):  # a variance that explodes has no long-run value
        drawn = (replace(information.likelihood.unpack(at), chain=model.chain) for at in points)
        return [one for one in drawn if not one.volatility.exploding.any()] or [model]


def break_columns(
    model: Parameters, nearby: Sequence[Parameters], sequence: Sample, level: float
) -> Columns:
    """A row for each break. Its date is the first step of the new regime.

    The interval is of the date's law averaged over the `nearby_models`.
    """
    share = percent_level(level) / 100
    estimated = _date_chances(model, sequence)
    averaged = reduce(np.add, (_date_chances(one, sequence) for one in nearby))
    places = np.empty((model.regimes - 1, 3), dtype=np.int64)
    for k, chances in enumerate(estimated):
        median = int(np.searchsorted(chances.cumsum(), chances.sum() / 2))
        places[k] = median, *shortest_interval(averaged[k], median, share)
    steps = sequence.steps.to_flat_index()
    return {
        "break": np.arange(1, model.regimes),
        "date": steps[places[:, 0]],
        "lower": steps[places[:, 1]],
        "upper": steps[places[:, 2]],
        "probability": estimated.sum(axis=1).clip(max=1.0),
    }


def _date_chances(model: Parameters, sequence: Sample) -> Floats:
    """(K - 1, T): the probability that each break comes at each step.

    Regimes never return, so P(break k has come by step t) = P(regime at t ≥ k).
    """
    smoothed = model.smooth(sequence).probabilities.T
    has_come = np.maximum.accumulate(smoothed[::-1].cumsum(axis=0)[-2::-1], axis=1)
    chances = np.diff(has_come, prepend=0.0)
    chances[:, -1:] += _TINY  # a break that has surely not come gets the last step
    return chances


def shortest_interval(chances: Floats, inside: int, share: float) -> tuple[int, int]:
    """The fewest steps in a row that hold the step `inside` and this share of the chances.

    Of equally short ones, it is the likeliest.
    """
    before = np.append(0.0, chances.cumsum())
    starts = np.arange(inside + 1)
    stops = np.maximum(np.searchsorted(before, before[starts] + share * before[-1]), inside + 1)
    starts, stops = starts[stops < len(before)], stops[stops < len(before)]
    best = np.lexsort((before[starts] - before[stops], stops - starts))[0]
    return int(starts[best]), int(stops[best]) - 1


def spell_intervals(
    smoothed: Floats, versions: Iterable[Evidence], steps: pd.Index, level: float
) -> Columns:
    """Intervals for the first and last step of each spell in `smoothed`, which is of one sequence.

    A spell's start is that of the unbroken run of its regime through its first sure step, and its
    end that of the run through its last. Their laws are averaged over the `versions` of the model.
    """
    share = percent_level(level) / 100
    pairs = [(one.smoothed.probabilities, _staying(one)) for one in versions]
    chances, staying = (np.array(arrays) for arrays in zip(*pairs, strict=True))
    likeliest = smoothed.argmax(axis=1)
    starts = np.flatnonzero(np.diff(likeliest, prepend=-1))
    last = len(likeliest) - 1
    places, probabilities = [], []
    for start, stop in pairwise([*starts.tolist(), last + 1]):
        k = likeliest[start]
        in_the_spell = smoothed[start:stop, k]
        sure = start + np.flatnonzero(in_the_spell >= _SURE * in_the_spell.max())
        backward = chances[:, ::-1, k], staying[:, ::-1, k]
        latest, earliest = _run_end(*backward, last - int(sure[0]), last - start, share)
        ends = _run_end(chances[..., k], staying[..., k], sure[-1], stop - 1, share)
        places.append([last - earliest, last - latest, *ends])
        probabilities.append(chances[:, start + in_the_spell.argmax(), k].mean())
    names = "start_lower", "start_upper", "end_lower", "end_upper"
    columns: Columns = {n: steps[at] for n, at in zip(names, np.transpose(places), strict=True)}
    return columns | {"support": np.array(probabilities)}


def _run_end(
    chances: Floats, staying: Floats, through: int, estimate: int, share: float
) -> tuple[int, int]:
    """An interval for the last step of a regime's run `through` one step.

    For each of N versions, `chances` (N, T) is P(the regime at t), and `staying` (N, T - 1) is
    P(the regime at t and at t + 1).
    """
    reach = 2 * (estimate - through) + 16
    while True:
        stop = min(through + reach, staying.shape[1])
        goes_on = staying[:, through:stop] / (chances[:, through:stop] + _TINY)
        factors = np.column_stack([chances[:, through] + _TINY, goes_on.clip(max=1.0)])
        lasts = factors.cumprod(axis=1).mean(axis=0)
        if stop == staying.shape[1] or lasts[-1] < _NEGLIGIBLE * lasts[0]:
            break
        reach *= 4
    lower, upper = shortest_interval(-np.diff(lasts, append=0.0), estimate - through, share)
    return through + lower, through + upper


def _staying(evidence: Evidence) -> Floats:
    """(T - 1, K): the probability of each regime at a step and at the next, given all the data."""
    states, moves = evidence.state_probabilities, evidence.moves
    regimes = moves.logs.shape[-1]
    if states.shape[1] > regimes:  # a hidden state then holds the regime before too
        pairs = states[1:].reshape(len(states) - 1, regimes, regimes, states.shape[1] // regimes**2)
        return np.asarray(pairs.sum(axis=3).diagonal(axis1=1, axis2=2))
    filtered = evidence.filtered
    log_stays = moves.logs.diagonal(axis1=1, axis2=2)[moves.which[1:]]
    with np.errstate(invalid="ignore"):  # a regime that cannot be reached has no logarithm
        ratios = np.exp(filtered.log_filtered[:-1] + log_stays - filtered.log_predicted[1:])
    return np.asarray(np.nan_to_num(ratios) * states[1:])
