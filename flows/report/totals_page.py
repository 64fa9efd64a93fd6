"""The figures and tables of the report's sections on totals and on sums."""

from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from ..records.results import Findings
from ..records.totals import Totals
from . import plots, totals
from .figures import svg

_MOST_CHARTS, _MOST_ROWS = 4, 20


def contents(findings: Findings) -> dict[str, Any]:
    sections: dict[str, Any] = {}
    if "cumulative.csv" in findings.columns:
        longest = (
            totals.longest_sums(part, _MOST_ROWS) for part in findings.parts("cumulative.csv")
        )
        sections["sums"] = pd.concat(longest).nlargest(_MOST_ROWS, "mean")
    if all_totals := findings.totals:
        drawn = [one for one in totals.largest_first(all_totals.summaries) if one.series]
        sections["totals"] = {
            "fans": {totals.name(one): _fan(all_totals, one.id) for one in drawn[:_MOST_CHARTS]},
            "overview": totals.overview(all_totals.summaries, _MOST_ROWS),
            "shortfall": totals.shortfall(all_totals.summaries),
            "noted": [one for one in all_totals.summaries if one.note],
            "scores": all_totals.backtest.get("totals_scores.csv"),
        }
    return sections


def _fan(all_totals: Totals, id: str) -> Markup:
    forecast = pd.DataFrame(all_totals.tables[id]["totals.csv"])
    return svg("small", partial(plots.fan, all_totals.pasts[id], forecast))
