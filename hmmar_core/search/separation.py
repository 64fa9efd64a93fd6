"""Transitions that covariates predict without error, and whose coefficients are then infinite."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..kernel.logits import STEEPEST
from ..model.parameters import Parameters
from ..model.posterior import Smoothed
from ..series.sample import Sample

_NO_INFORMATION = 1e-3  # on log odds for one standard deviation: a standard error of 30
_NEVER = 1e-2  # expected moves
_LOADING = 1e-2


class Odds(NamedTuple):
    coefs: Floats  # (K, K, M + 1): log odds against staying, at the centre; and then the slopes
    to_reported: Floats  # (M + 1, M + 1): gives the intercept at zero, and the same slopes
    notes: NDArray[np.str_]  # as `coefs`: "separation", "boundary" or ""
    directions: list[Floats]  # for each row, (N, K, M + 1): those of which the data tell


def odds_of(model: Parameters, sample: Sample, smoothed: Smoothed) -> Odds:
    chain, drive, k = model.chain, model.chain.drive, np.arange(model.regimes)
    assert drive is not None
    coefs = np.dstack([np.log(np.maximum(chain.transition, 1e-300)), drive.slopes])
    coefs -= coefs[k, k][:, None]
    scale = np.append(1.0, np.nanstd(sample.driving, axis=0))
    drivers = np.insert(np.nan_to_num(sample.driving - drive.centre), 0, 1.0, axis=1) / scale
    to_reported = np.eye(len(scale))
    to_reported[0, 1:] = -drive.centre
    standard = to_reported / scale * scale[:, None]  # from `coefs * scale` to `reported * scale`
    standard /= np.linalg.norm(standard, axis=1, keepdims=True)

    moves, chances = smoothed.moves.copy(), chain.into(sample.driving)
    moves[sample.bounds[:-1]] = 0.0
    free = np.isnan(model.restrictions.logits)
    never = moves.sum(axis=0) < _NEVER
    steep = (np.abs(coefs * scale) * free)[..., 1:].max(axis=2) >= STEEPEST
    notes = np.select(
        [free & never[..., None], free & steep[..., None]], ["boundary", "separation"], ""
    )
    directions = []
    for i in k:
        # Directions that leave alone the reported coefficients that are fixed, or have a note.
        held = np.kron(np.eye(len(k)), standard)[(~free[i] | (notes[i] != "")).ravel()]
        basis = np.linalg.svd(held)[2][len(held) :]
        p, weights = chances[:, i], moves[:, i].sum(axis=1)
        covariances = p[:, :, None] * (np.eye(len(k)) - p[:, None]) * weights[:, None, None]
        information = np.einsum(
            "tjl,tmn->jmln", covariances, drivers[:, :, None] * drivers[:, None]
        )
        values, vectors = np.linalg.eigh(basis @ information.reshape(basis.shape[1], -1) @ basis.T)
        axes = (vectors.T @ basis).reshape(-1, *coefs.shape[1:])
        loadings = np.abs(axes[values < _NO_INFORMATION] @ standard.T).max(axis=0, initial=0.0)
        notes[i][loadings > _LOADING] = "separation"
        directions.append(axes[values >= _NO_INFORMATION] / scale)
    return Odds(coefs, to_reported, notes, directions)


def separated(model: Parameters, sample: Sample, smoothed: Smoothed) -> str:
    """In words; empty if there is none."""
    if model.chain.drive is None or model.regimes == 1:
        return ""
    moves = np.argwhere((odds_of(model, sample, smoothed).notes == "separation").any(axis=2))
    named = ", ".join(f"{i} to {j}" for i, j in moves)
    return named and (
        f"transition_exog separates the moves from regime {named}: it predicts them without "
        "error, so their coefficients have no finite estimate"
    )
