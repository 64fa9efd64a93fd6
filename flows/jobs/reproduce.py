"""Reproducing a tracked run from its artefacts alone."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import model_file

from ..config.loading import load_record
from ..execution.context import ExecutionContext
from ..execution.spreading import on_cores
from ..ingest import Panel, Series
from ..records import snapshot, tables
from ..records.comparison import COMPARISON_TABLES, EXTERNAL, Comparison
from ..records.environment import package_versions
from ..records.results import Findings
from ..records.spool import as_bytes
from ..report import outputs, rendering
from ..report.champions import read_champions
from ..stages.ingest import Data
from .compare.evaluate import evaluate as evaluate_candidates
from .compare.external import split
from .compare.plan import ComparisonPlan
from .compare.rank import rank
from .differences import differences as table_differences
from .differences import document_differences, identical
from .refit.gate import Gate
from .run import analyse, evaluate, refit
from .verify.folders import unchecked, verify

_MOST_NAMED = 20  # differences in one model file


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
            raise InputError(
                f"Run {run_id} has no {name}: these are not the artefacts of a finished hmmar run. "
                "An output folder will not do, as it lacks the data."
            )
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
    data = Data(panel, config)
    if summary["command"] == "compare":
        with on_cores(workers) as spread:
            comparison = _compare_again(folder, data, ExecutionContext(spread))
        status = comparison.status
        outcomes = [_compared(folder, "", comparison.tables)]
    else:
        with on_cores(workers) as spread:
            findings = _run_again(folder, summary, data, ExecutionContext(spread))
        status = findings.status
        outcomes = [_compared(folder, "", findings.tables, findings)]
        if (held := findings.challenger) and (folder / "challenger").exists():
            outcomes.append(_compared(folder, "challenger/", held.tables, held))
    if status != summary["status"]:
        differences.append(f"status: was {summary['status']}, is {status}")
    differences += [sentence for sentences, _ in outcomes for sentence in sentences]
    to_the_bit = not differences and all(same for _, same in outcomes)
    return Reproduction(run_id, to_the_bit, differences, packages, made_with=was)


def _run_again(
    folder: Path, summary: dict[str, Any], data: Data, context: ExecutionContext
) -> Findings:
    """The cache is not used: every cell is fitted again."""
    if summary["command"] != "refit":
        return (evaluate if summary["command"] == "backtest" else analyse)(data, context).findings
    champions = read_champions(folder / "champion") if (folder / "champion").exists() else {}
    gate = None if summary["force"] else Gate(data.config.refit, summary["hold"])
    return refit(data, champions, gate, context)


def _compare_again(folder: Path, data: Data, context: ExecutionContext) -> Comparison:
    given = split(pd.read_parquet(folder / EXTERNAL)) if (folder / EXTERNAL).exists() else {}
    return rank(evaluate_candidates(ComparisonPlan(data, given), context)).comparison


def _unread(summary: dict[str, Any], series: tuple[Series, ...]) -> dict[str, str]:
    """The series that failed before the snapshot was taken."""
    kept = {one.id for one in series}
    return {f["id"]: f["reason"] for f in summary.get("failures", []) if f["id"] not in kept}


def _compared(
    run: Path, prefix: str, new: Mapping[str, pd.DataFrame], findings: Findings | None = None
) -> tuple[list[str], bool]:
    """What differs among a folder's tables and models, and whether all have the same bits."""
    folder = run / prefix
    listed = outputs.read_summary(folder).get("files", [])  # none, if a refit promoted nothing
    names = [name for name in listed if name in (*tables.TABLES, *COMPARISON_TABLES)]
    stored = outputs.read_tables(folder, names)
    sentences, to_the_bit = [], True
    for name in names:
        now = new.get(name, pd.DataFrame())
        now = tables.from_csv(tables.to_csv(now)) if name.endswith(".csv") and len(now) else now
        if name not in stored:
            sentences.append(f"{prefix}{name}: it is missing")
        elif differing := table_differences(prefix + name, stored[name], now):
            sentences += differing
        else:
            to_the_bit &= identical(stored[name], now)
    if findings and "model.json" in listed:
        document = json.loads(as_bytes(rendering.model_json(findings)))
        served = ["model/artifacts/model.json"] if (folder / "model").exists() else []
        for name in ("model.json", *served):
            then = _read_json(folder / name)
            differing = list(
                islice(document_differences(prefix + name, then, document), _MOST_NAMED)
            )
            sentences += differing
            to_the_bit &= then == document
    return sentences, to_the_bit


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return "missing or damaged"
