"""What a flow tells Prefect's users: its state, a summary page, and events for automations."""

import textwrap
from collections.abc import Sequence
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.states import Completed, State

from ..records.comparison import ComparisonSummary
from ..records.failures import listed
from ..records.results import plain
from ..records.summary import JobSummary
from ..report.refit_notes import reason, refit_notes
from ..report.wording import headline

_MOST_LISTED = 100  # Prefect limits the size of an event
_STATE_NAMES = {"rejected": "Rejected", "partial": "Partial"}


def final_state(summary: JobSummary, result: Any) -> State[Any]:
    """A rejection is the gate doing its job, so it is no failure, but it has a name of its own."""
    name = _STATE_NAMES.get(summary.status, "Completed")
    return Completed(name=name, message=reason(summary), data=result)


def publish_summary(summary: JobSummary, link: str) -> None:
    """Column and series names are the user's text, so they appear only in a block of code."""
    parts = [f"# hmmar {summary.command}: {summary.status}"]
    if isinstance(summary, ComparisonSummary):
        sentences = summary.verdict
    else:
        parts.append(headline(summary))
        sentences = refit_notes(summary) if summary.verdicts else []
    if notes := [textwrap.fill(sentence, 90) for sentence in sentences]:
        parts.append(textwrap.indent("\n".join(notes), "    "))
    create_markdown_artifact("\n\n".join([*parts, f"[MLflow run {summary.run_id}]({link})"]))


def emit_refit_events(summary: JobSummary) -> None:
    """One event of each kind at most; its payload lists the series that it is about."""
    verdicts = summary.verdicts
    promoted = [one for one in verdicts if one.status == "promoted" and summary.version]
    kinds: dict[str, Sequence[Any]] = {
        "hmmar.model.promoted": promoted,
        "hmmar.model.rejected": [one for one in verdicts if one.status == "rejected"],
        "hmmar.drift.detected": [one for one in verdicts if one.drifts],
        "hmmar.regime.changed": [one for one in promoted if one.has_moved],
        "hmmar.series.failed": listed(summary.failures),
        "hmmar.feed.stale": [one for one in verdicts if one.stale_since],
    }
    for event, about in kinds.items():
        if about:
            _emit(event, summary.name, summary.run_id, summary.version, about)


def emit_failure(name: str, run_id: str | None, why: str) -> None:
    """Announce a refit that failed as a whole."""
    _emit("hmmar.series.failed", name, run_id, None, [{"id": None, "reason": why}])


def _emit(
    event: str, name: str, run_id: str | None, version: int | None, about: Sequence[Any]
) -> None:
    resource = {"prefect.resource.id": f"hmmar.job.{name}", "prefect.resource.name": name}
    payload = {"name": name, "run_id": run_id, "version": version, "count": len(about)}
    emit_event(event, resource, payload=payload | {"refits": plain(about[:_MOST_LISTED])})
