"""The figures and tables on the page of many series."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from ..records.results import Findings, SeriesResult
from ..records.summary import JobSummary
from . import plots, wording
from .attention import CURES, Concern, concerns, tally
from .figures import svg
from .sketches import sketch

_MOST_CHARTS, _MOST_LARGEST = 6, 20
_IN_A_GROUP = 100


class Card(NamedTuple):
    """One series, small enough that a page can hold 10,000."""

    id: str
    anchor: int
    sketch: Markup
    note: str


def contents(findings: Findings, summary: JobSummary) -> dict[str, Any]:
    results = {str(result.series.id): result for result in findings.results}
    largest = [results[str(one.id)] for one in wording.largest_first(summary)[:_MOST_CHARTS]]
    anchors = {id: number for number, id in enumerate(sorted(results, key=_as_people_sort))}

    def values(result: SeriesResult) -> pd.Series:
        """Those that its forecast starts from, which a refit may have added to."""
        return findings.seen.get(result.series.id, result.series).values

    def card(id: str) -> Card:
        one = results[id].summary
        forecast = results[id].tables["forecast.csv"]
        note = f"next {wording.number(one.next_value)}"
        if len(one.regimes) > 1 and not one.ensemble:
            note += f", in {wording.regime(one, one.current_regime)}"
        drawn = sketch(values(results[id]).to_numpy(), forecast, wording.centre(one))
        return Card(id, anchors[id], drawn, note)

    def fan(result: SeriesResult) -> Markup:
        table = result.table("forecast.csv")
        table["median"] = table[wording.centre(result.summary)]
        return svg("small", partial(plots.fan, values(result), table))

    by_kind: dict[str, list[Concern]] = {}
    for concern in concerns(summary):
        by_kind.setdefault(concern.kind, []).append(concern)
    forms = ((one.selected.regimes, one.selected.order) for one in summary.series)
    chosen = pd.DataFrame(forms, columns=["regimes", "order"])
    counts = pd.crosstab(chosen["regimes"], chosen["order"]).rename(columns="p={}".format)
    return {
        "tally": tally(summary),
        "concerns": by_kind,
        "cures": CURES,
        "anchors": anchors,
        "card": card,
        "groups": list(_groups(list(anchors))),
        "fans": {result.series.id: fan(result) for result in largest},
        "overview": wording.overview(summary, _MOST_LARGEST),
        "warned": [one for one in summary.series if one.warnings],
        "params": findings.results[0].table("params.csv").drop(columns="z"),
        "counts": counts.reset_index(),
        "breaks": {
            result.series.id: result.table("breaks.csv")
            for result in largest
            if "breaks.csv" in result.tables
        },
        "spells": [
            (result.series.id, result.summary, result.table("spells.csv"))
            for result in largest
            if len(result.summary.regimes) > 1
        ],
    }


def _as_people_sort(id: str) -> list[tuple[str, int, str]]:
    """ "Shop 2" comes before "shop 10"."""
    parts = re.findall(r"(\D*)0*(\d*)", id.casefold())
    return [(text, len(digits), digits) for text, digits in parts]


def _groups(ids: Sequence[str]) -> Iterator[Sequence[str]]:
    return (ids[start : start + _IN_A_GROUP] for start in range(0, len(ids), _IN_A_GROUP))
