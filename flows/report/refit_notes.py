"""What a refit did and why, in plain words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from hmmar_core.engine import counted

from .wording import Summary

GONE = "the series is gone"
_MOST_REASONS, _MOST_IDS, _MOST_NOTES = 5, 10, 20
_LARGE_ERRORS = 2.0  # a root mean square that would puzzle the reader beside "No drift"


def reason(summary: Summary) -> str | None:
    """Why a refit was rejected, or which of its series failed or were rejected."""
    rejected = [refit for refit in summary["refits"] if refit["status"] == "rejected"]
    ids_by_reason: dict[str, list[str | None]] = {}
    for about in (*rejected, *summary.get("failures", [])):
        ids_by_reason.setdefault(about["reason"].rstrip("."), []).append(about["id"])
    groups = list(ids_by_reason.items())
    said = [why if None in ids else f"{_some(ids)}: {why}" for why, ids in groups[:_MOST_REASONS]]
    if more := sum(len(ids) for _, ids in groups[_MOST_REASONS:]):
        said.append(f"and {more:,} more")
    return "; ".join(said) or None


def _some(ids: Sequence[str | None]) -> str:
    named = ", ".join(map(str, ids[:_MOST_IDS]))
    return f"{named} and {len(ids) - _MOST_IDS:,} more" if len(ids) > _MOST_IDS else named


def troubles(summary: Summary) -> list[dict[str, Any]]:
    """Each series that a refit held back or rejected, or whose data have stopped."""
    found = []
    for refit in summary["refits"]:
        if refit["status"] == "rejected":
            state = "held" if refit.get("challenger") else "rejected"
            state = "gone" if refit["reason"] == GONE else state
            found.append({"id": refit["id"], "state": state, "reason": refit["reason"]})
        elif "stale_since" in refit:
            why = f"its data still end at {refit['stale_since']}"
            found.append({"id": refit["id"], "state": "stopped", "reason": why})
    return found


def refit_notes(summary: Summary, each_series: bool = True) -> list[str]:
    """Without `each_series`, many series are only counted, for where `attention` lists them."""
    refits, notes = summary["refits"], []
    if summary["version"]:
        notes.append(f"Version {summary['version']} of {summary['name']} is now the champion.")
    elif summary["champion"] and (
        "tracking_error" in summary or all(refit["status"] != "promoted" for refit in refits)
    ):
        notes.append(f"Version {summary['champion']} of {summary['name']} stays the champion.")
    if summary.get("challenger"):
        note = (
            f"Version {summary['challenger']} waits as the challenger; "
            f"`hmmar promote {summary['name']}` accepts it."
        )
        if len(refits) > 1 and "pooled" not in summary and "joint" not in summary:
            note += " With --id, it accepts only those series."
        notes.append(note)
    if refits and refits[0]["id"] is None:
        return notes + _about_one(refits[0])
    if refits and "joint" in summary:
        return notes + _about_joint(refits)
    statuses = Counter("gone" if one.get("reason") == GONE else one["status"] for one in refits)
    notes.append("Series: " + ", ".join(f"{n:,} {status}" for status, n in statuses.items()) + ".")
    if not each_series:
        return notes
    if moved := [str(refit["id"]) for refit in refits if has_moved(refit)]:
        notes.append(f"The current regime changed in {len(moved):,} series: {_some(moved)}")
    notable = [
        f"{refit['id']}: {' '.join(_about_one(refit))}"
        for refit in refits
        if refit["status"] == "rejected"
        or "stale_since" in refit
        or refit.get("regimes_changed")
        or _drifts(refit)
    ]
    notes += notable[:_MOST_NOTES]
    if more := notable[_MOST_NOTES:]:
        notes.append(f"{len(more):,} more series have such notes; --json lists them.")
    return notes


def has_moved(refit: Summary) -> bool:
    """Whether the new champion has the series in another regime than the last one had."""
    promoted = refit["status"] == "promoted" and "previous" in refit
    return promoted and refit["previous"]["current_regime"] != refit["current_regime"]


def _drifts(refit: Summary) -> bool:
    return bool(refit.get("unseen") and refit["unseen"]["drift"])


def _about_joint(refits: list[Summary]) -> list[str]:
    """What became of the model is said once, and what is odd in a series' data under its name."""
    of_the_data = ("outliers", "stale_since", "unseen", "revised")
    notes = _about_one({key: own for key, own in refits[0].items() if key not in of_the_data})
    for refit in refits:
        own = {key: refit[key] for key in of_the_data if key in refit}
        if not _drifts(refit):
            own.pop("unseen", None)
        notes += [f"{refit['id']}: {note}" for note in _about_one(own | {"status": ""})]
    return notes


def _about_drift(unseen: Summary) -> str:
    drift = "Drift" if unseen["drift"] else "No drift"
    tested = counted(unseen.get("n_tested", unseen["n"]), "new value")
    fit = "do not fit" if unseen["drift"] else "fit"
    is_large = not unseen["drift"] and unseen["residual_rms"] > _LARGE_ERRORS
    lone = " One or two large errors do not count as drift." if is_large else ""
    return (
        f"{drift}: on the last {tested}, the errors {fit} the model that was in service "
        f"(p = {unseen['p_value']:.2g}). Standardised, they had a mean of "
        f"{unseen['residual_mean']:z.2f} and a size of {unseen['residual_rms']:.2f}, where 0 "
        f"and 1 are expected.{lone} The log score was {unseen['log_score']:.3g}, against "
        f"{unseen['training_log_score']:.3g} in training."
    )


def _about_one(refit: Summary) -> list[str]:
    notes = []
    if refit["status"] == "unchanged":
        notes.append("The data and the settings are unchanged, so nothing was fitted.")
    if refit["status"] == "rejected":
        cure = "" if refit.get("challenger") else " Use --force to promote it all the same."
        cure = " `hmmar retire` with --id lets it go." if refit["reason"] == GONE else cure
        notes.append(f"Rejected: {refit['reason']}.{cure}")
    elif "reason" in refit:
        notes.append(f"It was held back at first: {refit['reason']}.")
    if lone := refit.get("outliers"):
        notes.append(
            f"The values at these times were taken as gaps, since they lie far off and the series "
            f"came straight back: {', '.join(lone)}."
        )
    if "stale_since" in refit:
        notes.append(f"The feed is overdue: it still ends at {refit['stale_since']}.")
    if unseen := refit.get("unseen"):
        notes.append(_about_drift(unseen))
    if refit.get("revised"):
        notes.append(f"History was revised in {counted(refit['revised'], 'row')}.")
    if refit.get("held"):
        notes.append(
            "Another number of regimes or lags scored better, but by less than refit.margin, "
            "so the model keeps its form."
        )
    if refit["status"] == "promoted" and "previous" in refit:
        before = refit["previous"]
        if refit["regimes_changed"]:
            notes.append(
                f"The number of regimes changed (it was {before['regimes']}), "
                "so their numbers may mean other things."
            )
        if has_moved(refit):
            notes.append(
                f"The current regime changed from {before['current_regime']} "
                f"to {refit['current_regime']}."
            )
    return notes
