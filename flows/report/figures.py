"""Plots as SVG inside a page. No name of the user's is drawn, so the markup is safe."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

Draw = Callable[..., Axes]  # takes `ax`

# Text stays text, so that the style sheet can enlarge it on a narrow screen. The margins, in
# inches (left, right, below, above), leave room for that.
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "hmmar",
    "font.size": 9,
    "xtick.major.pad": 7,
}
_SHAPES = {
    "wide": ((8.4, 2.9), (0.9, 0.3, 0.52, 0.25)),
    "strip": ((8.4, 1.6), (0.9, 0.3, 0.52, 0.15)),
    "low": ((8.4, 2.0), (0.9, 0.3, 0.52, 0.25)),
    "half": ((4.1, 2.9), (0.75, 0.15, 0.55, 0.2)),
    "small": ((4.1, 2.2), (0.6, 0.15, 0.5, 0.2)),
}


def svg(shape: str, draw: Draw) -> Markup:
    """A "half" or a "small" one takes half of the page's width, or all of a phone's."""
    (width, height), (left, right, below, above) = _SHAPES[shape]
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width, height), dpi=200, frameon=False)
        box = (
            left / width,
            below / height,
            1 - (left + right) / width,
            1 - (below + above) / height,
        )
        ax = draw(ax=figure.add_axes(box))
        if isinstance(ax.yaxis.get_major_formatter(), ScalarFormatter):
            ax.ticklabel_format(axis="y", scilimits=(-3, 6))
        file = io.StringIO()
        FigureCanvasSVG(figure).print_svg(
            file, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    text = file.getvalue()
    return Markup(text[text.index("<svg") :].replace("<svg", f'<svg class="{shape}" role="img"', 1))


def responsive(draw: Draw) -> Markup:
    """A main plot is drawn twice, since a wide one would be a mere strip on a phone."""
    both = Markup('<div class="on-wide">{}</div><div class="on-narrow">{}</div>')
    return both.format(svg("wide", draw), svg("half", draw))
