"""The stage after a refit's forecasts: for each series, whether its new model goes into service."""

from collections.abc import Sequence
from dataclasses import replace

from ...ingest.panel import iso_times
from ...records.derivation import completed
from ...records.failures import Failures, all_failed
from ...records.results import Champions, Findings, SeriesResult, tidied
from ...records.verdict import Verdict, job_status
from ...report.refit_notes import how_much_worse
from ...stages.forecast import Forecasts
from ...stages.groups import Verdicts
from . import drift
from .contest import SINGLE
from .freshness import freshened
from .screen import Screened


class Judged:
    """The `findings` are what is in service afterwards: new models, and champions that stay.

    What is held back is in their `challenger`.
    """

    def __init__(self, data: Screened, findings: Findings) -> None:
        self.data = data
        self.findings = findings


def judge(forecasts: Forecasts) -> Judged:
    screened = forecasts.data
    assert isinstance(screened, Screened)
    config = screened.config
    settings = config.fingerprint
    failures = dict(forecasts.failures)
    verdicts = dict(screened.verdicts)
    if None in screened.suspicions and SINGLE in failures:
        why = failures.pop(SINGLE).rstrip(".")
        reason = f"{screened.suspicions[None]}, and the fit failed: {why}"
        verdicts[None] = Verdict(None, "rejected", reason)

    new = {result.series.id: result for result in forecasts.results}
    withheld = {}
    drift_level = screened.drift_level
    for id, verdict in forecasts.verdicts.items():
        if id in new:
            new[id].summary.settings_hash = settings
        drift.decide(verdict.unseen, new.get(id), drift_level)
        if id in screened.outliers:
            verdict.outliers = iso_times(screened.outliers[id])
        doubt = screened.suspicions.get(id) or (screened.gate and screened.gate.hold)
        if screened.gate and config.refit.hold_if_worse and verdict.trial and verdict.is_worse:
            doubt = doubt or f"{how_much_worse(verdict.trial)} (hold_if_worse)"
        verdicts[id] = _held_back(verdict, doubt) if doubt else verdict
        if doubt and id in new:
            withheld[id] = new.pop(id)

    verdicts = {id: verdict for id, verdict in verdicts.items() if id not in failures}
    if not verdicts:
        raise all_failed(failures)
    staying = {
        id: champion
        for id, champion in screened.champions.items()
        if screened.gate or id in screened.series or id in failures  # force drops what is gone
    }
    if not config.is_lean:  # the champion may have been
        lasting = completed(list(staying.values()), config, staying.keys() - new.keys())
        staying = {result.series.id: result for result in lasting}
    trusted = screened.trusted(id for id, one in verdicts.items() if one.status == "rejected")

    def serving(results: Champions, verdicts: Verdicts) -> Findings:
        in_order = [results[id] for id in {**screened.series, **staying} if id in results]
        return freshened(_findings(in_order, verdicts, failures), trusted, config)

    findings = serving(staying | new, verdicts)
    if withheld:
        accepted = verdicts | {id: replace(verdicts[id], status="promoted") for id in withheld}
        findings = replace(findings, challenger=serving(staying | new | withheld, accepted))
    return Judged(screened, findings)


def _held_back(verdict: Verdict, doubt: str) -> Verdict:
    if verdict.status == "rejected":
        return replace(verdict, reason=f"{doubt}, and {verdict.reason}")
    return replace(verdict, status="rejected", reason=doubt, challenger=True)


def _findings(serving: Sequence[SeriesResult], verdicts: Verdicts, failures: Failures) -> Findings:
    status = job_status(verdicts.values(), failures)
    return Findings(serving, failures, status, [tidied(replace(one)) for one in verdicts.values()])
