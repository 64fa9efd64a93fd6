"""Standard output of `compare`: the verdict, and then the leaderboard."""

from pathlib import Path

from ..records.results import Result
from ..report import leaderboard
from ..report.wording import as_sentence
from .console import near, print_json, say, show_table
from .terminal import warn


def show_comparison(result: Result, as_json: bool) -> None:
    summary = result.summary
    board = result.tables["leaderboard"]
    for warning in summary["warnings"]:
        warn(as_sentence(warning))
    for failure in summary["failures"][:1]:
        count = len(summary["failures"])
        warn(
            f"{count:,} series could not be compared. "
            f"The first, {failure['id']!r}: {failure['reason']}"
        )
    for row in board[board["status"] == "failed"].itertuples():
        warn(f"The candidate {row.candidate!r} has no rank. {row.reason}")
    if "tracking_error" in summary:
        warn(f"The run was not tracked in full. {summary['tracking_error']}")
    if as_json:
        print_json(summary)
        return
    headline, *rest = summary["verdict"]
    say(headline, "bold")
    say("\n".join(rest))
    shown = leaderboard.as_shown(board)
    show_table(f"Leaderboard: {summary['scope']}; lower is better", list(shown), shown.to_numpy())
    for note in summary["notes"]:
        say(as_sentence(note), "dim")
    out = Path(near(summary["out"]))
    page = f" Open {out / 'report.html'} for the details." * ("report.html" in summary["files"])
    say(f"\nWrote {len(summary['files'])} files to {out}.{page}")
    if summary["to_serve"]:
        say(f"To put {summary['to_serve']!r} in service: hmmar refit {out / 'winner.yaml'}")
    say(f"MLflow run {summary['run_id']} (see it with `hmmar ui`)")
