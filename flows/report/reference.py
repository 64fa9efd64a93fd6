"""A regime's score against the reference, in words."""

from hmmar_core.engine import counted

from ..records.reference import ReferenceSummary, SpanCall
from ..records.summary import JobSummary

_MOST_CALLS = 8


def sentences(score: ReferenceSummary) -> list[str]:
    inside = f"{score.n_inside:,} of {counted(score.n, 'origin')}"
    if score.auc is None:
        return [f"The reference holds {inside}, so it cannot tell whether a regime follows it."]
    called = len(score.spans) - score.missed
    late = f", on average {score.mean_delay:.1f} steps late" if score.mean_delay else ""
    return [
        f"Against the reference, which holds {inside}, regime {score.regime} as it was known then "
        f"has an AUC of {score.auc:.2f} and a Brier score of {score.brier:.3f} (a constant has "
        f"{score.brier_constant:.3f}; lower is better).",
        f"It called {called} of {counted(len(score.spans), 'span')}{late}, and raised "
        f"{counted(score.false_alarms, 'false alarm')}.",
    ]


def lateness(call: SpanCall) -> str:
    if call.delay is None:
        return "not called"
    return f"{counted(call.delay, 'step')} late" if call.delay else "at once"


def calls(score: ReferenceSummary) -> str:
    """The latest spans, in one line."""
    return "; ".join(f"{call.span}: {lateness(call)}" for call in score.spans[-_MOST_CALLS:])


def tally(summary: JobSummary) -> str | None:
    """Of many series."""
    scores = [one.backtest.reference for one in summary.series if one.backtest]
    areas = [score.auc for score in scores if score and score.auc is not None]
    if not areas:
        return None
    return (
        f"Against the reference, the AUCs of {len(areas):,} series run from {min(areas):.2f} to "
        f"{max(areas):.2f}. summary.json has each one's scores."
    )
