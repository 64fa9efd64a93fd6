"""Standard errors and confidence intervals.

The gradient is exact, and the information is its central difference along each direction in which
the parts say that their estimates can move.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..arrays import Floats
from ..limits import percent_level
from ..model.parameters import Parameters
from ..parts.block import Row
from ..parts.chain.markov import Chain, ChainBlock
from ..parts.part import LINEAR, Scale
from ..search.likelihood import Likelihood
from ..series.sample import Sample

STEP = 1e-4  # of each parameter's own scale
_SINGULAR = 1e-6  # the least eigenvalue of the information, scaled to a unit diagonal
# The log of a duration less one is the logit of staying.
_DURATION = Scale(lambda steps: np.log(steps - 1), lambda u: np.exp(u) + 1, lambda steps: steps - 1)


class Information:
    def __init__(self, model: Parameters, sample: Sample, min_sigma: float, status: str) -> None:
        self.status, self.chain = status, model.chain
        if not model.restrictions.count:  # the data may then be too few to have a design
            self.rows = [Row(name, value, np.empty(0), "fixed") for name, value in model.spec.fixed]
            self.directions: Floats = np.empty((0, 0))
            return
        self.likelihood = Likelihood(sample, model.restrictions, min_sigma)
        blocks, self.estimate = self.likelihood, self.likelihood.pack(model)
        self.chain_block: ChainBlock = blocks.chain  # its coordinates are the last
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

    def columns(self, robust: bool, level: float) -> dict[str, Any]:
        return self._columns_of(self.rows, robust, level)

    def covariance(self, robust: bool) -> pd.DataFrame:
        """Of the rows of `table`; NaN for a parameter that has no standard error."""
        params, moves = self.table(robust, 95), self.moves(self.rows)
        moves[params["note"] != ""] = np.nan
        matrix = moves @ self.of_directions(robust) @ moves.T
        if not len(self.directions):
            matrix[:] = np.nan
        return pd.DataFrame((matrix + matrix.T) / 2, params.index, params.index)

    def durations(self, robust: bool, level: float) -> pd.DataFrame:
        """Each regime's expected length, by the delta method."""
        columns = self._columns_of(self._duration_rows, robust, level)
        names = ["estimate", "std_error", "lower", "upper", "note"]
        return pd.DataFrame(columns)[names].rename_axis("regime")

    def moves(self, rows: Sequence[Row]) -> Floats:
        """(rows, directions): how far each estimate moves along each direction."""
        return np.array([row.slope for row in rows]) @ self.directions.T

    @np.errstate(all="ignore")
    def _columns_of(self, rows: Sequence[Row], robust: bool, level: float) -> dict[str, Any]:
        percent_level(level)
        estimate, moves = np.array([row.estimate for row in rows]), self.moves(rows)
        error = np.sqrt((moves @ self.of_directions(robust) * moves).sum(axis=1))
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

    @cached_property
    @np.errstate(all="ignore")
    def _duration_rows(self) -> list[Row]:
        durations = self.chain.durations
        slopes = np.zeros((len(durations), self.directions.shape[1]))
        if len(durations) == 1:
            return [Row("duration[0]", durations[0], slopes[0], "never ends")]
        if slopes.size:
            slopes[:, -self.chain_block.size :] = _duration_slopes(self.chain_block, self.chain)
        return [
            Row(f"duration[{k}]", durations[k], slopes[k], self._duration_note(k), _DURATION)
            for k in range(len(durations))
        ]

    def _duration_note(self, k: int) -> str:
        """That of staying in regime k; or, if covariates drive the chain, of all the moves out."""
        if np.isinf(self.chain.durations[k]):
            return "never ends"
        notes = {row.label: row.note for row in self.rows}
        for staying in (f"transition[{k},{k}]", f"weight[{k}]"):
            if staying in notes:
                return notes[staying]
        leaving = [note for label, note in notes.items() if label.startswith(f"transition[{k},")]
        if "separation" in leaving:
            return "separation"
        return min(leaving, default="fixed")

    def of_directions(self, robust: bool) -> Floats:
        """The estimates' covariance, in steps along the directions."""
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


def _duration_slopes(block: ChainBlock, chain: Chain) -> Floats:
    """(K, size): in the chain's coordinates, by central differences."""
    centre, step = block.pack(chain), STEP**1.5
    changes = [
        block.unpack(centre + shift).durations - block.unpack(centre - shift).durations
        for shift in step * np.eye(block.size)
    ]
    return np.nan_to_num(np.transpose(changes) / (2 * step), posinf=0.0, neginf=0.0)


def _interval(row: Row, margin: float) -> Floats:
    """It is symmetric on the parameter's scale, such as the log of σ."""
    estimate = np.float64(row.estimate)
    ends = row.scale.forward(estimate) + np.array([-margin, margin]) / row.scale.slope(estimate)
    return np.maximum(row.scale.backward(ends), row.least)
