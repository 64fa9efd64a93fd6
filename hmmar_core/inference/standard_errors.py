"""Standard errors and confidence intervals.

The gradient is exact, and the information is its central difference along each direction in which
the parts say that their estimates can move.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..arrays import Floats
from ..errors import InputError
from ..model.parameters import Parameters
from ..parts.block import Row
from ..parts.part import LINEAR
from ..search.likelihood import Likelihood
from ..series.sample import Sample

STEP = 1e-4  # of each parameter's own scale
_SINGULAR = 1e-6  # the least eigenvalue of the information, scaled to a unit diagonal


class Information:
    def __init__(self, model: Parameters, sample: Sample, min_sigma: float, status: str) -> None:
        self.status = status
        if not model.restrictions.count:  # the data may then be too few to have a design
            self.rows = [Row(name, value, np.empty(0), "fixed") for name, value in model.spec.fixed]
            self.directions: Floats = np.empty((0, 0))
            return
        self.likelihood = Likelihood(sample, model.restrictions, min_sigma)
        blocks, self.estimate = self.likelihood, self.likelihood.pack(model)
        smoothed = model.smooth(sample)
        reports = (
            blocks.mean.report(model.mean, model.sigma, smoothed.probabilities),
            blocks.volatility.report(model.volatility),
            blocks.distribution.report(model.distribution),
            blocks.chain.report(model.chain, smoothed),
        )
        self.rows, directions = list[Row](), []
        for (rows, own), place in zip(reports, blocks.places, strict=True):
            to_whole = np.eye(blocks.size)[place]
            self.rows += [row._replace(slope=row.slope @ to_whole) for row in rows]
            directions += [direction @ to_whole for direction in own]
        self.directions = STEP * np.reshape(directions, (len(directions), blocks.size))

    def table(self, robust: bool, level: float) -> pd.DataFrame:
        columns = self.columns(robust, level)
        return pd.DataFrame(
            columns, pd.Index(columns.pop("parameter"), name="parameter"), list(columns)
        )

    @np.errstate(all="ignore")
    def columns(self, robust: bool, level: float) -> dict[str, Any]:
        if not 1 < level < 100:
            raise InputError(f"level must lie between 1 and 100, not {level!r}.")
        rows, estimate = self.rows, np.array([row.estimate for row in self.rows])
        moves = np.array([row.slope for row in rows]) @ self.directions.T
        error = np.sqrt((moves @ self._covariance(robust) * moves).sum(axis=1))
        unknown = "singular information" if self.status == "ok" else self.status
        note = np.where(np.isnan(error), unknown, "")
        note = np.array([row.note or otherwise for row, otherwise in zip(rows, note, strict=True)])
        error = np.where(note == "", error, np.nan)
        z = np.where([row.scale is LINEAR for row in rows], estimate / error, np.nan)
        lower, upper = np.transpose(list(map(_interval, rows, ndtri((100 + level) / 200) * error)))
        return {
            "parameter": np.array([row.label for row in rows]),
            "estimate": estimate,
            "std_error": error,
            "z": z,
            "p_value": 2 * ndtr(-np.abs(z)),
            "lower": lower,
            "upper": upper,
            "note": note,
        }

    def _covariance(self, robust: bool) -> Floats:
        if not robust or not len(self.directions):
            return self._inverse
        scores = self.differences("logliks")
        return self._inverse @ np.einsum("at,bt->ab", scores, scores) @ self._inverse

    @cached_property
    def _inverse(self) -> Floats:
        """NaN where the information has none."""
        unknown = np.full((len(self.directions),) * 2, np.nan)
        if self.status != "ok" or not len(unknown):
            return unknown
        information = -self.differences("gradient") @ self.directions.T
        information = (information + information.T) / 2
        # Against one observation's worth, a diagonal this small is rounding.
        if not (information.diagonal() > _SINGULAR * STEP**2).all():
            return unknown
        scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
        if (np.linalg.eigvalsh(information / scale) < _SINGULAR).any():
            return unknown
        return np.linalg.inv(information / scale) / scale

    def differences(self, field: str) -> Floats:
        """Half the change in that field of an `Evaluation`, across each direction."""
        points = self.estimate + np.vstack([self.directions, -self.directions])
        found = np.vstack([getattr(each, field) for each in self.likelihood.evaluations(points)])
        up, down = np.split(found, 2)
        return (up - down) / 2


def _interval(row: Row, margin: float) -> Floats:
    """It is symmetric on the parameter's scale, such as the log of σ."""
    estimate = np.float64(row.estimate)
    ends = row.scale.forward(estimate) + np.array([-margin, margin]) / row.scale.slope(estimate)
    return np.maximum(row.scale.backward(ends), row.least)
