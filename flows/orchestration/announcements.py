"""What a flow tells Prefect's users: a summary page, and events for their automations."""

from collections.abc import Mapping
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from ..report.wording import has_moved, headline

_MOST_LISTED = 100  # Prefect limits the size of an event


def publish_summary(summary: Mapping[str, Any], link: str) -> None:
    """Column and series names are the user's text, so they are kept out of the Markdown."""
    lines = [f"# hmmar {summary['command']}: {summary['status']}", headline(summary)]
    create_markdown_artifact("\n\n".join([*lines, f"[MLflow run {summary['run_id']}]({link})"]))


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
    }
    name = summary["name"]
    resource = {"prefect.resource.id": f"hmmar.job.{name}", "prefect.resource.name": name}
    for event, about in kinds.items():
        if about:
            payload = {key: summary[key] for key in ("name", "run_id", "version")}
            payload |= {"count": len(about), "refits": about[:_MOST_LISTED]}
            emit_event(event, resource, payload=payload)
