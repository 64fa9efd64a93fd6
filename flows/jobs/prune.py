"""Deleting old runs and versions, but never what an alias, a rollback or the track record needs."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..config.schema import safe_name
from ..tracking import history
from ..tracking.registry import Registry, Version, predecessor, registered_jobs, registered_runs
from ..tracking.store import Store
from . import previous_champion
from .service import check_job, one_at_a_time


def prune(name: str | None, workspace: Path, keep: int, go_ahead: bool) -> dict[str, Any]:
    """Each job keeps its newest `keep` versions, and as many runs of each command."""
    store = Store(workspace, create=False)
    registered, records = registered_jobs(store), history.records(store)
    jobs = sorted(job for job in {*registered, *(r.job for r in records)} if job == safe_name(job))
    if name is not None:
        check_job(store, name, jobs)
    pruned = []
    for job in (job for job in jobs if name in (None, job)):
        with ExitStack() as stack:
            if go_ahead:
                stack.enter_context(one_at_a_time(workspace, job))
            registry = Registry(store, job)
            versions = _old_versions(registry, keep) if job in registered else []
            runs = _old_runs(store, job, versions, keep)
            ids = [id for run in runs for id in history.with_children(store, run)]
            about = {"name": job, "versions": [version.number for version in versions]}
            pruned.append(
                about | {"runs": [run.id for run in runs], "bytes": history.size(store, ids)}
            )
            if go_ahead:
                going = set(ids)
                refits = (run.id for run in history.records(store, job) if run.command == "refit")
                staying = [id for id in refits if going and id not in going]
                previous_champion.copy_before_deleting(store, staying, going)
                for version in versions:
                    registry.delete(version)
                history.delete(store, ids)
    return {"status": "ok", "deleted": go_ahead, "freed": store.embedded, "jobs": pruned}


def _old_versions(registry: Registry, keep: int) -> list[Version]:
    versions, needed = registry.versions(), registry.aliased()
    champion = registry.standing().champion
    if champion and (before := predecessor(champion, versions)):
        needed.add(before.number)
    return [v for v in versions[: max(len(versions) - keep, 0)] if v.number not in needed]


def _old_runs(store: Store, job: str, going: list[Version], keep: int) -> list[history.Record]:
    gone = {(job, version.number) for version in going}
    needed = {run_id for version, run_id in registered_runs(store).items() if version not in gone}
    registry = Registry(store, job)
    champion = registry.standing().champion
    spared_runs = {*needed, registry.track_record(), champion and champion.state}
    seen, old = Counter[str](), []
    for record in history.records(store, job):
        seen[record.command] += 1
        if (
            seen[record.command] > keep
            and record.id not in spared_runs
            and record.outcome != "running"
        ):
            old.append(record)
    return old
