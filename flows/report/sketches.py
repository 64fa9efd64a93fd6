"""A small picture of a series and its forecast, written as SVG without matplotlib.

Each takes well under a millisecond and a kilobyte, so that every one of 10,000 series can have one.
"""

import numpy as np
from markupsafe import Markup

from hmmar_core.engine import Columns, Floats

from .wording import numbers

_HEIGHT = 60
_MOST_STEPS = 48  # of a forecast; a longer one is drawn at every second step, or third ...
_FEWEST_PAST, _PAST_HORIZONS = 36, 2


def sketch(values: Floats, forecast: Columns, centre: str) -> Markup:
    """The recent `values`, then the `centre` column of the forecast within its narrowest interval.

    The highest and the lowest number of its axis stand beside it.
    """
    steps = len(forecast[centre])
    every = -(-steps // _MOST_STEPS)
    bounds = narrowest(forecast)
    names = [centre, *bounds]
    past = values[::-1][: max(_PAST_HORIZONS * steps, _FEWEST_PAST) : every][::-1]
    ahead = [np.append(past[-1], forecast[name][::every]) for name in names]
    everything = np.concatenate([past, *ahead])
    low, high = np.nanmin(everything), np.nanmax(everything)
    top, bottom = numbers([high, low])

    def path(line: Floats, start: int, step: int = 1) -> str:
        heights = (high - line) / (high - low) if top != bottom else 0.5 + 0 * line
        return _path(np.rint(_HEIGHT * heights), start, step)

    origin, end = len(past) - 1, len(past) + len(ahead[0]) - 2
    band = path(ahead[1], origin) + "L" + path(ahead[2][::-1], end, -1)[1:] if bounds else ""
    return Markup(
        f'<svg viewBox="0 0 {end} {_HEIGHT}" preserveAspectRatio="none"><path d="{band}"/>'
        f'<path d="{path(past, 0)}"/><path d="{path(ahead[0], origin)}"/></svg>'
        f"<i>{top}</i><i>{bottom}</i>"
    )


def narrowest(forecast: Columns) -> list[str]:
    """The two columns of its narrowest interval, if it has any."""
    levels = sorted((name[3:] for name in forecast if name.startswith("lo_")), key=float)[:1]
    return [f"{side}_{level}" for level in levels for side in ("lo", "hi")]


def _path(heights: Floats, start: int, step: int) -> str:
    """Each point is written as its distance from the last, and a gap lifts the pen."""
    pieces, last = [], None
    for number, height in enumerate(heights.tolist()):
        if height != height:
            last = None
            continue
        here = int(height)
        if last is None:
            pieces.append(f"M{start + step * number} {here}l0 0")
        else:
            pieces.append(f" {step} {here - last}")
        last = here
    return "".join(pieces).replace(" -", "-")
