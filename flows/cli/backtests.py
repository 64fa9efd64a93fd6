"""Standard output of `backtest`: the verdict, and then a few scores. It fits on one screen.

The full tables are in the files, and the report describes the model.
"""

import pandas as pd

from hmmar_core.engine import counted

from ..records.summary import JobSummary
from ..report import attention, reference, wording
from .console import say, show_frame, show_table

_MOST_SERIES = 8
_SCORES = "^(model|crps|log_score|mae|mase|rmse|coverage.*)$"


def show_backtest(summary: JobSummary, scores: pd.DataFrame) -> None:
    step = scores["step"].min()
    first = scores[scores["step"] == step]
    if (lead := summary.lead) and (backtest := lead.backtest):
        say(f"Backtest of {backtest.of}, from {counted(backtest.origins, 'origin')}", "bold")
        # A joint verdict also has sentences on each series, for which the table stands.
        of_one_series = tuple(f"{one.id}: " for one in summary.series)
        say("\n".join(text for text in backtest.verdict if not text.startswith(of_one_series)))
        if score := backtest.reference:
            say("\n".join(reference.sentences(score)))
            say(reference.calls(score), "dim")
        about_the_model = wording.current_regime(lead)
    else:
        say(f"Backtest of {len(summary.series):,} series", "bold")
        say(wording.backtest_tally(summary) or "")
        if tally := reference.tally(summary):
            say(tally)
        about_the_model = attention.tally(summary)
    if summary.layout != "one":
        _series_by_series(first, step)
    else:
        show_frame(f"Scores at step {step}; scores.csv has every step", first.filter(regex=_SCORES))
    say(f"\n{wording.headline(summary)} {about_the_model}")


def _series_by_series(scores: pd.DataFrame, step: int) -> None:
    """Those on which hmmar does worst come first, as measured against the best baseline."""
    crps = scores.pivot(index="id", columns="model", values="crps")[scores["model"].unique()]
    ratios = crps["hmmar"] / crps.drop(columns="hmmar").min(axis=1)
    worst = ratios.sort_values(ascending=False, kind="stable")[:_MOST_SERIES]
    rows = [
        [id, *wording.numbers(crps.loc[id]), f"{ratio - 1:+z.0%}" if ratio < float("inf") else ""]
        for id, ratio in worst.items()
    ]
    show_table(
        f"CRPS at step {step} (lower is better), with hmmar's worst series first",
        ["id", *crps.columns, "against the best baseline"],
        rows,
    )
    if more := len(crps) - len(worst):
        say(f"... and {more:,} more. scores.csv has every series and step.", "dim")
