"""Which of many series need attention, and why."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import date
from statistics import median_low
from typing import NamedTuple

from hmmar_core.engine import calendar

from ..records.series_summary import (
    Outlook,
    SeriesSummary,
)
from ..records.summary import JobSummary
from .refit_notes import how_it_drifts, how_much_worse
from .wording import against, as_sentence, number, steps, when

KINDS = (
    *("failed", "held back", "rejected", "gone", "stopped", "fell to zero"),
    *("worse than before", "drifting", "far from the recent past"),
)  # the gravest first
CURES = {
    "held back": "These keep their last model. If the new data are right, accept the new model "
    "with: hmmar promote {name} --id ID",
    "rejected": "These keep their last model. To replace it all the same, refit with --force.",
    "gone": "These are no longer in the data. To let one go: hmmar retire {name} --id ID",
}
# A gap is far if it passes both of these. A straight trend that goes on stays under 2.4
# deviations. One random walk's forecast in twenty passes 3, but seldom by much of its level.
_FAR_IN_DEVIATIONS, _FAR_AS_A_SHARE = 3.0, 0.25
# A series has stopped if it ends further before most others than both of these.
_LATE_STEPS, _LATE_DAYS = 2, 7


class Concern(NamedTuple):
    kind: str
    id: str | None
    why: str


def concerns(summary: JobSummary) -> list[Concern]:
    """The gravest first. A series is listed once, under its gravest kind, with all its reasons."""
    listed = [Concern("failed", id, why) for id, why in summary.failures.items()]
    listed += _of_a_refit(summary)
    known = {one.id for one in listed}
    listed += [one for one in _ended_early(summary) if one.id not in known]
    at_zero = list(_fallen_to_zero(summary))
    explained = {one.id for one in at_zero} | {one.id for one in summary.verdicts if one.drifts}
    listed += at_zero + [one for one in _far_from_the_past(summary) if one.id not in explained]
    by_id: dict[str | None, Concern] = {}
    for kind, id, why in sorted(listed, key=lambda one: KINDS.index(one.kind)):
        sentence = as_sentence(why)
        if first := by_id.get(id):
            by_id[id] = first._replace(why=f"{first.why} {sentence}")
        else:
            by_id[id] = Concern(kind, id, sentence)
    return list(by_id.values())


def tally(summary: JobSummary) -> str:
    """One sentence, which holds none of the user's text."""
    kinds = Counter(concern.kind for concern in concerns(summary))
    if not kinds:
        return "None has failed, and no forecast stands out."
    parts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    need = "needs" if kinds.total() == 1 else "need"
    return f"{kinds.total():,} series {need} attention: {parts}."


def _of_a_refit(summary: JobSummary) -> Iterator[Concern]:
    for trouble in summary.troubles:
        kind = "held back" if trouble.state == "held" else trouble.state
        if trouble.id is not None:
            yield Concern(kind, trouble.id, str(trouble.reason))
    for verdict in summary.verdicts:
        if verdict.trial and verdict.is_worse and not verdict.challenger:
            yield Concern("worse than before", verdict.id, how_much_worse(verdict.trial))
        if verdict.unseen and verdict.drifts:
            why = f"{how_it_drifts(verdict.unseen)} (p = {verdict.unseen.p_value:.2g})"
            yield Concern("drifting", verdict.id, why)


def _fallen_to_zero(summary: JobSummary) -> Iterator[Concern]:
    for one in summary.series:
        if one.outlook and one.outlook.zeros:
            before = number(one.outlook.mean_before_zeros)
            why = f"its last {one.outlook.zeros} values are zero, after an average of {before}"
            yield Concern("fell to zero", one.id, why)


def _ended_early(summary: JobSummary) -> Iterator[Concern]:
    """Their forecasts start where their own data end, so they are of times that have passed."""
    dated = [one for one in summary.series if one.frequency and not one.end.isdecimal()]
    if not dated:
        return
    usual = median_low(one.end for one in dated)
    for one in dated:
        if one.frequency and one.end < usual:
            days = (date.fromisoformat(usual[:10]) - date.fromisoformat(one.end[:10])).days
            step = calendar.days_a_step(one.frequency)
            step = step or 31 * calendar.months_a_step(one.frequency)
            if days > max(_LATE_STEPS * step, _LATE_DAYS):
                why = (
                    f"its data end at {when(one.end, one)}, and its forecast starts from there. "
                    f"Most series go on to {when(usual, one)} or later"
                )
                yield Concern("stopped", one.id, why)


def _far_from_the_past(summary: JobSummary) -> list[Concern]:
    """The furthest first."""
    listed = []
    for one in summary.series:
        if one.outlook and (far := _jump(one, one.outlook) or _far_forecast(one, one.outlook)):
            deviations, why = far
            listed.append((deviations, Concern("far from the recent past", one.id, why)))
    return [concern for _, concern in sorted(listed, key=lambda pair: -pair[0])]


def _jump(one: SeriesSummary, outlook: Outlook) -> tuple[float, str] | None:
    """Whether the last two or three values are all far from those before, whatever the forecast.

    They are left out of the deviation that measures them, or a jump would hide itself.
    """
    earlier, std = outlook.earlier_mean, outlook.earlier_std
    for latest in (outlook.latest, outlook.latest[-2:]):
        gap = max(min(latest) - earlier, earlier - max(latest))
        if _is_far(gap, earlier, std):
            span = steps(outlook.recent_steps - len(outlook.latest), one)
            change = against(sum(latest) / len(latest), earlier, f"in the {span} before")
            return gap / std if std else math.inf, f"its last {len(latest)} values average {change}"
    return None


def _far_forecast(one: SeriesSummary, outlook: Outlook) -> tuple[float, str] | None:
    """Recent values that never changed give no measure of how far a forecast is."""
    ahead, recent, std = outlook.mean, outlook.recent_mean, outlook.recent_std
    if not std or ahead is None or not _is_far(abs(ahead - recent), recent, std):
        return None
    span = steps(outlook.recent_steps, one)
    why = f"its forecast averages {against(ahead, recent, f'in the last {span}')}"
    return abs(ahead - recent) / std, why


def _is_far(gap: float, mean: float, std: float) -> bool:
    return gap > _FAR_AS_A_SHARE * abs(mean) and gap > _FAR_IN_DEVIATIONS * std
