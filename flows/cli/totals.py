"""Standard output on the totals, and on the sums over the horizon."""

from collections.abc import Mapping

import pandas as pd

from hmmar_core.engine import counted, sums_verdict

from ..records.summary import JobSummary
from ..report import totals
from .console import say, show_frame

_MOST_ROWS = 6


def show_totals_and_sums(job: JobSummary, frames: Mapping[str, pd.DataFrame]) -> None:
    if "totals_scores" in frames:
        show_frame(totals.SCORES_TITLE, frames["totals_scores"])
    elif "cumulative_scores" in frames and job.lead is None:  # a lead's verdict has said it
        say("\n".join(sums_verdict(frames["cumulative_scores"])))
    if job.command == "backtest":
        return
    if job.totals:
        title = (
            f"Totals; totals.csv has all {len(job.totals):,}"
            if job.totals[_MOST_ROWS:]
            else "Totals"
        )
        show_frame(title, totals.overview(job.totals, _MOST_ROWS))
        if job.totals[0].note and not job.totals[0].missing:  # which has been warned of
            say(f"{job.totals[0].id}: {job.totals[0].note}")
    if "cumulative" in frames:
        steps = counted(int(frames["cumulative"]["step"].max()), "step")
        show_frame(f"The sum over {steps}", totals.longest_sums(frames["cumulative"], _MOST_ROWS))
