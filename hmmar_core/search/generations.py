"""The course of a search: a race of fresh starts, and then of variations on the best."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Integers
from .cell import SAME_MAXIMUM
from .problem import Problem
from .race import HEAT, Race, heat_of, in_singles
from .starts import fresh_starts, variations
from .track import Crew

_GENERATIONS, _MOST_GENERATIONS = 3, 15
_LEAP = 1.0  # in log-likelihood
_PARENTS = 10
# A longer series has so few starts that threads would wait for each other at every round. So two
# teams search apart, however many threads there are.
_LONGEST_FOR_ONE_TEAM = 2500


def search_for(problem: Problem, warm: Sequence[Floats], crew: Crew) -> tuple[Race, Integers]:
    """The finished race, and for each of its runs the start that it descends from."""
    spec, search = problem.spec, problem.search
    count = _default_restarts(problem) if search.restarts is None else search.restarts
    count = count if spec.regimes > 1 else min(count, 1)
    generations = min(_GENERATIONS, round(count / 3 / HEAT))
    rng = np.random.default_rng([search.seed, spec.regimes, spec.order])
    apart = in_singles(problem) and len(problem.design.data) > _LONGEST_FOR_ONE_TEAM
    if apart and count >= heat_of(problem):
        half = crew._replace(size=max((crew.size - 1) // 2, 0))
        race, other = Race(problem, half, teams=2), Race(problem, half, teams=2)
        theirs = crew.start(_evolve, other, count // 2, (), generations, rng.spawn(1)[0])
        ancestors = _evolve(race, count - count // 2, warm, generations, rng)
        ancestors = np.append(ancestors, len(ancestors) + theirs.result())
        race.absorb(other)
    else:
        race = Race(problem, crew)
        ancestors = _evolve(race, count, warm, generations, rng)
    race.finish()
    return race, ancestors


def _default_restarts(problem: Problem) -> int:
    """Short series have the most local maxima, and are the cheapest to search."""
    heat, needed = heat_of(problem), problem.search.degeneracy.least * problem.given.own.sum()
    if problem.search.thrifty and problem.sample.n_obs < needed:
        return heat  # no solution can be sound, and one heat shows that
    most = 192 if problem.spec.regimes == 2 else 512
    starts = most * min(300 / len(problem.design.data), 1.0) ** 0.5
    return max(heat * round(starts / heat), 32)


def _evolve(
    race: Race, count: int, warm: Sequence[Floats], usual: int, rng: np.random.Generator
) -> Integers:
    """Race `count` fresh starts and the `warm` ones, and then the `usual` generations or more."""
    problem, plain = race.problem, slice(race.problem.plain_columns)
    fresh = np.concatenate([fresh_starts(problem, count, race.track, rng), *warm])
    race.enter(fresh)
    ancestors, left = np.arange(len(fresh)), usual
    children = race.heat * max(round(count / 3 / race.heat), 1)
    for _ in range(_MOST_GENERATIONS if usual else 0):
        ranking = race.ranking
        distinct = np.diff(race.runs.loglik[ranking], prepend=np.inf) < -SAME_MAXIMUM
        leaders = ranking[distinct][:_PARENTS]
        parents = leaders[(len(leaders) * rng.random(children) ** 2).astype(int)]
        donors = rng.integers(len(fresh), size=children)
        params = race.runs.params
        varied = variations(params[parents, :, plain], params[donors, :, plain], rng)
        race.enter(problem.completed(varied, rng, params[parents]))
        ancestors = np.append(ancestors, ancestors[parents])
        # A leap shows that the leaders are far from the top, so the count starts again.
        leap = race.runs.loglik[race.leader] - race.runs.loglik[ranking[0]] > _LEAP
        if not (left := usual if leap else left - 1):
            break
    return ancestors
