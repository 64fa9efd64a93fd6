"""A refit's last stage. The registry changes first, and the output folder follows it."""

from dataclasses import replace
from functools import partial

import pandas as pd

from hmmar_core import InputError

from ...config.schema import Config
from ...execution.spreading import log
from ...ingest import Panel
from ...records import snapshot, tables
from ...records.results import Findings
from ...records.spool import Content
from ...records.summary import JobSummary
from ...remote.filesystems import AnyPath
from ...report import outputs, refit_notes, rendering
from ...stages.ingest import Data
from ...tracking.registry import CHALLENGER, Registry, UnconfirmedError
from ...tracking.runs import Run
from .. import accuracy, service
from ..service import Served
from . import silence
from .gate import Gate
from .screen import Screened, as_unchanged, screen

UNPROMOTED = "unpromoted"  # the subfolder for results that could not be registered


class Release:
    """What is in service as a refit begins, and the changes that the refit then makes to it."""

    def __init__(self, record: Run, name: str, out: AnyPath, force: bool) -> None:
        """Whatever then becomes of the refit, the folder holds the champion's outputs."""
        self.record = record
        self.out = out
        self.force = force
        self.registry = Registry(record.store, name)
        self.standing = self.registry.standing()
        self.served = Served({}, {})
        if champion := self.standing.champion:
            try:
                self.served = service.load(self.registry, champion)
            except InputError:
                if not force:
                    raise
            else:
                service.show(self.served, champion, out)
        self.track_record = accuracy.load(self.registry)

    def screen(self, data: Data) -> Screened:
        """The data, screened against this champion."""
        gate = Gate(data.config.refit, self._hold)
        if self._was_rolled_back(data):
            return as_unchanged(data, self.served.results, gate)
        return screen(data, self.served.results, None if self.force else gate)

    @property
    def _hold(self) -> str | None:
        champion = self.standing.champion
        if champion and self.standing.held and not self.force:
            return f"the job is held at version {champion.number} since a rollback"
        return None

    def _was_rolled_back(self, data: Data) -> bool:
        """The data and settings that were rolled back should not undo that."""
        undone = self.standing.rolled_back_from
        return bool(undone) and not self.force and undone == _fingerprint(data)

    def release(self, data: Data, findings: Findings) -> tuple[JobSummary, Findings] | None:
        """None if the champion has changed meanwhile: the refit must then begin again."""
        panel, config = data.panel, data.config
        champion = self.standing.champion
        fingerprint = _fingerprint(data)
        self._note_silences(panel, config, findings)
        track_record = self.track_record
        if findings.results:
            forecasts = findings.table("forecast.csv")
            track_record = track_record.updated(forecasts, findings.seen, config.season)
        findings = replace(findings, track_record=track_record)

        summary = self._summary(findings, data)
        if self._was_rolled_back(data) or findings.status == "unchanged":
            summary.champion_run_id = champion.run_id if champion else None
        else:
            self.record.log_files(
                {
                    f"champion/{name}": content
                    for name, content in self.served.files.items()
                    if name != "report.html"
                }
            )
        files = {}
        if any(result.fresh for result in findings.results):
            files = rendering.render(summary, findings, config)
            self.record.log_files(service.to_serve(findings, files, config))
        if self._overtaken():
            log.info(
                "The champion changed during this refit, which is now judged beside the new one."
            )
            return None
        if files:
            self._promote(summary, config, fingerprint)
            self._write(summary, files)
        if held := findings.challenger:
            self._hold_back(summary, held, data, fingerprint)
        elif self.standing.challenger and (summary.version or findings.status == "unchanged"):
            self.record.attempt(partial(self.registry.challenge, None))  # the data have been mended
        elif self.standing.challenger:
            summary.challenger = self.standing.challenger.number
        if champion and not files:
            self._refresh(summary, findings, config)
        if summary.version or (champion and not files):
            accuracy.keep(track_record, self.registry, self.record)
            scores = {"accuracy.csv": tables.to_csv(track_record.accuracy())}
            outputs.write(scores, self.out, amend=True)
        return summary, findings

    def _overtaken(self) -> bool:
        """Whether the champion has changed since this refit began.

        A rollback or a refit in another workspace can do that, as no lock keeps them out.
        """
        found = [self.standing]
        self.record.attempt(lambda: found.append(self.registry.standing()))
        return len({(one.champion and one.champion.number, one.held) for one in found}) > 1

    def _refresh(self, summary: JobSummary, findings: Findings, config: Config) -> None:
        """The champion stays, but its forecasts and the state of its series may be new."""
        assert self.standing.champion is not None
        stored = (result.tables["forecast.csv"] for result in self.served.results.values())
        as_fitted = all(own.get("status", ["?"])[0] in ("promoted", "unchanged") for own in stored)
        if findings.status == "unchanged" and as_fitted and not summary.troubles:
            service.show(self.served, self.standing.champion, self.out, exactly=True)
            return
        files = rendering.refreshed(self.served.files, summary, findings, config)
        outputs.write(files, self.out, amend=True)
        self.record.log_files({"served/forecast.csv": files["forecast.csv"]})

    def _summary(self, findings: Findings, data: Data) -> JobSummary:
        summary = rendering.summarise(
            "refit", data.config, data.panel, findings, self.record.id, self.out
        )
        summary.warnings += refit_notes.warnings_of_trials(summary)
        champion = self.standing.champion
        number = champion.number if champion else None
        return replace(summary, force=self.force, hold=self._hold, champion=number)

    def _note_silences(self, panel: Panel, config: Config, findings: Findings) -> None:
        """Each new model keeps when its feed last moved, and a stale feed's verdict says so."""
        champion, now = self.standing.champion, pd.Timestamp.now("UTC").floor("s")
        moves = silence.last_moves(panel, self.served.results, champion and champion.created)
        for result in (findings.challenger or findings).results:
            if result.fresh:
                result.summary.moved = moves.get(result.series.id, now).isoformat()
        read = {series.id: series for series in panel.series}
        for verdict in findings.verdicts:
            id = verdict.id
            if id in moves and silence.is_stale(read[id], moves[id], now, config.refit.max_silence):
                verdict.stale_since = self.served.results[id].summary.end

    def _promote(self, summary: JobSummary, config: Config, fingerprint: str) -> None:
        def promote() -> None:
            version = self.registry.register(self.record.id, fingerprint, summary, config)
            try:
                self.registry.promote(version, self.standing.champion)
            except UnconfirmedError:
                summary.champion = None
                raise
            summary.version = summary.champion = version.number

        self.record.attempt(promote)  # a version is made only of a complete record

    def _write(self, summary: JobSummary, files: dict[str, Content]) -> None:
        """Results that could not be promoted are kept, but not in the champion's place."""
        promoted = summary.version
        out = self.out / UNPROMOTED if self.standing.champion and not promoted else self.out
        summary.out = str(out)
        try:
            outputs.write(files | {"summary.json": rendering.as_json(summary)}, out)
        except InputError as error:
            state = f"Version {promoted} is now the champion. " if promoted else ""
            raise InputError(f"{state}{error}") from None

    def _hold_back(self, summary: JobSummary, held: Findings, data: Data, fingerprint: str) -> None:
        waiting = self.standing.challenger
        if waiting and waiting.fingerprint == fingerprint and not summary.version:
            summary.challenger = waiting.number
            return

        offered = self._summary(held, data)

        def challenge() -> None:
            version = self.registry.register(
                self.record.id, fingerprint, offered, data.config, refit_notes.reason(summary)
            )
            self.registry.challenge(version)
            summary.challenger = version.number

        rendered = rendering.render(offered, held, data.config)
        files = service.to_serve(held, rendered, data.config)
        self.record.log_files({f"{CHALLENGER}/{name}": content for name, content in files.items()})
        self.record.attempt(challenge)


def _fingerprint(data: Data) -> str:
    return f"{snapshot.data_hash(data.panel.series)} {data.config.fingerprint}"
