"""The record of one job: a parent run, with a child for each cell, or for each of many series."""

import getpass
import json
import math
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

import mlflow
import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

from hmmar_core.engine import Cell

from ..config.schema import Config
from ..errors import ServiceError
from ..execution.spreading import log
from ..ingest import Panel
from ..records import packing, snapshot, stored_model, tables
from ..records.environment import package_versions
from ..records.results import Findings, SeriesResult
from ..records.series_summary import (
    SeriesSummary,
)
from ..records.spool import Content, save
from ..records.summary import JobSummary
from ..records.verdict import Verdict
from ..report import refit_notes
from ..report.outputs import as_json
from .history import JOB
from .labels import DESCRIPTION, as_markdown, description
from .orphans import Pulse
from .store import Store, users_store

_LONGEST_TEXT = 5000  # MLflow refuses a parameter past 6,000 characters, and a tag past 8,000
_LONGEST_NAME = 200
_MANY_CHILDREN = 1000
# Their keys are no names that MLflow would take.
_NOT_SECTIONS = ("fixed", "warm_start", "candidates", "tag")
_METRICS = ("regimes", "order", "loglik", "bic", "aic", "hqic", "icl", "n_obs", "n_params")


Arguments = ParamSpec("Arguments")


def _guarded(
    method: Callable[Concatenate["Run", Arguments], None],
) -> Callable[Concatenate["Run", Arguments], None]:
    """Keep a failure of the store in `Run.failure`, and skip the method once there is one."""

    def guarded(run: "Run", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        if run.failure is None:
            try:
                with run.store.reaching():
                    method(run, *args, **kwargs)
            except ServiceError as error:
                run.failure = str(error)

    return guarded


class Run:
    """If the store goes away, `failure` says why and later calls do nothing: the job goes on."""

    def __init__(
        self,
        store: Store,
        name: str,
        command: str,
        tags: Mapping[str, str],
        children: bool = True,
        run_name: str | None = None,
    ) -> None:
        """Without `children`, a table with a row for each series takes their place."""
        self.store, self.client = store, store.client
        self.failure: str | None = None
        self.has_ended = False
        self.is_lean = False  # whether its files are packed
        self._has_children = children
        self._logged: set[str | None] = set()
        self._pulse, self._user = Pulse(store), ""
        with suppress(OSError, KeyError):
            self._user = getpass.getuser()
        tags = {JOB: name, "hmmar.command": command, **tags}
        with store.reaching():
            if (outer := mlflow.active_run()) and store.is_at(users_store()):
                self.experiment = outer.info.experiment_id
                tags["mlflow.parentRunId"] = outer.info.run_id
            else:
                self.experiment = store.experiment(name)
            self.id = self._create(run_name or f"{name} {command}", tags)
        self._pulse.start(self.id)
        self.link = store.link(self.experiment, self.id)

    @_guarded
    def log_inputs(self, config: Config, panel: Panel) -> None:
        """Record all that it takes to repeat the run."""
        digest, settings = snapshot.data_hash(panel.series), config.record()
        versions = package_versions()
        source = settings["data"]["source"] or "DataFrame"
        profile = {
            "series": len(panel.series),
            "num_rows": sum(len(s.values) for s in panel.series),
        }
        dataset = Dataset(
            config.name,
            digest[:32],
            "local",
            json.dumps({"uri": source}),
            None,
            json.dumps(profile),
        )
        tags = {f"version.{name}": version for name, version in versions.items()}
        self._log(self.id, params=flat_settings(settings) | {"data_hash": digest}, tags=tags)
        context = InputTag("mlflow.data.context", "training")
        self.client.log_inputs(self.id, [DatasetInput(dataset, [context])])
        files: dict[str, Content] = {
            "config.yaml": config.to_yaml().encode(),
            "environment.json": as_json(versions),
        }
        if panel.series:
            files["snapshot.parquet"] = snapshot.to_parquet(panel.series)
        upload(self.store, self.id, files)
        if self._has_children and len(panel.series) > _MANY_CHILDREN:
            log.warning(
                "Each of the %s series gets an MLflow run of its own, which is slow. "
                "`--track summary` logs one table instead.",
                f"{len(panel.series):,}",
            )

    @_guarded
    def log_result(self, result: SeriesResult) -> None:
        """A child run for each cell if the job has one choice, or else one for the series."""
        id = None if result.choice else result.series.id
        if not self._has_children or id in self._logged or result.summary.estimate:
            return
        self._logged.add(id)
        if result.choice:
            for cell in result.choice.cells:
                self._log_cell(cell, result, cell.spec == result.choice.winner.spec)
        else:
            self._log_series(str(id), result)

    @_guarded
    def log_findings(self, summary: JobSummary, findings: Findings) -> None:
        """The new results that are not logged yet, and the summary."""
        for result in (findings.challenger or findings).results:
            if result.fresh:
                self.log_result(result)
        metrics = _job_metrics(summary) | _score_metrics(summary.score)
        tags = {"hmmar.status": summary.status, DESCRIPTION: description(summary, findings)}
        if summary.verdicts:
            metrics |= _refit_metrics(summary.verdicts) | _probabilities(summary)
            tags |= {"hmmar.reason": why} if (why := refit_notes.reason(summary)) else {}
        if not (self._has_children or self.is_lean):
            rows = [{"id": one.id, **_metrics(one)} for one in summary.series]
            shown, files = _table("series.json", pd.DataFrame(rows))
            tags |= shown
            upload(self.store, self.id, files)
        self._log(self.id, metrics=metrics, tags=tags)

    @_guarded
    def log_files(self, files: Mapping[str, Content]) -> None:
        upload(self.store, self.id, packing.packed(files) if self.is_lean else files)

    @_guarded
    def log_metrics(self, metrics: Mapping[str, float]) -> None:
        self._log(self.id, metrics=metrics)

    @_guarded
    def log_tags(self, tags: Mapping[str, str]) -> None:
        self._log(self.id, tags=tags)

    @_guarded
    def attempt(self, call: Callable[[], object]) -> None:
        """Do any other work on the store, unless the record has failed already."""
        call()

    def end(self, status: str, reason: str | None = None) -> None:
        """End the run. This is tried even after a failure, in case the store is back."""
        self.has_ended = True
        try:
            with self.store.reaching():
                if reason:
                    self._log(
                        self.id, tags={"hmmar.reason": reason, DESCRIPTION: as_markdown(reason)}
                    )
                self.client.set_terminated(self.id, status)
        except ServiceError as error:
            self.failure = self.failure or str(error)
        finally:
            self._pulse.stop()

    def _log_cell(self, cell: Cell[Any], result: SeriesResult, selected: bool) -> None:
        row, files = cell.row(), dict[str, Content]()
        if cell.model:
            files["model.json"] = stored_model.lone_json(result.stored.with_model(cell.model))
            files["restarts.csv"] = tables.to_csv(cell.starts.table().reset_index())
        params = {name: row.pop(name) for name in ("regimes", "order", "dynamics")}
        tags = {"hmmar.status": row.pop("status"), "hmmar.reason": row.pop("reason")}
        tags["hmmar.selected"] = str(selected).lower()
        self.log_child(str(cell.spec), params, row | {"em_loglik": cell.trace}, tags, files)

    def _log_series(self, id: str, result: SeriesResult) -> None:
        name = "".join(c if c.isprintable() else "?" for c in id)[:_LONGEST_NAME]
        table = _table("selection.json", result.table("selection.csv"))
        self.log_child(name, {"id": id}, _metrics(result.summary), *table)

    @_guarded
    def log_child(
        self,
        name: str,
        params: Mapping[str, Any],
        metrics: Mapping[str, Any],
        tags: Mapping[str, str],
        files: Mapping[str, Content] = {},
        failed: bool = False,
    ) -> None:
        run_id = self._create(name, {"mlflow.parentRunId": self.id, **tags})
        self._log(run_id, params, metrics)
        upload(self.store, run_id, files)
        self.client.set_terminated(run_id, "FAILED" if failed else "FINISHED")

    def _create(self, name: str, tags: Mapping[str, str]) -> str:
        tags = {**self._pulse.tags, "mlflow.user": self._user, **tags}
        tags = {key: _text(value) for key, value in tags.items() if value}
        return str(self.client.create_run(self.experiment, tags=tags, run_name=name).info.run_id)

    def _log(
        self,
        run_id: str,
        params: Mapping[str, Any] = {},
        metrics: Mapping[str, Any] = {},
        tags: Mapping[str, str] = {},
    ) -> None:
        """One call: the client cuts it into batches of the size that MLflow allows."""
        now = int(time.time() * 1000)
        self.client.log_batch(
            run_id,
            [
                Metric(key, float(value), now, step)
                for key, values in metrics.items()
                for step, value in enumerate(values if isinstance(values, Iterable) else [values])
                if value is not None and math.isfinite(value)
            ],
            [Param(key, _text(value)) for key, value in params.items()],
            [RunTag(key, _text(value)) for key, value in tags.items()],
            synchronous=True,
        )


def upload(store: Store, run_id: str, files: Mapping[str, Content]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            save(content, Path(folder, name))
        store.client.log_artifacts(run_id, folder)


def _table(name: str, table: pd.DataFrame) -> tuple[dict[str, str], dict[str, Content]]:
    """The file, and the tag by which MLflow's interface knows to show it as a table."""
    text = table.to_json(orient="split", index=False, double_precision=15)
    tags = {"mlflow.loggedArtifacts": json.dumps([{"path": name, "type": "table"}])}
    return tags, {name: text.encode()}


def _job_metrics(summary: JobSummary) -> dict[str, Any]:
    if summary.layout == "one":
        return _metrics(summary.series[0])
    counts = {"series": len(summary.series), "failures": len(summary.failures)}
    if summary.layout == "pooled":  # they share a model, but each has its own backtest
        return _metrics(replace(summary.series[0], backtest=None)) | counts
    return _metrics(summary.lead) | counts if summary.lead else counts


def _metrics(summary: SeriesSummary) -> dict[str, Any]:
    """The winner's figures, and the backtest's at its first step and over all its steps."""
    metrics = {name: getattr(summary.selected, name) for name in _METRICS}
    for test in summary.regime_test or ():
        pair = f"regime_test.{test.regimes}_against_{test.against}"
        metrics |= {f"{pair}.{n}": getattr(test, n) for n in ("statistic", "p_value", "draws")}
    for model, scores in summary.backtest.first_step.items() if summary.backtest else ():
        metrics |= {f"backtest.{model}.{name}": value for name, value in scores.items()}
    if summary.backtest and summary.backtest.reference:
        metrics |= summary.backtest.reference.metrics
    return metrics | _score_metrics(summary.score)


def _score_metrics(score: Mapping[str, float] | None) -> dict[str, Any]:
    return {f"score.{name}": value for name, value in (score or {}).items()}


def _refit_metrics(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """Counts of series, and how their champions did on the new values, as a mean over those."""
    metrics: dict[str, Any] = {
        "refit.rejected": sum(verdict.status == "rejected" for verdict in verdicts),
        "refit.stale": sum(bool(verdict.stale_since) for verdict in verdicts),
    }
    if trials := [verdict.trial for verdict in verdicts if verdict.trial]:
        metrics["refit.worse"] = sum(trial.worse for trial in trials)
    if scored := [verdict.unseen.entries() for verdict in verdicts if verdict.unseen]:
        unseen = pd.DataFrame(scored).drop(columns="shift", errors="ignore").astype(float)
        means = unseen.mul(unseen["n"], axis=0).sum(min_count=1) / unseen["n"].sum()
        metrics |= {
            "champion.n": unseen["n"].sum(),
            "champion.log_score": means["log_score"],
            "champion.coverage_95": means["coverage_95"],
            "drift.detected": unseen["drift"].sum(),
            "drift.p_value": unseen["p_value"].min(),
            "drift.residual_mean": means["residual_mean"],
            "drift.residual_rms": means["residual_rms"],
        }
    return metrics


def flat_settings(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict) and key not in _NOT_SECTIONS:
            flat |= flat_settings(value, f"{prefix}{key}.")
        elif value not in (None, [], {}):
            flat[prefix + key] = value
    return flat


def _text(value: object) -> str:
    return str(value).replace("\0", "?")[:_LONGEST_TEXT]  # PostgreSQL cannot store a NUL


def _probabilities(summary: JobSummary) -> dict[str, Any]:
    """Of the regimes, at a refit's last value. With many series, each is a mean over them."""
    rows = [verdict.probabilities for verdict in summary.verdicts if verdict.probabilities]
    return {f"probability.regime_{k}": p for k, p in pd.DataFrame(rows).fillna(0.0).mean().items()}
