"""What is in service, and how it is doing."""

from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.schema import safe_name
from ..records.results import plain
from ..records.summary import JobSummary
from ..report.attention import concerns
from ..report.wording import latest
from ..tracking import history
from ..tracking.history import Record
from ..tracking.registry import Registry, Version, registered_jobs
from ..tracking.store import Store
from .service import check_job, current_summary

_LOOKED_BACK = 50  # refits, for the last one that saw new values


def statuses(name: str | None, workspace: Path) -> list[dict[str, Any]]:
    store = Store(workspace, create=False)
    tried = [
        n for n in store.own_experiments() if n == safe_name(n) and history.last_refits(store, n, 1)
    ]
    jobs = sorted({*registered_jobs(store), *tried})
    if name is not None:
        check_job(store, name, jobs)
    return [_status(store, job) for job in jobs if name in (None, job)]


def _status(store: Store, name: str) -> dict[str, Any]:
    champion, challenger, held, _ = Registry(store, name).standing()
    refits = history.last_refits(store, name, _LOOKED_BACK)
    scored = next((refit for refit in refits if "drift.detected" in refit.metrics), None)
    summary = current_summary(store, champion) if champion else None
    troubles = summary.troubles if summary else []
    return {
        "name": name,
        "champion": champion and _version(champion) | {"held": held} | _contents(summary),
        "challenger": challenger and _version(challenger) | {"reason": challenger.reason},
        "last_refit": _outcome(refits[0]) if refits else None,
        "drift": scored and _drift(scored),
        "troubles": [plain(one) for one in troubles if challenger or one.state != "held"],
        "attention": _attention(summary) if summary else [],
    }


def _attention(summary: JobSummary) -> list[dict[str, Any]]:
    """What the report of many series opens with."""
    return [] if summary.lead else [concern._asdict() for concern in concerns(summary)]


def _version(version: Version) -> dict[str, Any]:
    return {"version": version.number, "run_id": version.run_id, **_time(version.created)}


def _contents(summary: JobSummary | None) -> dict[str, Any]:
    """Where its data end, where its forecasts start and in which regime.

    For separate series, it says how many are in each regime.
    """
    if summary is None:
        return {"lost": True}
    series = summary.series
    contents = {"lost": False, "series": len(series), "end": latest([one.end for one in series])}
    contents["origin"] = latest([one.now for one in series])
    if summary.layout != "one":
        regimes = Counter(str(one.current_regime) for one in series)
        contents["current_regimes"] = dict(sorted(regimes.items()))
    if (lead := summary.lead) is None:
        return contents
    return contents | {
        "regimes": lead.selected.regimes,
        "order": lead.selected.order,
        "current_regime": lead.current_regime,
        "description": lead.regimes[lead.current_regime].description,
        "probability": lead.regimes[lead.current_regime].probability,
    }


def _outcome(refit: Record) -> dict[str, Any]:
    about = {"status": refit.outcome, "reason": refit.reason, "run_id": refit.id}
    return about | {"stale": int(refit.metrics.get("refit.stale", 0)), **_time(refit.started)}


def _drift(refit: Record) -> dict[str, Any]:
    return {
        "detected": int(refit.metrics["drift.detected"]),
        "p_value": refit.metrics.get("drift.p_value"),
        "n": int(refit.metrics["champion.n"]),
        **_time(refit.started),
    }


def _time(time: pd.Timestamp) -> dict[str, Any]:
    age = (pd.Timestamp.now("UTC") - time).total_seconds()
    return {"time": time.floor("s").isoformat(), "age_seconds": round(age)}
