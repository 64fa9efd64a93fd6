"""Runs whose process was killed before it could end them."""

import socket
from collections.abc import Mapping

import psutil
from mlflow.entities import Run

from .store import Store

REASON = "Orphaned: its process was killed before it could finish."


def owner_tags() -> dict[str, str]:
    return {"hmmar.host": socket.gethostname(), "hmmar.process": _mark(psutil.Process())}


def mark_orphans(store: Store, experiment: str) -> list[str]:
    """End this machine's orphans as KILLED, and return the ids of their Prefect runs."""
    client = store.client
    ours = {e.experiment_id for e in client.search_experiments(filter_string="tags.hmmar = 'true'")}
    running: list[Run] = []
    token = None
    while True:
        page = client.search_runs(
            [*ours | {experiment}], "attributes.status = 'RUNNING'", page_token=token
        )
        running += page
        if not (token := page.token):
            break
    flow_runs: list[str] = []
    for run in running:
        if _orphaned(run.data.tags):
            client.set_tag(run.info.run_id, "hmmar.reason", REASON)
            client.set_terminated(run.info.run_id, "KILLED")
            flow_runs += filter(None, [run.data.tags.get("prefect.flow_run_id")])
    return flow_runs


def _mark(process: psutil.Process) -> str:
    """Process ids are reused, so the start time goes with them."""
    return f"{process.pid} {process.create_time():.0f}"


def _orphaned(tags: Mapping[str, str]) -> bool:
    if tags.get("hmmar.host") != socket.gethostname() or "hmmar.process" not in tags:
        return False
    pid, started = map(int, tags["hmmar.process"].split())
    try:
        process = psutil.Process(pid)
        # A start time moves a little when the clock is set.
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - started) > 60
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False
