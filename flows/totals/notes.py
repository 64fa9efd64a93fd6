"""What a total says of the series that it lacks, or that are not as the others."""

from collections.abc import Mapping, Sequence

from hmmar_core.engine import listing

from ..ingest.panel import iso_times
from .history import CommonCalendar

_MOST_NAMED = 3


def note(
    included: Sequence[str],
    lacking: Mapping[str, str],
    remarks: Mapping[str, str],
    why_no_model: str | None,
    calendar: CommonCalendar,
) -> str:
    """`lacking` and `remarks` have a few words for some of the series."""
    established = set(calendar.established(included))
    unusual = {}
    for id in included:
        words = [remarks[id]] if id in remarks else []
        times = calendar.series[id].values.index
        if id not in established:
            words.append(f"it starts late, at {iso_times(times[:2])[0]}")
        if calendar.lags[id]:
            words.append(f"it is forecast from {iso_times(times[-2:])[-1]}, where its data end")
        if words:
            unusual[id] = ", and ".join(words)
    sentences = [
        f"{verb} {_named(reasons)}."
        for verb, reasons in (("Lacks", lacking), ("Includes", unusual))
        if reasons
    ]
    if why_no_model:
        sentences.append(f"Has no forecast of its own, and only adds up its series: {why_no_model}")
    return " ".join(sentences)


def _named(reasons: Mapping[str, str]) -> str:
    named = [f"{id!r} ({why.rstrip('.')})" for id, why in list(reasons.items())[:_MOST_NAMED]]
    more = len(reasons) - len(named)
    return listing(named + [f"{more:,} more"] * bool(more))
