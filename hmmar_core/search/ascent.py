"""Quasi-Newton steps for N searches at once, within linear limits `normals @ x >= floors`.

A curvature (N, P, P) estimates the negative Hessian of what is maximised.
"""

import numpy as np

from ..arrays import Floats

_TOUCHING = 1e-9
_STIFF = 1e10  # a limit that is held acts as a spring, so many times stiffer than the likelihood
_LEAST_BEND = 0.2  # of the expected: Powell's damping, which keeps a curvature positive definite


def direction(
    curvature: Floats, gradient: Floats, slack: Floats, normals: Floats
) -> tuple[Floats, Floats]:
    """The Newton step along the limits that it would cross at once, and how much of it fits
    before the next limit. `slack` (N, L) is the room that is left to each.
    """
    rows, held = np.arange(len(gradient)), curvature.copy()
    stiffness = _STIFF * np.einsum("npp,lp->nl", curvature, normals**2)
    free = np.ones(slack.shape, dtype=bool)
    while True:
        step = _solved(held, gradient)
        approach = -np.einsum("np,lp->nl", step, normals) * free
        crossing = approach * (slack < _TOUCHING)
        if not (blocked := rows[(crossing > 0).any(axis=1)]).size:
            break
        limit = crossing[blocked].argmax(axis=1)
        spring = normals[limit, :, None] * normals[limit, None, :]
        held[blocked] += stiffness[blocked, limit, None, None] * spring
        free[blocked, limit] = False
    room = np.divide(slack, approach, out=np.full(slack.shape, np.inf), where=approach > 0)
    return step, room.min(axis=1, initial=np.inf)


def _solved(curvature: Floats, gradient: Floats) -> Floats:
    """A run that shrinks onto a spike can make its curvature singular. It must stop no other."""
    try:
        return np.linalg.solve(curvature, gradient[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(gradient) == 1:
            return gradient / np.einsum("npp->np", curvature)
        return np.vstack(list(map(_solved, curvature[:, None], gradient[:, None])))


def updated(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """The BFGS update, after a `step` over which the gradient fell by `fall`."""
    expected_fall = np.einsum("npq,nq->np", curvature, step)
    expected, bend = ((step * each).sum(axis=1) + 1e-300 for each in (expected_fall, fall))
    too_flat = bend < _LEAST_BEND * expected
    trust = np.divide(
        (1 - _LEAST_BEND) * expected, expected - bend, np.ones_like(bend), where=too_flat
    )
    fall = expected_fall + trust[:, None] * (fall - expected_fall)
    gained = fall / np.sqrt(np.maximum(bend, _LEAST_BEND * expected))[:, None]
    lost = expected_fall / np.sqrt(expected)[:, None]
    result = curvature + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
    diagonal = np.einsum("npp->np", result)
    diagonal += 1e-12 * np.abs(diagonal) + 1e-12  # so that rounding cannot make it singular
    return np.asarray(result)
