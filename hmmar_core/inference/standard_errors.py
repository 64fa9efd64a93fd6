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
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtr, ndtri

from ..arrays import Floats
from ..errors import InputError
from ..model import posterior
from ..model.chain import Chain, stationary
from ..model.noise import Normal
from ..model.parameters import Parameters
from ..search.design import standardise
from ..series.sample import Sample, regressor_names

_STEP = 1e-4  # of each parameter's own scale
_BOUNDARY = 1e-3  # a transition expected fewer times than this has its maximum at zero
_SINGULAR = 1e-6  # the least eigenvalue of the information, scaled to a unit diagonal


class Information:
    """All parameters form one vector (coefficients, σ, P), which moves along the free `directions`.

    Directions keep the constraints, so a shared σ or a row of P is handled like any parameter.
    """

    def __init__(self, model: Parameters, sample: Sample, min_sigma: float, status: str) -> None:
        self.model, self.sample, self.status = model, sample, status
        self.design = design = standardise(sample, model.spec)
        coefs, sigma = design.standard(model.free_coefs), model.noise.sigma / design.unit
        self.estimate = np.concatenate([coefs.ravel(), sigma, model.chain.transition.ravel()])
        coef_at, sigma_at, transition_at = self._split(np.arange(len(self.estimate)))
        directions = []

        def free(scale: Any, up: Any, down: Any = None) -> None:
            directions.append(np.zeros(len(self.estimate)))
            directions[-1][up] = _STEP * scale
            if down is not None:
                directions[-1][down] = -_STEP * scale

        # A coefficient that few observations support is held fixed, as one on a boundary is.
        self.unsupported = np.zeros(coef_at.shape, dtype=bool)
        self.unsupported[:, design.regressors - len(model.exog_names) :] = ~np.isnan(model.usual)
        for k, held in enumerate(self.unsupported):
            basis = np.eye(len(held))
            if held.any():
                basis = np.linalg.qr(design.triangle[:-1, :-1][:, ~held])[0]
            for direction in basis.T:
                free(sigma[k] * direction, coef_at[k])
        for k in range(model.regimes if model.spec.switching_variance else 1):
            if model.noise.sigma[k] > min_sigma * (1 + 1e-9):
                free(sigma[k], sigma_at[k] if model.spec.switching_variance else sigma_at)
        visits = model.smooth(sample).probabilities.sum(axis=0)
        independent = model.spec.dynamics == "independent"
        for i, row in enumerate(model.chain.transition[: 1 if independent else None]):
            rows = slice(None) if independent else i
            for j in np.flatnonzero(row * visits[rows].sum() > _BOUNDARY):
                if j != row.argmax():
                    free(row[j], transition_at[rows, j], transition_at[rows, row.argmax()])
        self.directions = np.array(directions).reshape(-1, len(self.estimate))

    def table(self, robust: bool, level: float) -> pd.DataFrame:
        if not 1 < level < 100:
            raise InputError(f"level must lie between 1 and 100, not {level!r}.")
        model, k = self.model, self.model.regimes
        errors = self._std_errors(robust)
        coefs, sigma, transition = self._split(errors)
        names = regressor_names(model.order, model.exog_names)[0 if model.spec.intercept else 1 :]
        rows = [
            (f"{name}[{i}]", "coef", model.free_coefs[i, d], coefs[i, d])
            for i in range(k)
            for d, name in enumerate(names)
        ]
        if model.spec.switching_variance:
            rows += [(f"sigma[{i}]", "sigma", model.noise.sigma[i], sigma[i]) for i in range(k)]
        else:
            rows += [("sigma", "sigma", model.noise.sigma[0], sigma[0])]
        if k > 1 and model.spec.dynamics == "independent":
            rows += [
                (f"weight[{j}]", "share", model.chain.initial[j], transition[0, j])
                for j in range(k)
            ]
        elif k > 1:
            rows += [
                (f"transition[{i},{j}]", "share", value, transition[i, j])
                for (i, j), value in np.ndenumerate(model.chain.transition)
            ]
            if model.spec.initial != "stationary":
                rows += [
                    (f"initial[{i}]", "initial", model.chain.initial[i], 0.0) for i in range(k)
                ]

        labels, kind, estimate, error = (np.array(column) for column in zip(*rows, strict=True))
        note = np.select(
            [
                np.isin(np.arange(len(rows)), np.flatnonzero(self.unsupported)),
                (kind == "initial") & (model.spec.initial == "occupancy"),
                error == 0,
                np.isnan(error),
            ],
            [
                "few observations",
                "set by rule",
                "boundary",
                "singular information" if self.status == "ok" else self.status,
            ],
            "",
        )
        error = np.where(note == "", error, np.nan)
        z = np.where(kind == "coef", estimate / error, np.nan)
        margin = ndtri((100 + level) / 200) * error
        columns = {
            "estimate": estimate,
            "std_error": error,
            "z": z,
            "p_value": 2 * ndtr(-np.abs(z)),
        }
        columns["lower"], columns["upper"] = (_bound(kind, estimate, m) for m in (-margin, margin))
        return pd.DataFrame({**columns, "note": note}, pd.Index(labels, name="parameter"))

    def _std_errors(self, robust: bool) -> Floats:
        """Zero for a parameter that cannot move, and NaN where the information has no inverse."""
        covariance = self._inverse
        if robust:
            scores = self._differences(lambda vector: self._filter(vector)[1].logliks)
            covariance = covariance @ np.einsum("at,bt->ab", scores, scores) @ covariance
        moves = self.design.unit * self.directions
        for move, direction in zip(moves, self.directions, strict=True):
            coefs, _, transition = self._split(move)
            coefs[:] = np.linalg.solve(self.design.triangle[:-1, :-1], coefs.T).T
            transition[:] = self._split(direction)[2]
        variances = np.einsum("ai,ab,bi->i", moves, covariance, moves)
        return np.where(moves.any(axis=0), np.sqrt(variances), 0.0)

    @cached_property
    def _inverse(self) -> Floats:
        unknown = np.full((len(self.directions),) * 2, np.nan)
        if self.status != "ok":
            return unknown
        information = -self._differences(self._score).reshape(unknown.shape)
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
        noise, chain = self._parts(vector)
        means, filtered = self._filter(vector)
        smoothed, moves = posterior.smooth_regimes(filtered, chain)
        transition = chain.transition
        weights = smoothed * self.design.observed[:, None]
        in_mean, in_sigma = noise.slopes(self.design.data[:, -1:] - means)
        parts = (
            np.einsum("tk,td->kd", weights * in_mean, self.design.data[:, :-1]),
            (weights * in_sigma).sum(axis=0),
            moves / transition,
        )
        score = self.directions @ np.concatenate([part.ravel() for part in parts])
        for number, direction in enumerate(self.directions):
            if (change := self._split(direction)[2]).any():  # ρ may follow from P
                slope = (
                    self._initial(transition + change) - self._initial(transition - change)
                ) / 2
                score[number] += smoothed[0] @ (slope / self._initial(transition).clip(1e-300))
        return score

    def _filter(self, vector: Floats) -> tuple[Floats, posterior.Filtered]:
        noise, chain = self._parts(vector)
        data = self.design.data
        means = posterior.regime_means(self._split(vector)[0], data.T, len(data))
        densities = posterior.log_densities(data[:, -1], means, noise, self.design.observed)
        return means, posterior.filter_regimes(densities, chain)

    def _parts(self, vector: Floats) -> tuple[Normal, Chain]:
        _, sigma, transition = self._split(vector)
        return replace(self.model.noise, sigma=sigma), Chain(transition, self._initial(transition))

    def _initial(self, transition: Floats) -> Floats:
        follows = (
            self.model.spec.dynamics == "independent" or self.model.spec.initial == "stationary"
        )
        return stationary(transition) if follows else self.model.chain.initial

    def _split(self, vector: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        k, d = self.model.regimes, self.design.regressors
        coefs, sigma, transition = np.split(vector, [k * d, k * d + k])
        return coefs.reshape(k, d), sigma, transition.reshape(k, k)


@np.errstate(all="ignore")
def _bound(kind: Floats, estimate: Floats, margin: Floats) -> Floats:
    """Intervals for σ and for probabilities are symmetric in the log and the logit."""
    return np.select(
        [kind == "sigma", kind == "share"],
        [
            estimate * np.exp(margin / estimate),
            expit(logit(estimate) + margin / (estimate * (1 - estimate))),
        ],
        estimate + margin,
    )
