"""`auto`'s search for regimes. It climbs through the grid, and stops where no weight is to be had.

Where a series has no regimes, EM crawls. So each cell is told the likelihood that it must reach to
matter, and more regimes are tried only after fewer have earned their price.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..model.restrictions import restrictions_of
from ..model.spec import Spec
from ..search.maximum import CellJob
from ..search.options import Search
from ..search.plan import Plan
from ..search.rounds import Rounds
from ..series.sample import Sample
from .weights import (
    LEAST_WEIGHT,
    Candidate,
    leading_families,
    parameters_of_a_regime,
    penalised_loglik,
    penalty,
)

_ROOM_FOR_A_REGIME = 12  # regimes are looked for where each could be of this size
_LEAST_SIZE, _SIZE_IF_EXPLOSIVE = 5.0, 15.0  # an explosive regime makes for very heavy tails
# Large regimes are easy to find. A series of middling length has the most maxima that matter.
_RESTARTS, _MORE_RESTARTS, _MIDDLING = 16, 48, range(150, 1000)
# A member that scores this far below its family's best is dropped.
_MARGIN = -math.log(LEAST_WEIGHT)


def regime_searches(
    plan: Plan, fitted: Sequence[Candidate], weights: Floats, families: int
) -> list[Rounds[list[Candidate]]]:
    """A search for several regimes, in each of so many of the families that do best with one."""
    searches = []
    several = [spec for spec in plan.specs if spec.regimes > 1]
    for leader in leading_families(fitted, weights, families):
        sample = leader.sample
        if np.ptp(sample.response[sample.observed]):
            specs = [replace(spec, intercept=leader.cell.spec.intercept) for spec in several]
            specs = [spec for spec in specs if _has_room(spec, sample)]
            record = penalised_loglik(leader) if plan.allows_one_regime else -math.inf
            climb = _Climb(leader, specs, _search(plan.search, sample.n_obs), record)
            searches.append(climb.members())
    return searches


@dataclass
class _Climb:
    leader: Candidate  # the family's best member with one regime
    specs: Sequence[Spec]
    search: Search
    record: float  # the best penalised log-likelihood so far

    def members(self) -> Rounds[list[Candidate]]:
        """The members that came near the record of their time, or broke it."""
        contenders: list[Candidate] = []
        order = self.leader.cell.spec.order
        for regimes in sorted({spec.regimes for spec in self.specs}):
            before = self.record
            members = yield from self._along_the_orders(regimes, order)
            contenders += members
            if self.record > before:
                order = max(members, key=penalised_loglik).cell.spec.order
            elif math.isfinite(self.record):
                break
        return contenders

    def _along_the_orders(self, regimes: int, usual: int) -> Rounds[list[Candidate]]:
        """From the `usual` order, and from one lag, as lags may have stood in for regimes; and
        then on from the best, to either side.
        """
        orders = sorted({spec.order for spec in self.specs if spec.regimes == regimes})
        starts = {min(orders, key=lambda order: abs(order - aim)) for aim in (usual, min(usual, 1))}
        untried = set(orders)
        contenders: list[Candidate] = []
        while wanted := sorted(starts & untried):
            untried -= starts
            for spec in self.specs:
                if spec.regimes == regimes and spec.order in wanted:
                    contenders += yield from self._fitted(spec)
            if contenders:
                best = orders.index(max(contenders, key=penalised_loglik).cell.spec.order)
                starts = set(orders[max(best - 1, 0) : best + 2])
            elif not math.isfinite(self.record):  # the grid has no model to fall back on
                starts = set(orders)
        return contenders

    def _fitted(self, spec: Spec) -> Rounds[list[Candidate]]:
        sample = self.leader.sample
        parameters = restrictions_of(spec, sample.exog_names, sample.driver_names).count
        goal = self.record - _MARGIN + penalty(spec, parameters, sample, sample.n_obs)
        [cell] = yield [CellJob(sample, spec, self.search, goal=goal)]
        member = self.leader._replace(cell=cell)
        if not (member.eligible and member.cell.loglik >= goal):
            return []
        self.record = max(self.record, penalised_loglik(member))
        return [member]


def strict(search: Search) -> Search:
    """With the larger sizes that a member's regimes must have."""
    rule = search.degeneracy
    least, explosive = max(rule.least, _LEAST_SIZE), max(rule.explosive, _SIZE_IF_EXPLOSIVE)
    return replace(search, degeneracy=replace(rule, least=least, explosive=explosive))


def _search(search: Search, n_obs: int) -> Search:
    restarts = search.restarts or (_MORE_RESTARTS if n_obs in _MIDDLING else _RESTARTS)
    return replace(strict(search), restarts=restarts)


def _has_room(spec: Spec, sample: Sample) -> bool:
    needed = spec.regimes * _ROOM_FOR_A_REGIME * max(parameters_of_a_regime(spec, sample), 2)
    return spec.order <= sample.hold_back and needed <= sample.n_obs
