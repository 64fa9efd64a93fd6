"""A refit's last stage. The registry changes first, and the output folder follows it."""

from dataclasses import replace
from functools import partial

from hmmar_core import InputError

from ...config.schema import Config
from ...execution.spreading import Spread, in_turn, log
from ...ingest import Panel
from ...records import snapshot
from ...records.results import Findings
from ...records.spool import Content
from ...records.summary import JobSummary
from ...remote.filesystems import AnyPath
from ...report import outputs, refit_notes, rendering
from ...stages.ingest import Data
from ...tracking.registry import CHALLENGER, Registry, UnconfirmedError, Version
from ...tracking.runs import Run
from .. import accuracy, previous_champion, service
from ..service import Served
from . import silence
from .gate import Gate
from .screen import Screened, as_unchanged, screen

UNPROMOTED = "unpromoted"  # the subfolder for results that could not be registered


class Release:
    """What is in service as a refit begins, and the changes that the refit then makes to it."""

    def __init__(
        self, record: Run, name: str, out: AnyPath, force: bool, spread: Spread = in_turn
    ) -> None:
        """Whatever then becomes of the refit, the folder holds the champion's outputs."""
        self.record = record
        self.out = out
        self.force = force
        self.spread = spread
        self.registry = Registry(record.store, name)
        self.standing = self.registry.standing()
        self.served = Served({}, {}, {})
        if champion := self.standing.champion:
            try:
                self.served = service.load(self.registry, champion)
            except InputError:
                if not force:
                    raise
            else:
                service.show(self.served.files, champion, out)
        self.track_record = accuracy.load(self.registry)
        self.in_service = list(self.served.results.values())  # as the output folder has them

    def screen(self, data: Data) -> Screened:
        """The data, screened against this champion."""
        gate = Gate(data.config.refit, self._hold)
        if self._was_rolled_back(data):
            return as_unchanged(data, self.served.results, gate)
        return screen(data, self.served.results, None if self.force else gate, self.spread)

    @property
    def _hold(self) -> str | None:
        champion = self.standing.champion
        if champion and self.standing.held and not self.force:
            return service.why_held(champion)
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
        if self._was_rolled_back(data):
            findings = replace(findings, results=self.in_service, totals=None)
            if champion and self.served.summary.totals:
                as_served = service.settings_of(self.registry.store, champion, current=True)
                findings = service.reconciled(findings, as_served)
        findings = accuracy.with_forecasts(findings, self.track_record, config)

        summary = self._summary(findings, data)
        if self._was_rolled_back(data) or findings.status == "unchanged":
            summary.champion_run_id = champion.run_id if champion else None
        elif champion:
            previous_champion.keep(champion, self.served.files, self.record)
        files = {}
        if any(result.fresh for result in findings.results):
            files = rendering.render(summary, findings, config, self.spread)
            self.record.log_files(service.to_serve(findings, files, config, panel.series))
        if self._overtaken():
            log.info(
                "The champion changed during this refit, which is now judged beside the new one."
            )
            return None
        if files:
            self._promote(summary, config, fingerprint)
        if held := findings.challenger:
            self._hold_back(summary, held, data, fingerprint)
        elif self.standing.challenger and (summary.version or findings.status == "unchanged"):
            self.record.attempt(partial(self.registry.challenge, None))  # the data have been mended
        elif self.standing.challenger:
            summary.challenger = self.standing.challenger.number
        if files:
            self._write(summary, files)
            self.in_service = list(findings.results)
        elif champion and not self._was_rolled_back(data) and self._has_news(summary):
            self._move_on(champion, summary, findings, config)
        if findings.track_record and (summary.version or (champion and not files)):
            accuracy.keep(findings.track_record, self.registry, self.record)
            accuracy.show(findings.track_record, self.out)
        return summary, findings

    def _overtaken(self) -> bool:
        """Whether the champion has changed since this refit began.

        A rollback or a refit in another workspace can do that, as no lock keeps them out.
        """
        found = [self.standing]
        self.record.attempt(lambda: found.append(self.registry.standing()))
        return len({(one.champion and one.champion.number, one.held) for one in found}) > 1

    def _has_news(self, summary: JobSummary) -> bool:
        """Whether a refit that promoted nothing has anything to add to what is served."""
        if not self.served.files:  # they are lost
            return False
        before = self.served.summary
        was_in_order = not (before.troubles or before.failures or before.challenger)
        was_in_order &= before.hold == summary.hold and not any(r.newer for r in self.in_service)
        return summary.status != "unchanged" or bool(summary.troubles) or not was_in_order

    def _move_on(
        self, champion: Version, summary: JobSummary, findings: Findings, config: Config
    ) -> None:
        """The champion stays, but its forecasts and the state of its series are new."""
        files = service.move_on(
            self.registry,
            champion,
            self.served.registered,
            self.record,
            summary=summary,
            findings=findings,
            config=config,
            spread=self.spread,
        )
        service.show(files, champion, self.out)
        self.in_service = list(findings.results)

    def _summary(self, findings: Findings, data: Data) -> JobSummary:
        summary = rendering.summarise(
            "refit", data.config, data.panel, findings, self.record.id, self.out
        )
        summary.warnings += refit_notes.warnings_of_trials(summary)
        champion = self.standing.champion
        number = champion.number if champion else None
        return replace(
            summary,
            force=self.force,
            hold=self._hold,
            champion=number,
            updated=service.now().isoformat(),
        )

    def _note_silences(self, panel: Panel, config: Config, findings: Findings) -> None:
        """Each new model keeps when its feed last moved, and a stale feed's verdict says so."""
        champion = self.standing.champion
        now = service.now()
        moves = silence.last_moves(panel, self.served.results, champion and champion.created)
        for result in (findings.challenger or findings).results:
            if result.fresh:
                result.summary.moved = moves.get(result.series.id, now).isoformat()
        read = {series.id: series for series in panel.series}
        limit = config.refit.max_silence
        stale = {id for id, moved in moves.items() if silence.is_stale(read[id], moved, now, limit)}
        if moves and limit is None:
            known = {one.id for one in self.served.summary.verdicts if one.stale_since}
            stale |= silence.left_behind(panel, moves, known)
        for verdict in findings.verdicts:
            if (id := verdict.id) in stale:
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

        offered = replace(self._summary(held, data), hold=None)  # its promotion ends any hold

        def challenge() -> None:
            version = self.registry.register(
                self.record.id, fingerprint, offered, data.config, refit_notes.reason(summary)
            )
            self.registry.challenge(version)
            summary.challenger = version.number

        rendered = rendering.render(offered, held, data.config, self.spread)
        files = service.to_serve(held, rendered, data.config, data.panel.series)
        self.record.log_files({f"{CHALLENGER}/{name}": content for name, content in files.items()})
        self.record.attempt(challenge)


def _fingerprint(data: Data) -> str:
    return f"{snapshot.data_hash(data.panel.series)} {data.config.fingerprint}"
