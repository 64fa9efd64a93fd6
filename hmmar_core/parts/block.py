"""A part's free parameters as a stretch of one vector, for the general fitter and standard errors.

Each part has a block, which can `pack` the part into coordinates (N, size) and `unpack` it, give a
`start`, turn the likelihood's slopes into a `gradient`, and `report` the estimates.
"""

import math
from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, unless_fixed
from .given import Table
from .part import LINEAR, Limit, Part, Scale

Kind = TypeVar("Kind", bound=Part)

_AT_LIMIT = 1e-7
_START_MARGIN = 0.01  # how far inside a limit a start is moved, if it lies outside


class Row(NamedTuple):
    """A row of `Fit.params`."""

    label: str
    estimate: float
    slope: Floats  # of the estimate in the block's coordinates
    note: str = ""  # why it has no standard error
    scale: Scale = LINEAR
    least: float = -math.inf  # where its interval stops


class Report(NamedTuple):
    rows: list[Row]
    directions: list[Floats]  # along which the estimates can move, each about one natural unit long


class PartBlock(Generic[Kind]):
    """For a volatility or a distribution: a coordinate is a parameter on its scale, with no unit.

    Coordinates must keep `normals @ coordinates >= floors`.
    """

    def __init__(self, kind: type[Kind], table: Table, unit: float, min_sigma: float) -> None:
        self.kind, self.table, self.size = kind, table, table.size
        self._basis = table.basis
        self._units = np.array([unit**parameter.power for parameter in kind.parameters])
        self._ranges = np.array([each.searched for each in kind.parameters]).reshape(-1, 2)
        self._ranges *= self._units[:, None]
        limits = list(kind.joint_limits)
        for column, parameter in enumerate(kind.parameters):
            name, scale, power = parameter.name, parameter.scale, parameter.power
            if power:
                self._ranges[column, 0] = max(self._ranges[column, 0], min_sigma**power)
            low, high = scale.forward(self._ranges[column] / self._units[column])
            limits += [Limit({name: 1.0}, low), Limit({name: -1.0}, -high)]
        weights = np.array([[each.weights.get(n, 0.0) for n in table.names] for each in limits])
        weights = weights.reshape(len(limits), len(table.names))
        floors = np.array([each.least for each in limits])[:, None]
        floors = floors - weights @ np.nan_to_num(self._scaled(table.fixed)).T
        normals = np.einsum("lc,kcp->lkp", weights, self._basis)
        binding = normals.any(axis=2) & np.isfinite(floors)
        self.normals, self.floors = normals[binding], floors[binding]

    def start(self, values: Mapping[str, Floats], count: int) -> Floats:
        """As `pack`, but within the limits."""
        coordinates = self.pack(values, count)
        for _ in range(50):
            if not (coordinates @ self.normals.T < self.floors - _AT_LIMIT).any():
                break
            for normal, floor in zip(self.normals, self.floors, strict=True):
                short = floor - coordinates @ normal
                push = np.where(short > _AT_LIMIT, short + _START_MARGIN, 0.0)
                coordinates += push[:, None] * normal / (normal @ normal)
        return coordinates

    def pack(self, values: Mapping[str, Floats], count: int) -> Floats:
        """`count` rows. A shared parameter gets the mean of the regimes' values."""
        table = np.empty((count, *self.table.fixed.shape))
        for column, name in enumerate(self.table.names):
            table[..., column] = values[name]
        totals = np.einsum("nkc,kcp->np", self._scaled(table), self._basis)
        return totals / self._basis.sum(axis=(0, 1))

    @np.errstate(divide="ignore")
    def unpack(self, coordinates: Floats) -> Kind:
        values = {}
        for column, parameter in enumerate(self.kind.parameters):
            own = parameter.scale.backward(coordinates @ self._basis[:, column].T)
            low, high = self._ranges[column]
            own = np.minimum(np.maximum(own * self._units[column], low), high)
            values[parameter.name] = unless_fixed(own, self.table.fixed[:, column])
        return self.kind.of(values, (*coordinates.shape[:-1], len(self._basis)))

    def gradient(self, part: Kind, slopes: Mapping[str, Floats]) -> Floats | float:
        """From the log-likelihood's slopes (N, K) in each parameter itself."""
        return sum(
            (slopes[name] * self._slopes(part, column)) @ self._basis[:, column]
            for column, name in enumerate(self.table.names)
        )

    def curvature(self, counts: Floats) -> Floats:
        """A guess at each coordinate's information, from the regimes' observations (N, K)."""
        information = [parameter.information for parameter in self.kind.parameters]
        return np.einsum("nk,c,kcp->np", counts, information, self._basis)

    def report(self, part: Kind) -> Report:
        touched = self.normals @ self.pack(part.values, 1)[0] - self.floors < _AT_LIMIT
        stuck, rows = self.normals[touched].any(axis=0), []
        for label, k, column in sorted(self.table.labels(), key=lambda place: place[2]):
            parameter, place = self.kind.parameters[column], self._basis[k, column]
            note = "fixed" if not place.any() else "boundary" if place @ stuck else ""
            estimate, slope = part.values[parameter.name][k], self._slopes(part, column)[k] * place
            rows.append(Row(label, estimate, slope, note, parameter.scale, parameter.above))
        lengths = self.curvature(np.ones((1, len(self._basis))))[0] ** -0.5
        return Report(rows, list(np.diag(lengths)[~stuck]))

    def _scaled(self, table: Floats) -> Floats:
        scaled = table / self._units
        for column, parameter in enumerate(self.kind.parameters):
            scaled[..., column] = parameter.scale.forward(scaled[..., column])
        return scaled

    def _slopes(self, part: Kind, column: int) -> Floats:
        """The derivative of a parameter in its coordinate."""
        parameter, unit = self.kind.parameters[column], self._units[column]
        return np.asarray(unit * parameter.scale.slope(part.values[parameter.name] / unit))
