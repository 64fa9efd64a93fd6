"""What a refit did and why, in plain words."""

from collections import Counter
from collections.abc import Sequence

from hmmar_core.engine import counted

from ..records.summary import JobSummary
from ..records.verdict import GONE, Trial, Unseen, Verdict
from .wording import against, as_sentence

WORSE = "The new settings forecast recent values clearly worse than those that were in service"
_MOST_REASONS, _MOST_IDS, _MOST_NOTES = 5, 10, 20
_LARGE_ERRORS = 2.0  # a root mean square that would puzzle the reader beside "No drift"


def reason(summary: JobSummary) -> str | None:
    """Why a refit was rejected, or which of its series failed or were rejected."""
    rejected = [(one.id, str(one.reason)) for one in summary.verdicts if one.status == "rejected"]
    ids_by_reason: dict[str, list[str | None]] = {}
    for id, why in (*rejected, *summary.failures.items()):
        ids_by_reason.setdefault(why.rstrip("."), []).append(id)
    groups = list(ids_by_reason.items())
    parts = [why if None in ids else f"{_some(ids)}: {why}" for why, ids in groups[:_MOST_REASONS]]
    if more := sum(len(ids) for _, ids in groups[_MOST_REASONS:]):
        parts.append(f"and {more:,} more")
    return "; ".join(parts) or None


def _some(ids: Sequence[str | None]) -> str:
    named = ", ".join(map(str, ids[:_MOST_IDS]))
    return f"{named} and {len(ids) - _MOST_IDS:,} more" if len(ids) > _MOST_IDS else named


def warnings_of_trials(summary: JobSummary) -> list[str]:
    """One, if new settings did clearly worse than the champion's."""
    trials = {verdict.id: verdict.trial for verdict in summary.verdicts if verdict.trial}
    if not (worse := [id for id, trial in trials.items() if trial.worse]):
        return []
    where = f": {_losses(trials[worse[0]])}"
    if summary.layout == "many":
        where = f", in {len(worse):,} of the {len(trials):,} series that were tried: {_some(worse)}"
    in_service = any(one.is_worse and one.status == "promoted" for one in summary.verdicts)
    cure = f" `hmmar rollback {summary.name}` goes back." if in_service else ""
    return [f"{WORSE}{where}.{cure}"]


def lasting_warnings(warnings: Sequence[str]) -> list[str]:
    """Those of a refit that go on holding for its model."""
    return [text for text in warnings if not text.startswith(WORSE)]


def how_much_worse(trial: Trial) -> str:
    return f"the new settings do worse: {_losses(trial)}"


def _losses(trial: Trial) -> str:
    ahead = "one step ahead" if trial.steps == 1 else f"over {trial.steps:,} steps"
    return (
        f"{ahead}, from {counted(trial.origins, 'origin')}, their loss is {trial.loss:.3g} "
        f"against {trial.champion_loss:.3g}, with p = {trial.p_value:.2g}"
    )


def refit_notes(summary: JobSummary, each_series: bool = True) -> list[str]:
    """Without `each_series`, many series are only counted, for where `attention` lists them."""
    if not (verdicts := summary.verdicts):
        return []
    notes = _about_versions(summary)
    first = verdicts[0]
    if first.id is None:
        return notes + _about_one(first)
    if summary.layout == "joint":  # the model's fate is told once
        notes += _about_status(first) + _about_model(first)
        return notes + [f"{v.id}: {note}" for v in verdicts for note in _about_data(v, v.drifts)]
    outcomes = Counter(verdict.outcome for verdict in verdicts)
    notes.append("Series: " + ", ".join(f"{n:,} {name}" for name, n in outcomes.items()) + ".")
    if moved := [verdict.id for verdict in verdicts if verdict.has_moved]:
        which = f": {_some(moved)}" if each_series else "."
        notes.append(f"The current regime changed in {len(moved):,} series{which}")
    if kept := sum(verdict.estimated is False for verdict in verdicts):
        notes.append(f"{kept:,} kept their parameters (refit.estimate_every).")
    if not each_series:
        return notes
    notable = [one for one in verdicts if one.trouble or one.regimes_changed or one.drifts]
    notes += [f"{one.id}: {' '.join(_about_one(one))}" for one in notable[:_MOST_NOTES]]
    if more := notable[_MOST_NOTES:]:
        notes.append(f"{len(more):,} more series have such notes; --json lists them.")
    return notes


def _about_versions(summary: JobSummary) -> list[str]:
    notes = []
    none_promoted = all(verdict.status != "promoted" for verdict in summary.verdicts)
    if summary.version:
        notes.append(f"Version {summary.version} of {summary.name} is now the champion.")
    elif summary.champion and (summary.tracking_error or none_promoted):
        notes.append(f"Version {summary.champion} of {summary.name} stays the champion.")
    if summary.hold:
        cure = f"`hmmar promote {summary.name}` ends that"
        notes.append(f"No refit is promoted, as {summary.hold}; {cure}.")
    if summary.challenger:
        accept = f"`hmmar promote {summary.name}` accepts it."
        if len(summary.verdicts) > 1 and summary.layout == "many":
            accept += " With --id, it accepts only those series."
        notes.append(f"Version {summary.challenger} waits as the challenger; {accept}")
    return notes


def how_it_drifts(unseen: Unseen) -> str:
    """In the series' units if its errors lie to one side, and otherwise by their size."""
    shift = unseen.shift
    if shift and abs(unseen.residual_mean) > unseen.residual_rms / 4:
        last = f"last {shift.n} values average" if shift.n > 1 else "last value is"
        return f"its {last} {against(shift.mean, shift.mean_before, 'before')}"
    return f"its errors are {unseen.residual_rms:.2g} times the size that its last model expected"


def _about_drift(unseen: Unseen) -> str:
    drift = "Drift" if unseen.drift else "No drift"
    tested = counted(unseen.n_tested or unseen.n, "new value")
    fit = "do not fit" if unseen.drift else "fit"
    is_large = not unseen.drift and unseen.residual_rms > _LARGE_ERRORS
    aside = " One or two large errors do not count as drift." if is_large else ""
    aside += f" {as_sentence(how_it_drifts(unseen))}" if unseen.drift else ""
    trained = unseen.training_log_score
    against = "" if trained is None else f", against {trained:.3g} in training"
    return (
        f"{drift}: on the last {tested}, the errors {fit} the model that was in service "
        f"(p = {unseen.p_value:.2g}). Standardised, they had a mean of "
        f"{unseen.residual_mean:z.2f} and a size of {unseen.residual_rms:.2f}, where 0 "
        f"and 1 are expected.{aside} The log score was {unseen.log_score:.3g}{against}."
    )


def _about_one(verdict: Verdict) -> list[str]:
    return _about_status(verdict) + _about_data(verdict, with_drift=True) + _about_model(verdict)


def _about_status(verdict: Verdict) -> list[str]:
    if verdict.status == "unchanged":
        return ["The data and the settings are unchanged, so nothing was fitted."]
    if verdict.status == "rejected":
        cure = "" if verdict.challenger else " Use --force to promote it all the same."
        cure = " `hmmar retire` with --id lets it go." if verdict.reason == GONE else cure
        return [f"Rejected: {verdict.reason}.{cure}"]
    return [f"It was held back at first: {verdict.reason}."] if verdict.reason else []


def _about_data(verdict: Verdict, with_drift: bool) -> list[str]:
    notes = []
    if verdict.outliers:
        notes.append(
            f"The values at these times were taken as gaps, since they lie far off and the series "
            f"came straight back: {', '.join(verdict.outliers)}."
        )
    if verdict.stale_since:
        notes.append(f"The feed is overdue: it still ends at {verdict.stale_since}.")
    if verdict.unseen and with_drift:
        notes.append(_about_drift(verdict.unseen))
    if verdict.revised:
        notes.append(f"History was revised in {counted(verdict.revised, 'row')}.")
    return notes


def _about_model(verdict: Verdict) -> list[str]:
    notes = []
    if verdict.estimated is False:
        notes.append("The parameters stay as they were last estimated (refit.estimate_every).")
    if verdict.held:
        notes.append(
            "Another number of regimes or lags scored better, but by less than refit.margin, "
            "so the model keeps its form."
        )
    if verdict.status == "promoted" and (before := verdict.previous):
        if verdict.regimes_changed:
            notes.append(
                f"The number of regimes changed (it was {before.regimes}), "
                "so their numbers may mean other things."
            )
        if verdict.has_moved:
            move = f"{before.current_regime} to {verdict.current_regime}"
            notes.append(f"The current regime changed from {move}.")
    return notes
