"""The course of a search: a race of fresh starts, and then of variations on the best."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Integers
from .cell import SAME_MAXIMUM
from .fitter import Fitter
from .race import Race

_GENERATIONS, _MOST_GENERATIONS = 3, 15
_LEAP = 1.0  # in log-likelihood
_PARENTS = 10
# A longer series has so few starts that threads would wait for each other at every round. So two
# teams search apart, however many threads there are.
_LONGEST_FOR_ONE_TEAM = 2500


def search_for(
    fitter: Fitter, warm: Sequence[Floats], goal: float = -np.inf
) -> tuple[Race, Integers]:
    """The finished race, and for each of its runs the start that it descends from."""
    spec, search, helpers = fitter.spec, fitter.search, fitter.helpers
    count = _default_restarts(fitter) if search.restarts is None else search.restarts
    count = count if spec.regimes > 1 else min(count, 1)
    generations = min(_GENERATIONS, round(count / fitter.starts_a_generation))
    rng = np.random.default_rng([search.seed, spec.regimes, spec.order])
    if fitter.may_split and fitter.steps > _LONGEST_FOR_ONE_TEAM and count >= fitter.batch_size:
        half = helpers._replace(size=max((helpers.size - 1) // 2, 0))
        race, other = (
            Race(type(fitter)(fitter.likelihood, search, half), 2, goal) for _ in range(2)
        )
        theirs = helpers.start(_evolve, other, count // 2, (), generations, rng.spawn(1)[0])
        ancestors = _evolve(race, count - count // 2, warm, generations, rng)
        ancestors = np.append(ancestors, len(ancestors) + theirs.result())
        race.absorb(other)
    else:
        race = Race(fitter, goal=goal)
        ancestors = _evolve(race, count, warm, generations, rng)
    race.finish()
    return race, ancestors


def _default_restarts(fitter: Fitter) -> int:
    """Short series have the most local maxima, and are the cheapest to search."""
    batch_size = fitter.batch_size
    if fitter.sample.n_obs < fitter.search.degeneracy.least * fitter.restrictions.own.sum():
        return batch_size  # no solution can be sound, and one batch shows that
    starts = fitter.usual_restarts * min(300 / fitter.steps, 1.0) ** 0.5
    return max(batch_size * round(starts / batch_size), fitter.fewest_restarts)


def _evolve(
    race: Race, count: int, warm: Sequence[Floats], usual: int, rng: np.random.Generator
) -> Integers:
    """Race `count` fresh starts and the `warm` ones, and then the `usual` generations or more."""
    fresh = np.concatenate([race.fitter.fresh(count, rng), *warm])
    race.enter(fresh)
    ancestors, left = np.arange(len(fresh)), usual
    children = race.batch_size * max(round(count / 3 / race.batch_size), 1)
    for _ in range(_MOST_GENERATIONS if usual else 0):
        if race.hopeless:
            break
        ranking = race.ranking
        distinct = np.diff(race.runs.loglik[ranking], prepend=np.inf) < -SAME_MAXIMUM
        leaders = ranking[distinct][:_PARENTS]
        parents = leaders[(len(leaders) * rng.random(children) ** 2).astype(int)]
        donors = rng.integers(len(fresh), size=children)
        race.enter(race.fitter.varied(race.runs.params[parents], race.runs.params[donors], rng))
        ancestors = np.append(ancestors, ancestors[parents])
        # A leap shows that the leaders are far from the top, so the count starts again.
        leap = race.runs.loglik[race.leader] - race.runs.loglik[ranking[0]] > _LEAP
        if not (left := usual if leap else left - 1):
            break
    return ancestors
