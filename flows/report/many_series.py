"""The figures and tables on the page of many series."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from hmmar_core.engine import Columns

from ..config.schema import Config
from ..records.derivation import completed
from ..records.results import Findings, SeriesResult
from ..records.series_summary import SeriesSummary
from ..records.summary import JobSummary
from . import plots, wording
from .attention import CURES, Concern, concerns, tally
from .figures import svg
from .sketches import narrowest, sketch

_MOST_CHARTS, _MOST_LARGEST = 6, 20
_IN_A_GROUP = 100
_MOST_STEPS = 15_000  # of all the series together, for each card to have its whole forecast


class Card(NamedTuple):
    """One series, small enough that a page can hold 10,000."""

    id: str
    anchor: int
    sketch: Markup
    note: str
    steps: list[tuple[str, str, str]]  # the time, the forecast and its interval, if it has one


def contents(findings: Findings, summary: JobSummary, config: Config) -> dict[str, Any]:
    charted = [one.id for one in wording.largest_first(summary)[:_MOST_CHARTS]]
    with_tables = completed(findings.results, config, [*charted, summary.series[0].id])
    results = {str(result.series.id): result for result in with_tables}
    largest = [results[str(id)] for id in charted]
    anchors = {id: number for number, id in enumerate(sorted(results, key=_as_people_sort))}

    has_all_steps = config.horizon * len(results) <= _MOST_STEPS

    def card(id: str) -> Card:
        one = results[id].summary
        forecast = results[id].tables["forecast.csv"]
        notes = [f"from {wording.when(one.now, one)}"]
        if (status := forecast.get("status", [""])[0]) in ("rejected", "gone", "failed"):
            notes.append(status)
        if len(one.regimes) > 1 and not one.ensemble:
            notes.append(f"in {wording.regime(one, one.current_regime)}")
        drawn = sketch(results[id].seen.values.to_numpy(), forecast, wording.centre(one))
        steps = _steps(one, forecast, None if has_all_steps else 1)
        return Card(id, anchors[id], drawn, ", ".join(notes), steps)

    def fan(result: SeriesResult) -> Markup:
        table = result.table("forecast.csv")
        table["median"] = table[wording.centre(result.summary)]
        return svg("small", partial(plots.fan, result.seen.values, table))

    by_kind: dict[str, list[Concern]] = {}
    for concern in concerns(summary):
        by_kind.setdefault(concern.kind, []).append(concern)
    forms = ((one.selected.regimes, one.selected.order) for one in summary.series)
    chosen = pd.DataFrame(forms, columns=["regimes", "order"])
    counts = pd.crosstab(chosen["regimes"], chosen["order"]).rename(columns="p={}".format)
    return {
        "tally": tally(summary),
        "data_end": _data_end(summary),
        "concerns": by_kind,
        "moves": _moves(summary),
        "cures": CURES,
        "anchors": anchors,
        "card": card,
        "groups": list(_groups(list(anchors))),
        "fans": {result.series.id: fan(result) for result in largest},
        "overview": wording.overview(summary, _MOST_LARGEST),
        "warned": [one for one in summary.series if one.warnings],
        "params": with_tables[0].table("params.csv").drop(columns="z"),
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


def _steps(one: SeriesSummary, forecast: Columns, most: int | None) -> list[tuple[str, str, str]]:
    """With the narrowest interval, as the sketch has."""
    columns = [forecast[name][:most] for name in (wording.centre(one), *narrowest(forecast))]
    centres, *bounds = np.reshape(wording.numbers(np.concatenate(columns)), (len(columns), -1))
    times = zip(forecast["time"][:most], forecast["step"][:most], strict=True)
    labels = [wording.when(time, one) if time else f"step {step}" for time, step in times]
    intervals = map("{} to {}".format, *bounds) if bounds else [""] * len(labels)
    return list(zip(labels, map(str, centres), intervals, strict=True))


def _data_end(summary: JobSummary) -> str:
    last = wording.latest([one.now for one in summary.series])
    at_last = [one for one in summary.series if one.now == last]
    earlier = len(summary.series) - len(at_last)
    end = ("step " if last.isdecimal() and not at_last[0].frequency else "") + wording.when(
        last, at_last[0]
    )
    return f"The data end at {end}" + (f", and earlier in {earlier:,} series." if earlier else ".")


def _moves(summary: JobSummary) -> list[tuple[str | None, str]]:
    """Each series whose regime has changed since the last refit, with the one that it is now in."""
    moved = {verdict.id for verdict in summary.verdicts if verdict.has_moved}
    series = (one for one in summary.series if one.id in moved)
    return [(one.id, wording.regime(one, one.current_regime)) for one in series]


def _as_people_sort(id: str) -> list[tuple[str, int, str]]:
    """ "Shop 2" comes before "shop 10"."""
    parts = re.findall(r"(\D*)0*(\d*)", id.casefold())
    return [(text, len(digits), digits) for text, digits in parts]


def _groups(ids: Sequence[str]) -> Iterator[Sequence[str]]:
    return (ids[start : start + _IN_A_GROUP] for start in range(0, len(ids), _IN_A_GROUP))
