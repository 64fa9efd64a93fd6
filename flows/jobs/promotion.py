"""`promote`, `retire` and `rollback`: the changes to what is served that a person makes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hmmar_core import InputError

from ..config.job import Folder
from ..config.schema import Config
from ..errors import ServiceError
from ..execution.spreading import log
from ..masking import HIDDEN
from ..records.derivation import completed
from ..records.results import Champions, Findings, SeriesResult
from ..records.sink import Sink
from ..records.snapshot import series_hash
from ..records.spool import Content
from ..records.summary import JobSummary
from ..records.verdict import GONE, Verdict, job_status
from ..remote.filesystems import AnyPath, folder_at
from ..report import outputs, rendering
from ..tracking import history
from ..tracking.registry import Registry, Version, predecessor, registered_jobs
from ..tracking.runs import Run
from ..tracking.store import Store
from . import accuracy, service
from .refit import freshness
from .service import Served

Change = dict[str, Any]  # as `--json` prints it


@dataclass(frozen=True)
class _State:
    """What is to be served."""

    results: Champions
    summary: JobSummary  # for its verdicts and failures, and what it says of the last refit
    config: Config  # that the forecasts were made with
    challenger: Version | None = None
    held: bool = False

    @cached_property
    def findings(self) -> Findings:
        """Worked out once, as any totals are fitted for them."""
        verdicts = [
            verdict
            if self.challenger or verdict.status != "rejected"
            else replace(verdict, challenger=None)
            for verdict in self.summary.verdicts
        ]
        failures = self.summary.failures
        status = job_status(verdicts, failures)
        findings = Findings(list(self.results.values()), failures, status, verdicts)
        return service.reconciled(findings, self.config)

    def new_summary(self) -> JobSummary:
        """It goes on naming the refit that its verdicts are from, and names no version yet."""
        findings = self.findings
        return replace(
            self.summary,
            status=findings.status,
            run_id=self.summary.refit_run_id or self.summary.run_id,
            refit_run_id=None,
            verdicts=list(findings.verdicts),
            hold=None,
            version=None,
            challenger=None,
            champion=None,
            updated=service.now().isoformat(),
            series=[replace(one.summary, id=one.series.id) for one in findings.results],
            totals=findings.totals.summaries if findings.totals else None,
        )


def promote(name: str, workspace: Path, out: Folder, ids: Sequence[str] = ()) -> Change:
    """Serve the challenger, or its models of these series. With none, end a rollback's hold."""
    with _changing(name, workspace, "promote", out) as job:
        champion, challenger, held, _ = job.standing
        if challenger:
            return _accept(job, challenger, ids)
        if ids or not (held and champion):
            raise InputError(f"No challenger of {name} is waiting. See `hmmar status {name}`.")
        served = service.load(job.registry, champion)
        state = _State(served.results, served.summary, job.settings(champion))
        return job.serve("released", champion, served.registered, state)


def _accept(job: "_Changing", challenger: Version, ids: Sequence[str]) -> Change:
    """With no `ids`, all that still wait. The other series stay as they now stand."""
    champion = job.standing.champion or challenger
    served = service.load(job.registry, champion)
    offered = service.load(job.registry, challenger.as_registered())
    summary = served.summary
    offer = offered.summary
    if ids and offer.layout in ("pooled", "joint"):
        kind = offer.layout.capitalize()
        raise InputError(f"{kind} series have one model. Promote them all, with no --id.")
    waiting = _waiting(served, offered)
    _check_ids(ids, list(waiting), "No challenger is waiting for")
    accepted: list[str | None] = list(dict.fromkeys(ids or waiting))

    verdicts = {verdict.id: verdict for verdict in summary.verdicts}
    for id in accepted:  # one that has since failed or gone is still reported so
        if id not in summary.failures and not (id in verdicts and verdicts[id].reason == GONE):
            verdicts[id] = waiting[id]
    is_whole = not ids and challenger.number >= champion.number
    summary = replace(
        offer if is_whole else summary, verdicts=list(verdicts.values()), failures=summary.failures
    )
    config = job.settings(champion)
    new = [
        result
        for id, result in offered.results.items()
        if id in accepted or (is_whole and not _same_model(served.results.get(id), result))
    ]
    statuses = freshness.statuses_of(new, summary.verdicts)
    results = served.results | dict(freshness.in_place_of(served.results, new, statuses, config))
    if is_whole:
        state = _State({id: results[id] for id in offered.results}, summary, config)
        return job.serve("promoted", challenger, offered.registered, state)
    state = _State(results, summary, config)
    if len(accepted) < len(waiting):
        state = replace(state, challenger=challenger, held=job.standing.held)
    return job.serve("promoted", *job.register(challenger, state), state) | {"ids": accepted}


def retire(name: str, ids: Sequence[str], workspace: Path, out: Folder) -> Change:
    """Serve the champion without these series."""
    with _changing(name, workspace, "retire", out) as job:
        champion, challenger, held, _ = job.standing
        if champion is None:
            raise InputError(f"{name} has no champion. See `hmmar status {name}`.")
        served = service.load(job.registry, champion)
        summary = served.summary
        if summary.layout == "joint":
            raise InputError(
                "A joint model needs all its series. Take that one out of the job, and run "
                "`hmmar refit --force`."
            )
        _check_ids(ids, list(served.results), f"{name} does not serve")
        results = {id: result for id, result in served.results.items() if id not in ids}
        if not results:
            raise InputError(f"That would leave {name} with no series. Keep at least one.")
        summary.verdicts = [verdict for verdict in summary.verdicts if verdict.id not in ids]
        summary.failures = {id: why for id, why in summary.failures.items() if id not in ids}
        if challenger:
            with suppress(InputError):  # its artefacts are lost, which `promote` will say
                offered = service.load(job.registry, challenger.as_registered())
                challenger = challenger if _waiting(served, offered).keys() - set(ids) else None
        state = _State(results, summary, job.settings(champion), challenger, held)
        return job.serve("retired", *job.register(champion, state), state) | {"ids": list(ids)}


def roll_back(name: str, number: int | None, workspace: Path, out: Folder) -> Change:
    """Serve that version, or the champion's predecessor, as it was made; and hold it."""
    with _changing(name, workspace, "rollback", out) as job:
        versions = job.registry.versions()
        target = next((version for version in versions if version.number == number), None)
        if number is None and job.standing.champion:
            target = predecessor(job.standing.champion, versions)
        if target is None:
            lacking = "no earlier champion" if number is None else f"no version {number}"
            newest = ", ".join(str(version.number) for version in versions[-10:])
            raise InputError(f"{name} has {lacking}. Its newest versions are {newest}.")
        target = target.as_registered()
        served = service.load(job.registry, target)
        # No challenger stays, as it was judged beside the champion that goes.
        state = _State(served.results, served.summary, job.settings(target), held=True)
        return job.serve("rolled back", target, served.registered, state)


def _waiting(served: Served, offered: Served) -> dict[str | None, Verdict]:
    """The held-back series that have been neither accepted nor retired since their refit."""
    return {
        verdict.id: verdict
        for verdict in offered.summary.verdicts
        if verdict.challenger
        and (verdict.id in served.results or verdict.previous is None)
        and not _same_model(served.results.get(verdict.id), offered.results[verdict.id])
    }


def _same_model(one: SeriesResult | None, other: SeriesResult) -> bool:
    return (
        one is not None
        and series_hash(one.series) == series_hash(other.series)
        and one.summary.settings_hash == other.summary.settings_hash
    )


def _check_ids(ids: Sequence[str], known: Sequence[str | None], lacking: str) -> None:
    if ids and None in known:
        raise InputError("This job has one series, so --id does not apply.")
    if unknown := [id for id in ids if id not in known]:
        some = ", ".join(map(repr, known[:10])) + (", ..." if len(known) > 10 else "")
        raise InputError(f"{lacking} the series {unknown[0]!r}. Choose from: {some or 'none'}.")


class _Changing:
    """One command's change to a job. Its run is opened only once there is something to keep."""

    def __init__(self, registry: Registry, command: str, out: Folder) -> None:
        self.registry = registry
        self.command = command
        self.out = out
        self.standing = registry.standing()
        self.run: Run | None = None

    def settings(self, version: Version) -> Config:
        return service.settings_of(self.registry.store, version, current=True)

    def register(self, source: Version, state: _State) -> tuple[Version, dict[str, Content]]:
        """A new version of these models, with the settings of the `source`; and its files."""
        config = service.settings_of(self.registry.store, source, current=False)
        summary, findings = state.new_summary(), state.findings
        if not config.is_lean:
            findings = replace(findings, results=completed(findings.results, config))
        files = service.to_serve(findings, rendering.render(summary, findings, config), config)
        run = self._opened(config)
        run.log_files(files | {"config.yaml": config.to_yaml().encode()})
        _check_complete(run)
        return self.registry.register(run.id, source.fingerprint, summary, config), files

    def serve(
        self, status: str, version: Version, registered: Mapping[str, Content], state: _State
    ) -> Change:
        """The state is kept first, then the registry changes, and the outputs follow it."""
        summary, findings = state.new_summary(), state.findings
        summary.version = summary.champion = version.number
        summary.challenger = state.challenger.number if state.challenger else None
        summary.hold = service.why_held(version) if state.held else None
        findings = accuracy.with_forecasts(findings, accuracy.load(self.registry), state.config)
        run = self._opened(state.config)
        files = service.move_on(
            self.registry,
            version,
            registered,
            run,
            summary=summary,
            findings=findings,
            config=state.config,
        )
        _check_complete(run)

        before = self.standing.champion
        if status == "released":
            self.registry.release(version)
        elif status != "rolled back":
            self.registry.promote(version, before)
        if state.held:
            self.registry.roll_back(version)
        if state.challenger is None:
            self.registry.challenge(None)
        assert findings.track_record is not None
        accuracy.keep(findings.track_record, self.registry, run)

        name = self.registry.name
        last = next(iter(history.last_refits(self.registry.store, name, 1)), None)
        try:
            if folder := folder_at(self.out) if self.out else _output_folder(name, last):
                service.show(files, version, folder)
                accuracy.show(findings.track_record, folder)
            if last and last.sink:
                _update_sink(Sink(*last.sink, name), findings)
        except InputError as error:
            raise InputError(f"Version {version.number} is the champion. {error}") from None
        return {
            "status": status,
            "name": name,
            "champion": version.number,
            "previous": before and before.number,
            "out": folder and str(folder),
        }

    def _opened(self, config: Config) -> Run:
        tags = {"hmmar.status": "ok"}
        self.run = self.run or Run(self.registry.store, self.registry.name, self.command, tags)
        self.run.is_lean = config.is_lean
        return self.run


@contextmanager
def _changing(name: str, workspace: Path, command: str, out: Folder) -> Iterator[_Changing]:
    store = Store(workspace, create=False)
    service.check_job(store, name, registered_jobs(store))
    with service.one_at_a_time(workspace, name):
        job = _Changing(Registry(store, name), command, out)
        outcome = "FAILED"
        try:
            yield job
            outcome = "FINISHED"
        finally:
            if job.run:
                job.run.end(outcome)


def _check_complete(run: Run) -> None:
    if run.failure:
        raise ServiceError(f"{run.failure} What is served has not changed.")


def _output_folder(name: str, last: history.Record | None) -> AnyPath | None:
    """Where the last refit wrote, if its outputs are there. Format 1 did not record it."""
    recorded = (last and last.out) or f"output/{name}"
    if HIDDEN in recorded:
        return None
    folder = folder_at(recorded)
    return folder if outputs.refit_in(folder) == name else None


def _update_sink(sink: Sink, findings: Findings) -> None:
    if HIDDEN in sink.url:
        log.warning(
            "Warning: the table %r keeps its forecasts until the next refit, since the login to it "
            "is not on record. With the password as a ${VARIABLE}, it would be brought up to date.",
            sink.table,
        )
        return
    sink.write_all(findings.columns, findings.parts)
    log.info("Wrote the forecasts to the table %r.", sink.table)
