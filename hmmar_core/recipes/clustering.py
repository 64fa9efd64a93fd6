"""`auto`'s members whose variance has memory, for a long series with calm and rough spells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..inference.diagnostics import autocorrelations
from ..search.maximum import CellJob
from ..search.options import Search
from ..search.rounds import Rounds, together
from .weights import Candidate, leading_families, penalised_loglik

_FEWEST_VALUES = 300
_LAGS = slice(2, 20)  # the first two are left out, as neighbouring changes share a value
_LEAST_MEMORY, _SURE = 0.03, 4.0  # their mean autocorrelation, and that in standard errors
_FEW_LAGS = 2


def clusters(values: Floats) -> bool:
    """Whether large changes follow large ones. It goes by ranks, which no outlier can move."""
    sizes = np.abs(np.diff(values))
    present = np.isfinite(sizes) & (sizes > 0)
    if (count := int(present.sum())) < _FEWEST_VALUES:
        return False
    ordered = np.sort(sizes[present])
    ranks = np.where(present, ordered.searchsorted(sizes), np.nan)
    memory = autocorrelations(ranks, _LAGS.stop)[_LAGS]
    return bool(memory.mean() > max(_LEAST_MEMORY, _SURE * np.sqrt(1.5 / count / len(memory))))


def with_memory(
    fitted: Sequence[Candidate], weights: Floats, search: Search
) -> Rounds[list[Candidate]]:
    """One regime with t noise, in each of the families that do best without memory.

    The first family tries several forms. The others differ from it too little to repay that, so
    they take the form that did best there.
    """
    if not (leaders := leading_families(fitted, weights)):
        return []
    members = yield from _forms_of(leaders[0], search)
    best = max(members, key=penalised_loglik).cell.spec
    needs_fewer_lags = best.order < leaders[0].cell.spec.order
    others = []
    for leader in leaders[1:]:
        order = leader.cell.spec.order
        order = min(order, best.order) if needs_fewer_lags else order
        others.append(_fitted(leader, order, best.volatility, search))
    return members + (yield from together(others))


def _forms_of(leader: Candidate, search: Search) -> Rounds[list[Candidate]]:
    """GARCH with ever fewer lags, while that helps; and then GJR, from the best of those."""
    usual = leader.cell.spec.order
    members = []
    for order in sorted({usual, min(usual, _FEW_LAGS), 0}, reverse=True):
        members.append((yield from _fitted(leader, order, "garch", search)))
        if penalised_loglik(members[-1]) < max(map(penalised_loglik, members)):
            break
    best = max(members, key=penalised_loglik).cell
    if best.model:
        search = replace(search, restarts=0, warm_start=best.model)
    return [*members, (yield from _fitted(leader, best.spec.order, "gjr", search))]


def _fitted(leader: Candidate, order: int, volatility: str, search: Search) -> Rounds[Candidate]:
    spec = replace(leader.cell.spec, order=order, noise="t", volatility=volatility)
    [cell] = yield [CellJob(leader.sample, spec, search)]
    return leader._replace(cell=cell)
