"""Standard errors and confidence intervals.

The score is exact (Fisher's identity: the smoothed complete-data score), and the information is
its central difference. Both are taken on the standardised design, and mapped back linearly.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from ..arrays import Floats
from ..errors import InputError
from ..model import posterior
from ..model.chain import Chain, stationary
from ..model.noise import Law, law_of
from ..model.parameters import Parameters
from ..search.design import standardise
from ..search.separation import odds_of
from ..series.sample import Sample
from . import blocks

_STEP = 1e-4  # of each parameter's own scale
_SINGULAR = 1e-6  # the least eigenvalue of the information, scaled to a unit diagonal


class Information:
    """All parameters form one vector of `blocks`, which moves along their free directions."""

    def __init__(self, model: Parameters, sample: Sample, min_sigma: float, status: str) -> None:
        self.model, self.sample, self.status = model, sample, status
        self.design, smoothed = standardise(sample, model.spec), model.smooth(sample)
        self.blocks = (
            blocks.regressions(model, self.design),
            blocks.sigmas(model, self.design.unit, min_sigma),
            blocks.freedom(model),
            blocks.logits(model, odds_of(model, sample, smoothed))
            if model.chain.drive
            else blocks.transitions(model, smoothed.probabilities.sum(axis=0)),
            blocks.first_regime(model, len(sample.bounds) - 1),
        )
        self.estimate = np.concatenate([block.vector for block in self.blocks])
        ends = np.cumsum([0, *(len(block.vector) for block in self.blocks)]).tolist()
        self._places = list(map(slice, ends, ends[1:]))
        self.directions = _STEP * self._spread([block.directions for block in self.blocks])

    def table(self, robust: bool, level: float) -> pd.DataFrame:
        columns = self.columns(robust, level)
        return pd.DataFrame(
            columns, pd.Index(columns.pop("parameter"), name="parameter"), list(columns)
        )

    def columns(self, robust: bool, level: float) -> dict[str, Any]:
        if not 1 < level < 100:
            raise InputError(f"level must lie between 1 and 100, not {level!r}.")
        rows = [row for block in self.blocks for row in block.rows]
        kind, estimate = np.array([r.kind for r in rows]), np.array([r.estimate for r in rows])
        moves = (
            self._spread([[row.slope for row in block.rows] for block in self.blocks])
            @ self.directions.T
        )
        with np.errstate(invalid="ignore"):
            error = np.sqrt(np.einsum("ia,ab,ib->i", moves, self._covariance(robust), moves))
        unknown = "singular information" if self.status == "ok" else self.status
        note = np.array(
            [row.note or unknown * bool(np.isnan(e)) for row, e in zip(rows, error, strict=True)]
        )
        error = np.where(note == "", error, np.nan)
        z = np.where(kind == "coef", estimate / error, np.nan)
        margin = ndtri((100 + level) / 200) * error
        return {
            "parameter": np.array([row.label for row in rows]),
            "estimate": estimate,
            "std_error": error,
            "z": z,
            "p_value": 2 * ndtr(-np.abs(z)),
            "lower": _bound(kind, estimate, -margin),
            "upper": _bound(kind, estimate, margin),
            "note": note,
        }

    def _spread(self, by_block: list[list[Floats]]) -> Floats:
        """Each block's vectors, as rows of the full length."""
        full = np.zeros((sum(map(len, by_block)), len(self.estimate)))
        placed = (
            (place, one) for place, own in zip(self._places, by_block, strict=True) for one in own
        )
        for row, (place, vector) in zip(full, placed, strict=True):
            row[place] = vector
        return full

    def _covariance(self, robust: bool) -> Floats:
        if not robust or not len(self.directions):
            return self._inverse
        scores = self._differences(lambda vector: self._filter(vector)[-1].logliks)
        return self._inverse @ np.einsum("at,bt->ab", scores, scores) @ self._inverse

    @cached_property
    def _inverse(self) -> Floats:
        """NaN where the information has none."""
        unknown = np.full((len(self.directions),) * 2, np.nan)
        if self.status != "ok" or not len(unknown):
            return unknown
        information = -self._differences(self._score)
        information = (information + information.T) / 2
        # Against one observation's worth, a diagonal this small is rounding.
        if not (information.diagonal() > _SINGULAR * _STEP**2).all():
            return unknown
        scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
        if (np.linalg.eigvalsh(information / scale) < _SINGULAR).any():
            return unknown
        return np.linalg.inv(information / scale) / scale

    def _differences(self, function: Callable[[Floats], Floats]) -> Floats:
        at = self.estimate
        return np.array([(function(at + d) - function(at - d)) / 2 for d in self.directions])

    def _score(self, vector: Floats) -> Floats:
        """The log-likelihood's slope along each direction."""
        noise, chain, means, filtered = self._filter(vector)
        smoothed, moves = posterior.smooth_regimes(filtered)
        data, starts = self.design.data, self.sample.bounds[:-1]
        weights = smoothed * self.design.observed[:, None]
        in_mean, in_sigma, in_df = noise.slopes(data[:, -1:] - means)
        parts = (
            np.einsum("tk,td->kd", weights * in_mean, data[:, :-1]),
            (weights * in_sigma).sum(axis=0),
            (weights * in_df).sum(),
            self._chain_score(chain, moves, filtered),
            smoothed[starts].sum(axis=0) / np.maximum(chain.initial, 1e-300),
        )
        score = self.directions @ np.concatenate([np.ravel(part) for part in parts])
        for number, direction in enumerate(self.directions if self._start_follows else ()):
            if direction[self._places[3]].any():
                up, down = (self._log_starts(vector + sign * direction) for sign in (1, -1))
                score[number] += (smoothed[starts] * (up - down)).sum() / 2
        return score

    def _chain_score(self, chain: Chain, moves: Floats, filtered: posterior.Filtered) -> Floats:
        if chain.drive is None:
            return moves[0] / np.maximum(chain.transition, 1e-300)
        surprises = moves - moves.sum(axis=2, keepdims=True) * np.exp(filtered.moves.logs)
        surprises[self.sample.bounds[:-1]] = 0.0
        drivers = np.insert(np.nan_to_num(self.sample.driving - chain.drive.centre), 0, 1.0, axis=1)
        return np.einsum("tij,tm->ijm", surprises, drivers)

    def _log_starts(self, vector: Floats) -> Floats:
        chain = self._chain(vector)
        firsts = chain.into(self.sample.driving[self.sample.bounds[:-1]])
        return np.log(np.maximum([chain.start(first) for first in firsts], 1e-300))

    def _filter(self, vector: Floats) -> tuple[Law, Chain, Floats, posterior.Filtered]:
        coefs, sigma, (df,) = (vector[place] for place in self._places[:3])
        noise, chain, data = law_of(sigma, df), self._chain(vector), self.design.data
        means = np.einsum("td,kd->tk", data[:, :-1], coefs.reshape(len(sigma), -1))
        densities = posterior.log_densities(data[:, -1], means, noise, self.design.observed)
        return noise, chain, means, posterior.filter_regimes(densities, chain.over(self.sample))

    def _chain(self, vector: Floats) -> Chain:
        moves, initial = (vector[place] for place in self._places[3:])
        if self.model.chain.drive:
            return replace(blocks.with_logits(self.model, moves), initial=initial)
        transition = moves.reshape(len(initial), -1)
        return Chain(transition, stationary(transition) if self._start_follows else initial)

    @property
    def _start_follows(self) -> bool:
        """Whether ρ follows from P."""
        return self.model.spec.dynamics == "independent" or self.model.spec.initial == "stationary"


@np.errstate(all="ignore")
def _bound(kind: Floats, estimate: Floats, margin: Floats) -> Floats:
    """Intervals are symmetric in the log of σ, the logit of a probability, and 1/ν."""
    return np.select(
        [kind == "sigma", kind == "share", kind == "df"],
        [
            estimate * np.exp(margin / estimate),
            expit(logit(estimate) + margin / (estimate * (1 - estimate))),
            np.maximum(estimate / np.maximum(1 - margin / estimate, 0.0), 2.0),
        ],
        estimate + margin,
    )
