"""Reasons to doubt a selection, in words."""

from typing import Any

from ..search.choice import Choice
from ..search.leftovers import FAR_FROM_THE_REST
from ..words import counted
from .suitability import misfits

_CLOSE = 2.0  # a lead below this is weak evidence
_EXACT = 0.005  # a σ under this share of another regime's


def doubts(choice: Choice) -> list[str]:
    unsuited = misfits(choice.winner, choice.sample, choice.search.degeneracy.small)
    found = [*unsuited, *doubts_of_the_search(choice)]
    if not choice.search.min_sigma and _all_but_exact(choice):
        found.append(
            "A regime is all but exact, as happens when the data are rounded. Such fits have many "
            "narrow maxima, so the seed can decide. Set min_sigma to the rounding step."
        )
    # A wider grid is no cure for the wrong kind of model.
    return found + doubts_of_the_grid(choice, may_widen=not unsuited)


def doubts_of_the_search(choice: Choice[Any, Any]) -> list[str]:
    winner, spec, found = choice.winner, choice.winner.spec, []
    if winner.status != "ok":
        found.append(f"The selected model is {winner.status}: {winner.reason}.")
    elif winner.reason and "min_sigma" not in winner.reason:
        found.append(f"In the selected model, {winner.reason}.")
    if spec.regimes > 1 and winner.starts.hits == 1 and choice.search.restarts != 0:
        found.append("Only one start found the selected maximum. More restarts may beat it.")
    return found


def doubts_of_the_grid(choice: Choice[Any, Any], may_widen: bool = True) -> list[str]:
    winner, spec, name, found = choice.winner, choice.winner.spec, choice.criterion.upper(), []
    rivals = [cell for cell in choice.cells if cell.selectable and cell.spec != spec]
    if rivals:
        rival = min(rivals, key=lambda cell: cell.criteria[choice.criterion])
        lead = rival.criteria[choice.criterion] - winner.criteria[choice.criterion]
        if 0 <= lead < _CLOSE:
            found.append(f"It is a close call: {rival.spec} is only {lead:.2f} {name} behind.")
    of_breaks = all(cell.spec.breaks == cell.spec.regimes - 1 for cell in choice.cells)
    number = ("breaks", "breaks", 0) if of_breaks else ("regimes", "regimes", 1)
    for axis, option, least in (number, ("order", "orders", 0)):
        tried, chosen = {getattr(c.spec, axis) for c in choice.cells}, getattr(spec, axis)
        on_edge = len(tried) > 1 and (chosen == max(tried) or least < chosen == min(tried))
        if on_edge and may_widen:
            found.append(f"The winner is on the grid's edge ({axis} {chosen}). Widen {option}.")
    if sunk := [cell for cell in choice.cells if "min_sigma" in cell.reason]:
        found.append(f"In {len(sunk)} of {counted(len(choice.cells), 'cell')}, {sunk[0].reason}.")
    spoilt = [cell for cell in choice.cells if FAR_FROM_THE_REST in cell.reason]
    if spoilt and spec.regimes == 1:
        cell = spoilt[0]
        found.append(f"One regime may have won by default. In {cell.spec}, {cell.reason}.")
    return found


def _all_but_exact(choice: Choice) -> bool:
    sigma = choice.model.sigma
    return bool(sigma.min() < _EXACT * sigma.max())
