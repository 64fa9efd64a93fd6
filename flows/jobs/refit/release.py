"""One refit from end to end. The registry changes first, and the output folder follows it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from hmmar_core import InputError

from ...config.schema import Config
from ...execution.grids import Means
from ...execution.spreading import log
from ...ingest import Panel
from ...records import snapshot, tables
from ...records.results import Findings
from ...records.spool import Content
from ...records.track_record import TrackRecord
from ...remote.filesystems import AnyPath
from ...report import outputs, refit_notes, rendering
from ...tracking.registry import CHALLENGER, Registry, Standing, UnconfirmedError
from ...tracking.runs import Run
from .. import accuracy, service
from ..service import Served
from . import judging, silence
from .gate import Gate

UNPROMOTED = "unpromoted"  # the subfolder for results that could not be registered

Summary = dict[str, Any]
Step = Callable[[str, Callable[[], Any]], Any]  # runs a call under a label


@dataclass(frozen=True)
class Release:
    record: Run
    registry: Registry
    standing: Standing
    served: Served
    track_record: TrackRecord
    out: AnyPath
    force: bool

    @classmethod
    def begin(cls, record: Run, name: str, out: AnyPath, force: bool) -> "Release":
        """Whatever then becomes of the refit, the folder holds the champion's outputs."""
        registry = Registry(record.store, name)
        standing, served = registry.standing(), Served({}, {})
        if standing.champion:
            try:
                served = service.load(registry, standing.champion)
            except InputError:
                if not force:
                    raise
            else:
                service.show(served, standing.champion, out)
        return cls(record, registry, standing, served, accuracy.load(registry), out, force)

    def run(
        self, panel: Panel, config: Config, means: Means, step: Step
    ) -> tuple[Summary, Findings]:
        champion, kept = self.standing.champion, self.served.files
        fingerprint = f"{snapshot.data_hash(panel.series)} {config.fingerprint}"
        hold = None
        if champion and self.standing.held and not self.force:
            hold = f"the job is held at version {champion.number} since a rollback"
        # The data and settings that were rolled back should not undo that.
        rolled_back = self.standing.rolled_back_from == fingerprint and not self.force
        if rolled_back:
            findings = judging.unchanged(self.served.results, dict(panel.failures), config)
        else:
            gate = None if self.force else Gate(config.refit, hold)
            findings = judging.refit(panel, config, self.served.results, gate, means)
        self._note_silences(panel, config, findings)
        track_record = self.track_record
        if findings.results:
            forecasts = findings.table("forecast.csv")
            track_record = track_record.updated(forecasts, findings.seen, config.season)
        findings = replace(findings, track_record=track_record)

        about: Summary = {"force": self.force, "hold": hold, "version": None, "challenger": None}
        about["champion"] = champion and champion.number
        summary = self._summary(findings, about, panel, config)
        if rolled_back or findings.status == "unchanged":
            summary["champion_run_id"] = champion and champion.run_id
        else:
            self.record.log_files({f"champion/{n}": kept[n] for n in kept if n != "report.html"})
        files = {}
        if any(result.fresh for result in findings.results):
            files = step("render", partial(rendering.render, summary, findings, config))
            self.record.log_files(service.to_serve(findings, files, config))
        if self._overtaken():
            log.info(
                "The champion changed during this refit, which is now judged beside the new one."
            )
            again = Release.begin(self.record, self.registry.name, self.out, self.force)
            return again.run(panel, config, means, step)
        if files:
            step("register", partial(self._promote, summary, fingerprint))
            step("write outputs", partial(self._write, summary, files))
        if held := findings.challenger:
            own = self._summary(held, about, panel, config)
            step("hold back", partial(self._hold_back, summary, own, held, config, fingerprint))
        elif self.standing.challenger and (summary["version"] or findings.status == "unchanged"):
            self.record.attempt(partial(self.registry.challenge, None))  # the data have been mended
        elif self.standing.challenger:
            summary["challenger"] = self.standing.challenger.number
        if champion and not files:
            step("write outputs", partial(self._refresh, summary, findings, config))
        if summary["version"] or (champion and not files):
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

    def _refresh(self, summary: Summary, findings: Findings, config: Config) -> None:
        """The champion stays, but its forecasts and the state of its series may be new."""
        assert self.standing.champion is not None
        stored = (result.tables["forecast.csv"] for result in self.served.results.values())
        as_fitted = all(own.get("status", ["?"])[0] in ("promoted", "unchanged") for own in stored)
        if findings.status == "unchanged" and as_fitted and not refit_notes.troubles(summary):
            service.show(self.served, self.standing.champion, self.out, exactly=True)
            return
        files = rendering.refreshed(self.served.files, summary, findings, config)
        outputs.write(files, self.out, amend=True)
        self.record.log_files({"served/forecast.csv": files["forecast.csv"]})

    def _summary(self, findings: Findings, about: Summary, panel: Panel, config: Config) -> Summary:
        findings = replace(findings, extra={**findings.extra, **about})
        return rendering.summarise("refit", config, panel, findings, self.record.id, self.out)

    def _note_silences(self, panel: Panel, config: Config, findings: Findings) -> None:
        """Each new model keeps when its feed last moved, and a stale feed's verdict says so."""
        champion, now = self.standing.champion, pd.Timestamp.now("UTC").floor("s")
        moves = silence.last_moves(panel, self.served.results, champion and champion.created)
        for result in (findings.challenger or findings).results:
            if result.fresh:
                result.summary["moved"] = moves.get(result.series.id, now).isoformat()
        read = {series.id: series for series in panel.series}
        for refit in findings.extra["refits"]:
            id = refit["id"]
            if id in moves and silence.is_stale(read[id], moves[id], now, config.refit.max_silence):
                refit["stale_since"] = self.served.results[id].summary["end"]

    def _promote(self, summary: Summary, fingerprint: str) -> None:
        def promote() -> None:
            version = self.registry.register(self.record.id, fingerprint)
            try:
                self.registry.promote(version, self.standing.champion)
            except UnconfirmedError:
                summary["champion"] = None
                raise
            summary["version"] = summary["champion"] = version.number

        self.record.attempt(promote)  # a version is made only of a complete record

    def _write(self, summary: Summary, files: dict[str, Content]) -> None:
        """Results that could not be promoted are kept, but not in the champion's place."""
        promoted = summary["version"]
        out = self.out / UNPROMOTED if self.standing.champion and not promoted else self.out
        summary["out"] = str(out)
        try:
            outputs.write(files | {"summary.json": rendering.as_json(summary)}, out)
        except InputError as error:
            state = f"Version {promoted} is now the champion. " if promoted else ""
            raise InputError(f"{state}{error}") from None

    def _hold_back(
        self, summary: Summary, own: Summary, held: Findings, config: Config, fingerprint: str
    ) -> None:
        waiting = self.standing.challenger
        if waiting and waiting.fingerprint == fingerprint and not summary["version"]:
            summary["challenger"] = waiting.number
            return

        def challenge() -> None:
            version = self.registry.register(
                self.record.id, fingerprint, refit_notes.reason(summary)
            )
            self.registry.challenge(version)
            summary["challenger"] = version.number

        files = service.to_serve(held, rendering.render(own, held, config), config)
        self.record.log_files({f"{CHALLENGER}/{name}": content for name, content in files.items()})
        self.record.attempt(challenge)
