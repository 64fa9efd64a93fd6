"""The parameters in blocks: for each, how it may move, and how it is reported.

Directions keep the constraints, so a shared σ or a row of P is handled like any other parameter.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernel.emissions import LEAST_FREEDOM, MOST_FREEDOM
from ..model.chain import Chain
from ..model.parameters import Parameters
from ..search.design import Design
from ..search.separation import Odds

_BOUNDARY = 1e-3  # a move expected fewer times than this has its maximum at zero

Kind = Literal["coef", "sigma", "df", "share"]


class Row(NamedTuple):
    label: str
    kind: Kind
    estimate: float
    slope: Floats  # of the reported value in the block's vector
    note: str = ""


class Block(NamedTuple):
    vector: Floats
    directions: list[Floats]  # each about as long as the parameter's own scale
    rows: list[Row]


def regressions(model: Parameters, design: Design) -> Block:
    """On the standardised design. A coefficient that few observations support is held fixed."""
    given, coefs = model.restrictions, model.free_coefs
    few = np.zeros(coefs.shape, dtype=bool)
    few[:, design.regressors - len(model.exog_names) :] = ~np.isnan(model.usual)
    held, sigma = np.where(few, coefs, given.coefs), model.noise.sigma / design.unit
    directions = []
    for column in np.moveaxis(design.basis(given.shared, held)[..., :-1], 2, 0):
        directions.append((column * sigma[np.abs(column).sum(axis=1) > 1e-9].min()).ravel())
    rows = []
    for (k, d), value in np.ndenumerate(coefs):
        name, slope = given.regressors[d], np.zeros(coefs.shape)
        slope[k] = design.unit * design.inverse[d]
        note = "few observations" if few[k, d] else _fixed(given.coefs[k, d])
        if name not in model.spec.shared or not k:
            label = name if name in model.spec.shared else f"{name}[{k}]"
            rows.append(Row(label, "coef", float(value), slope.ravel(), note))
    return Block(design.standard(coefs).ravel(), directions, rows)


def sigmas(model: Parameters, unit: float, min_sigma: float) -> Block:
    sigma, switching = model.noise.sigma, model.spec.switching_variance
    directions, rows, units = [], [], np.eye(model.regimes)
    for k in range(model.regimes if switching else 1):
        note = _fixed(model.restrictions.sigma[k]) or "boundary" * bool(
            sigma[k] <= min_sigma * (1 + 1e-9)
        )
        rows.append(
            Row(f"sigma[{k}]" if switching else "sigma", "sigma", sigma[k], unit * units[k], note)
        )
        if not note:
            directions.append(sigma / unit * (units[k] if switching else 1))
    return Block(sigma / unit, directions, rows)


def freedom(model: Parameters) -> Block:
    df = np.array([model.noise.df])
    if model.spec.noise != "t":
        return Block(df, [], [])
    inside = LEAST_FREEDOM * (1 + 1e-9) < df[0] < MOST_FREEDOM * (1 - 1e-9)
    note = _fixed(model.restrictions.df[0]) or "boundary" * (not inside)
    return Block(df, [] if note else [df**2 / 4], [Row("df", "df", df[0], np.ones(1), note)])


def transitions(model: Parameters, visits: Floats) -> Block:
    """A constant P."""
    matrix, given, k = model.chain.transition, model.restrictions.chain, model.regimes
    places, directions, rows = np.eye(k * k).reshape(k, k, -1), list[Floats](), list[Row]()
    if model.spec.dynamics == "independent":
        labels = [f"weight[{j}]" for j in range(k)]
        directions, rows = _shares(
            labels, matrix[0], given[0], visits.sum(), places[0], places.sum(axis=0)
        )
    for i in range(k if model.spec.dynamics == "markov" else 0):
        labels = [f"transition[{i},{j}]" for j in range(k)]
        own = _shares(labels, matrix[i], given[i], visits[i], places[i], places[i])
        directions, rows = directions + own[0], rows + own[1]
    return Block(matrix.ravel(), directions, rows if k > 1 else [])


def logits(model: Parameters, odds: Odds) -> Block:
    """Each move's log odds against staying, at the covariates' centre, and then its slopes."""
    directions, rows, shape = [], [], odds.coefs.shape
    for i, own in enumerate(odds.directions):
        for direction in own:
            directions.append(np.zeros(shape))
            directions[-1][i] = direction
    for i, j in np.argwhere(~np.eye(shape[0], dtype=bool) & (model.restrictions.chain[:-1] != 0)):
        for m, name in enumerate(["intercept", *model.chain.driver_names]):
            slope, note = np.zeros(shape), odds.notes[i, j, m]
            slope[i, j] = odds.to_reported[m]
            value = np.nan if note else (slope * odds.coefs).sum()
            note = note or _fixed(model.restrictions.logits[i, j, m])
            rows.append(Row(f"transition[{i},{j}]:{name}", "coef", value, slope.ravel(), note))
    return Block(odds.coefs.ravel(), [direction.ravel() for direction in directions], rows)


def with_logits(model: Parameters, vector: Floats) -> Chain:
    """The chain whose `logits` block is this."""
    chain, coefs = model.chain, vector.reshape(model.regimes, model.regimes, -1)
    assert chain.drive is not None
    odds = np.exp(coefs[..., 0] - coefs[..., 0].max(axis=1, keepdims=True)) * (chain.transition > 0)
    transition = odds / odds.sum(axis=1, keepdims=True)
    return replace(chain, transition=transition, drive=replace(chain.drive, slopes=coefs[..., 1:]))


def first_regime(model: Parameters, sequences: int) -> Block:
    """ρ. From one sequence, its estimate is always on the boundary."""
    spec, initial, places = model.spec, model.chain.initial, np.eye(model.regimes)
    if spec.regimes == 1 or spec.dynamics == "independent" or spec.initial == "stationary":
        return Block(initial, [], [])
    labels, given = [f"initial[{k}]" for k in range(spec.regimes)], model.restrictions.chain[-1]
    directions, rows = _shares(labels, initial, given, sequences * (sequences > 1), places, places)
    if spec.initial == "occupancy":
        return Block(initial, [], [row._replace(note="set by rule") for row in rows])
    return Block(initial, directions, rows)


def _shares(
    labels: list[str], shares: Floats, given: Floats, count: float, slopes: Floats, moves: Floats
) -> tuple[list[Floats], list[Row]]:
    """Probabilities that sum to 1: each that is free moves against the largest such."""
    free = np.isnan(given) & (shares * count > _BOUNDARY)
    largest = (shares * free).argmax()
    directions = [
        shares[j] * (moves[j] - moves[largest]) for j in np.flatnonzero(free) if j != largest
    ]
    stuck = "boundary" if np.isnan(given).sum() > 1 else "fixed"
    notes = [
        _fixed(given[j]) or ("" if free[j] and directions else stuck) for j in range(len(free))
    ]
    return directions, [
        Row(label, "share", shares[j], slopes[j], notes[j]) for j, label in enumerate(labels)
    ]


def _fixed(given: float | Floats) -> str:
    return "" if np.isnan(given) else "fixed"
