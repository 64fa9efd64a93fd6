"""Where a vector model's searches start. The kinds of guess are those of `search/starts.py`."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Integers
from ..search.starts import Guesses, in_turn, log_uniform, loosened, moving_means, ranks
from .design import Design


def guessed_labels(design: Design, count: int, rng: np.random.Generator) -> Iterator[Integers]:
    guess = Guesses(_rankings(design), design.width, design.spec.regimes, rng)
    return in_turn(guess.usual_kinds(), count, design.table.complete)


def variations(design: Design, parents: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
    """Each parent with one regime replaced: by a near copy of another, by a tighter part of
    another or of itself, or by a regime of its donor.
    """
    (count, regimes, _), first = parents.shape, design.regressors
    rows, replaced = np.arange(count), rng.integers(regimes, size=count)
    other = (replaced + rng.integers(1, regimes, size=count)) % regimes
    split, _, own_core, donated = rng.integers(4, size=count) == np.arange(4)[:, None]

    whiteners = design.whiteners(parents).copy()
    new = whiteners[rows, np.where(own_core, replaced, other)]
    shift = log_uniform(rng, 0.1, 1, count, 1, 1) / np.sqrt(design.series)
    new[..., :first] += shift * rng.standard_normal(new[..., :first].shape)
    # Tightening n shocks at once leaves far fewer steps within reach than tightening one.
    tighter = log_uniform(rng, 0.1, 0.6, count, 1) ** (-1 / np.sqrt(design.series))
    new *= np.where(split[:, None], np.exp(rng.normal(0, 0.4, new.shape[:2])), tighter)[..., None]
    new[donated] = design.whiteners(donors)[rows, other][donated]
    whiteners[rows, replaced] = new

    roots = loosened(parents[..., -1 - regimes : -1], np.asarray(replaced), rng)
    return design.points(whiteners, roots, np.full((count, regimes), 1 / regimes))


def _rankings(design: Design) -> list[Floats]:
    """The steps, ranked by volatility and by correlation; by level; and by residual."""
    first, table = design.regressors, design.table
    shocks = design.rows[:, first:]
    errors = np.einsum("ti,ij->jt", shocks, design.triangle[first:, first:])
    errors /= errors.std(axis=1, keepdims=True)
    size, common = np.linalg.norm(shocks, axis=1), errors.mean(axis=0)
    # Half of the rankings are by the size of all the shocks, which most often tells regimes apart.
    volatilities = [moving_means(size, (1, 5, 13, 41))] * design.series
    for own in errors:
        volatilities += [moving_means(np.abs(own), (5, 21)), moving_means(own * common, (9, 41))]
    levels = table.response - table.response[table.complete].mean(axis=0)
    levels = np.nan_to_num(levels / levels[table.complete].std(axis=0)).T
    residuals = [moving_means(own, (1, 3, 9)) for own in errors]
    features = volatilities, [levels, np.roll(levels, 1, axis=1)], residuals
    return [ranks(np.vstack(own)) for own in features]
