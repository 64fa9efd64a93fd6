"""The page of a single or a joint model whose forecasts have moved on since it was fitted."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from markupsafe import Markup

from ..records.results import Findings
from . import plots, wording
from .figures import responsive, svg

# All between a page's findings and its last section. Users' text is escaped, so it cannot match.
_BODY = re.compile(r"</section>(.*)<h2>Reproduce this</h2>", re.DOTALL)


def contents(findings: Findings, first_page: str) -> dict[str, Any]:
    draw = responsive if findings.single else partial(svg, "small")
    fans = {}
    outlooks = []
    for result in findings.results:
        summary = replace(result.summary, value=result.series.id or result.summary.value)
        forecast = result.table("forecast.csv")
        centred = forecast.assign(median=forecast[wording.centre(summary)])
        fans[result.series.id] = draw(partial(plots.fan, result.seen.values, centred))
        outlooks.append(wording.outlook(summary, forecast))
    body = _BODY.search(first_page)
    return {
        "fans": fans,
        "outlooks": outlooks,
        "forecast": findings.table("forecast.csv"),
        "as_fitted": Markup(body[1] if body else ""),
    }
