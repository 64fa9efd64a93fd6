"""Which of many series need attention, and why."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .refit_notes import has_moved, troubles
from .wording import Summary, numbers, steps

KINDS = (
    *("failed", "held back", "rejected", "gone", "stopped"),
    *("drifting", "changed regime", "far from the recent past"),
)  # the gravest first
CURES = {
    "held back": "These keep their last model. If the new data are right, accept the new model "
    "with: hmmar promote {name} --id ID",
    "rejected": "These keep their last model. To replace it all the same, refit with --force.",
    "gone": "These are no longer in the data. To let one go: hmmar retire {name} --id ID",
}
# A forecast is far if it passes both of these. A straight trend that goes on stays under 2.4
# deviations. One random walk in twenty passes 3, but seldom by much of its level.
_FAR_IN_DEVIATIONS, _FAR_AS_A_SHARE = 3.0, 0.25


class Concern(NamedTuple):
    kind: str
    id: str
    why: str


def concerns(summary: Summary) -> list[Concern]:
    """The gravest first. A series is listed once, under its gravest kind, with all its reasons."""
    found = [Concern("failed", one["id"], one["reason"]) for one in summary["failures"]]
    found += [*_of_a_refit(summary), *_far_forecasts(summary)]
    by_id: dict[str, Concern] = {}
    for kind, id, why in sorted(found, key=lambda one: KINDS.index(one.kind)):
        sentence = f"{why[:1].upper()}{why[1:].rstrip('.')}."
        first = by_id.get(id)
        by_id[id] = (
            first._replace(why=f"{first.why} {sentence}") if first else Concern(kind, id, sentence)
        )
    return list(by_id.values())


def tally(summary: Summary) -> str:
    """One sentence, which holds none of the user's text."""
    kinds = Counter(concern.kind for concern in concerns(summary))
    if not kinds:
        return "None has failed, and no forecast stands out."
    parts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    return f"{kinds.total():,} series need{'s' * (kinds.total() == 1)} attention: {parts}."


def _of_a_refit(summary: Summary) -> Iterator[Concern]:
    if "refits" not in summary:
        return
    for one in troubles(summary):
        kind = "held back" if one["state"] == "held" else one["state"]
        if one["id"] is not None:
            yield Concern(kind, one["id"], one["reason"])
    for refit in summary["refits"]:
        if (unseen := refit.get("unseen")) and unseen["drift"]:
            why = f"its new values do not fit its last model (p = {unseen['p_value']:.2g})"
            yield Concern("drifting", refit["id"], why)
        if has_moved(refit):
            was, now = refit["previous"]["current_regime"], refit["current_regime"]
            yield Concern("changed regime", refit["id"], f"it was in regime {was}, and is in {now}")


def _far_forecasts(summary: Summary) -> list[Concern]:
    """The furthest first. Recent values that never changed give no measure of what is far."""
    distances = []
    for one in summary["series"]:
        own = one.get("outlook")
        if own and own["recent_std"] and own["mean"] is not None:
            gap = abs(own["mean"] - own["recent_mean"])
            is_large = gap > _FAR_AS_A_SHARE * abs(own["recent_mean"])
            if is_large and gap > _FAR_IN_DEVIATIONS * own["recent_std"]:
                distances.append((gap / own["recent_std"], one))
    found = []
    for _, one in sorted(distances, key=lambda pair: -pair[0]):
        own = one["outlook"]
        ahead, recent = numbers([own["mean"], own["recent_mean"]])
        why = f"its forecast averages {ahead}, against {recent} in the last "
        found.append(Concern(KINDS[-1], one["id"], why + steps(own["recent_steps"], one)))
    return found
