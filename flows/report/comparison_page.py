"""The page of a comparison."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..config.schema import Config
from ..records.comparison import Comparison, ComparisonSummary
from . import leaderboard
from .drawing import colour, prepared
from .figures import responsive
from .page import environment

_MOST_LINES = 8


def render(comparison: Comparison, summary: ComparisonSummary, config: Config) -> str:
    score = comparison.ranked_by
    shown = leaderboard.as_shown(comparison.leaderboard)
    drawn = list(shown["candidate"][:_MOST_LINES])
    by_step = comparison.tables["scores_by_step.csv"].pivot(
        index="step", columns="candidate", values=score
    )
    by_series = comparison.tables["scores_by_series.csv"].pivot(
        index="id", columns="candidate", values=score
    )
    by_series = by_series[shown["candidate"]]
    if comparison.n_series > 1:
        shown["series won"] = (
            by_series.idxmin(axis=1)
            .value_counts()
            .reindex(shown["candidate"], fill_value=0)
            .to_numpy()
        )
    page = environment().get_template("comparison.html.jinja")
    return page.render(
        job=summary,
        config=config,
        comparison=comparison,
        leaderboard=shown,
        drawn=drawn,
        by_step=responsive(partial(_lines, by_step[drawn])) if len(by_step) > 1 else None,
        by_series=by_series.sort_values(comparison.winner, ascending=False).reset_index(names=" "),
    )


def _lines(by_step: pd.DataFrame, ax: Axes) -> Axes:
    """The names are the user's text, so they stand in a legend outside the picture."""
    prepared(ax)
    for number, name in enumerate(by_step):
        ax.plot(
            by_step[name], color=colour(number), linewidth=1.2 if number else 2.4, zorder=-number
        )
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    ax.set_xlabel("steps ahead")
    ax.set_ylim(bottom=0)
    return ax
