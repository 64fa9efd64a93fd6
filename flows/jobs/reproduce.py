"""Reproducing a tracked run from its artefacts alone."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import model_file

from ..config.loading import load_record
from ..execution.context import ExecutionContext
from ..execution.spreading import on_threads
from ..ingest import Panel, Series
from ..records import snapshot, tables
from ..records.environment import package_versions
from ..records.results import Findings
from ..report import outputs
from ..report.champions import read_champions
from ..stages.ingest import Data
from . import comparison
from .refit.gate import Gate
from .run import analyse, evaluate, refit
from .verify.folders import unchecked, verify


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` returns.

    Attributes:
        run_id: The run that was checked.
        identical: Whether it was repeated to the last bit. A verified run never is.
        differences: A sentence for each thing that is not as recorded.
        packages: Each package whose version has changed, with (then, now).
        check: "repeated" if all was fitted again. A run of an earlier format is "verified"
            from its stored models.
        unchecked: What a verified run holds that does not follow from those models.
        made_with: The versions that made the run, and that would repeat its search.
    """

    run_id: str
    identical: bool
    differences: list[str]
    packages: dict[str, tuple[str | None, str]]
    check: Literal["repeated", "verified"] = "repeated"
    unchecked: list[str] = field(default_factory=list)
    made_with: dict[str, str] = field(default_factory=dict)

    @property
    def matches(self) -> bool:
        """Whether there are no differences."""
        return not self.differences


def repeat(run_id: str, folder: Path, workers: int | None = None) -> Reproduction:
    """Repeat the run whose artefacts are in `folder`, or verify one of an earlier format."""
    for name in ("summary.json", "config.yaml", "snapshot.parquet", "environment.json"):
        if not (folder / name).exists():
            raise InputError(f"Run {run_id} has no {name}: it is not a finished hmmar run.")
    summary, config = outputs.read_summary(folder), load_record(folder / "config.yaml")
    was = json.loads((folder / "environment.json").read_bytes())
    packages = {n: (was.get(n), now) for n, now in package_versions().items() if was.get(n) != now}
    series = snapshot.from_parquet(folder / "snapshot.parquet")
    differences = []
    if snapshot.data_hash(series) != summary["data_hash"]:
        differences.append("snapshot.parquet: its content does not have the recorded hash")
    if summary["format_version"] < model_file.FORMAT_VERSION:
        differences += verify(folder, config, series)
        left = unchecked(summary, config)
        return Reproduction(run_id, False, differences, packages, "verified", left, was)

    panel = Panel(series, _unread(summary, series), config.data, (), ())
    findings = _run_again(
        folder, summary, Data(panel, config), ExecutionContext(on_threads(workers))
    )
    if findings.status != summary["status"]:
        differences.append(f"status: was {summary['status']}, is {findings.status}")
    pairs = _pairs(folder, findings)
    if findings.challenger and (folder / "challenger").exists():
        held = _pairs(folder / "challenger", findings.challenger)
        pairs |= {f"challenger/{name}": pair for name, pair in held.items()}
    for name, pair in pairs.items():
        differences += comparison.differences(name, *pair)
    identical = not differences and all(comparison.identical(*pair) for pair in pairs.values())
    return Reproduction(run_id, identical, differences, packages, made_with=was)


def _run_again(
    folder: Path, summary: dict[str, Any], data: Data, context: ExecutionContext
) -> Findings:
    """The cache is not used: every cell is fitted again."""
    if summary["command"] != "refit":
        return (evaluate if summary["command"] == "backtest" else analyse)(data, context).findings
    champions = read_champions(folder / "champion") if (folder / "champion").exists() else {}
    gate = None if summary["force"] else Gate(data.config.refit, summary["hold"])
    return refit(data, champions, gate, context)


def _unread(summary: dict[str, Any], series: tuple[Series, ...]) -> dict[str, str]:
    """The series that failed before the snapshot was taken."""
    kept = {one.id for one in series}
    return {f["id"]: f["reason"] for f in summary.get("failures", []) if f["id"] not in kept}


def _pairs(folder: Path, findings: Findings) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """Each stored table beside the new one. A refit that promoted nothing stored none."""
    pairs = {}
    stored = outputs.read_tables(folder)
    for name in outputs.read_summary(folder).get("files", []):
        if name in tables.TABLES:
            now = findings.tables.get(name, pd.DataFrame())
            now = tables.from_csv(tables.to_csv(now)) if name.endswith(".csv") and len(now) else now
            pairs[name] = (stored.get(name, pd.DataFrame()), now)
    return pairs
