"""What a flow tells Prefect's users: its state, a summary page, and events for automations."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.states import Completed, State

from ..report.refit_notes import has_moved, reason, refit_notes
from ..report.wording import headline

_MOST_LISTED = 100  # Prefect limits the size of an event
_STATE_NAMES = {"rejected": "Rejected", "partial": "Partial"}


def final_state(summary: Mapping[str, Any], result: Any) -> State[Any]:
    """A rejection is the gate doing its job, so it is no failure, but it has a name of its own."""
    name = _STATE_NAMES.get(summary["status"], "Completed")
    return Completed(name=name, message=reason(summary), data=result)


def publish_summary(summary: Mapping[str, Any], link: str) -> None:
    """Column and series names are the user's text, so they appear only in a block of code."""
    parts = [f"# hmmar {summary['command']}: {summary['status']}", headline(summary)]
    if "refits" in summary:
        notes = [textwrap.fill(note, 90) for note in refit_notes(summary)]
        parts.append(textwrap.indent("\n".join(notes), "    "))
    create_markdown_artifact("\n\n".join([*parts, f"[MLflow run {summary['run_id']}]({link})"]))


def emit_refit_events(summary: Mapping[str, Any]) -> None:
    """One event of each kind at most; its payload lists the series that it is about."""
    refits = summary["refits"]
    promoted = [refit for refit in refits if refit["status"] == "promoted" and summary["version"]]
    kinds = {
        "hmmar.model.promoted": promoted,
        "hmmar.model.rejected": [refit for refit in refits if refit["status"] == "rejected"],
        "hmmar.drift.detected": [
            refit for refit in refits if (refit.get("unseen") or {}).get("drift")
        ],
        "hmmar.regime.changed": [refit for refit in promoted if has_moved(refit)],
        "hmmar.series.failed": summary.get("failures", []),
        "hmmar.feed.stale": [refit for refit in refits if "stale_since" in refit],
    }
    for event, about in kinds.items():
        if about:
            _emit(event, summary["name"], summary["run_id"], summary["version"], about)


def emit_failure(name: str, run_id: str | None, why: str) -> None:
    """Announce a refit that failed as a whole."""
    _emit("hmmar.series.failed", name, run_id, None, [{"id": None, "reason": why}])


def _emit(
    event: str, name: str, run_id: str | None, version: int | None, about: Sequence[Any]
) -> None:
    resource = {"prefect.resource.id": f"hmmar.job.{name}", "prefect.resource.name": name}
    payload = {"name": name, "run_id": run_id, "version": version, "count": len(about)}
    emit_event(event, resource, payload=payload | {"refits": about[:_MOST_LISTED]})
