"""A maximum that passes the rule against degeneracy, but is only what a few far values left over.

Such values draw the starts into giving them a regime of their own, which is degenerate. The starts
that survive are those that never found their way, and their regimes describe nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Integers
from ..series.labels import as_text
from ..words import counted, listing
from .cell import Starts, Status
from .race import Race

FAR_FROM_THE_REST = "far from the rest"  # in every reason that names such values

_FAR = 8.0  # robust standard deviations from the mean of every regime that has enough values
_HANDFUL = 5.0  # values in a regime
_LEAD = 10.0  # in log-likelihood, of a degenerate start over the best sound one
_MANY_STARTS = 0.25
_MOST_STARTS = 0.5  # from which even a fit that explains much is in doubt
_MOST_NAMED = 3
_DEVIATIONS_IN_A_MEDIAN_ERROR = 1.4826


class Errors(NamedTuple):
    """How one run's model sees the steps that count in its likelihood."""

    labels: pd.Index  # (T,)
    sizes: Floats  # (T, K, n): each series' absolute error in each regime
    probabilities: Floats  # (T, K), smoothed


def revised_verdict(
    verdict: tuple[Status, str],
    race: Race,
    starts: Starts,
    errors_of: Callable[[Floats], Errors],
    one_regime_loglik: float,
    cures: str,
) -> tuple[Status, str]:
    """The verdict on the race's leader. It names the far values, if they decided the search.

    `errors_of` takes a run's parameters, and `one_regime_loglik` is that of one normal regime.
    """
    runs, leader = race.runs, race.leader
    ahead = starts.degenerate & (
        starts.loglik > starts.loglik[~starts.degenerate].max(initial=-np.inf) + _LEAD
    )
    thin = np.flatnonzero(runs.thin & ~runs.sound & np.isfinite(runs.loglik))
    if race.fitter.spec.regimes == 1 or ahead.mean() < _MANY_STARTS or not len(thin):
        return verdict
    best_thin_run = thin[runs.loglik[thin].argmax()]
    # A fit is a finding if its regimes explain more than a regime for the far values would add.
    gain = runs.loglik[leader] + race.fitter.loglik_shift - one_regime_loglik
    is_a_finding = runs.sound[leader] and gain > runs.loglik[best_thin_run] - runs.loglik[leader]
    if is_a_finding and (verdict[1] or ahead.mean() < _MOST_STARTS):
        return verdict
    errors = errors_of(runs.params[best_thin_run])
    if not len(far := _far_steps(errors)):
        return verdict

    names = [_name(label) for label in errors.labels[np.sort(far[:_MOST_NAMED])]]
    names += [counted(len(far) - _MOST_NAMED, "other")] * (len(far) > _MOST_NAMED)
    values = (
        f"the values at {listing(names)} lie" if far[1:].size else f"the value at {names[0]} lies"
    )
    share = starts.degenerate.mean()
    if is_a_finding:
        outcome = f"{share:.0%} of the starts degenerate, and may have bent this fit"
        return verdict[0], f"{values} {FAR_FROM_THE_REST}, which made {outcome}; {cures}"
    if runs.sound[leader]:
        outcome = f"{share:.0%} of the starts degenerate, and this fit is only what is left"
        return "degenerate", f"{values} {FAR_FROM_THE_REST}, which made {outcome}; {cures}"
    return "degenerate", f"{verdict[1]}; {values} {FAR_FROM_THE_REST}; {cures}"


def normal_loglik(n_obs: int, covariance: Floats) -> float:
    """Of a least-squares fit whose errors have this covariance."""
    log_determinant = float(np.linalg.slogdet(2 * np.pi * covariance)[1])
    return -n_obs / 2 * (log_determinant + len(covariance))


def _far_steps(errors: Errors) -> Integers:
    """The farthest first. There are none unless one of them has a thin regime to itself."""
    counts = errors.probabilities.sum(axis=0)
    is_thin = counts <= max(_HANDFUL, counts.min())
    if is_thin.all() or not np.isfinite(counts).all():
        return np.empty(0, dtype=np.int64)
    sizes = errors.sizes[:, ~is_thin]
    likeliest = sizes[np.arange(len(sizes)), errors.probabilities[:, ~is_thin].argmax(axis=1)]
    deviations = _DEVIATIONS_IN_A_MEDIAN_ERROR * np.median(likeliest, axis=0)
    distances = (sizes / np.where(deviations > 0, deviations, np.inf)).max(axis=2).min(axis=1)
    far = np.flatnonzero(distances > _FAR)
    if not is_thin[errors.probabilities[far].argmax(axis=1)].any():
        return far[:0]
    return far[np.argsort(-distances[far], kind="stable")]


def _name(label: object) -> str:
    """A step of one among several sequences has the sequence's name too."""
    return " ".join(map(as_text, label)) if isinstance(label, tuple) else as_text(label)
