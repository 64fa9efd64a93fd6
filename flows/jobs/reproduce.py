"""Repeating a tracked run from its artefacts alone, and comparing."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import arguments, counted

from ..config.loading import load_config
from ..config.migration import as_it_ran
from ..execution.grids import Means
from ..execution.spreading import on_threads
from ..ingest import Panel, Series
from ..records import snapshot, stored_model, tables
from ..records.environment import package_versions
from ..records.results import Findings
from ..report import outputs
from ..report.champions import read_champions
from .backtest import evaluate
from .refit import judging
from .refit.gate import FirstGate, Gate
from .run import analyse

# Another processor or library may round otherwise, and EM then stops at a slightly other point.
_RELATIVE, _OF_THE_COLUMN = 1e-6, 1e-8
_OTHER_KERNEL = 100  # times those: format 1's kernel added in another order at every step
_ALONG_THE_WAY = ["restarts", "hits", "degenerate"]  # of the search, and no part of its result


@dataclass(frozen=True)
class Reproduction:
    """`identical` is to the last bit; `packages` maps each that differs to (then, now)."""

    run_id: str
    identical: bool
    differences: list[str]
    packages: dict[str, tuple[str | None, str]]

    @property
    def matches(self) -> bool:
        return not self.differences


def repeat(run_id: str, folder: Path, workers: int | None = None) -> Reproduction:
    """`folder` holds the run's artefacts. The cache is not used: every cell is fitted again."""
    for name in ("summary.json", "config.yaml", "snapshot.parquet", "environment.json"):
        if not (folder / name).exists():
            raise InputError(f"Run {run_id} has no {name}: it is not a finished hmmar run.")
    summary = outputs.read_summary(folder)
    config = as_it_ran(load_config(folder / "config.yaml", {}), summary["format_version"])
    series = snapshot.from_parquet(folder / "snapshot.parquet")
    differences = []
    if snapshot.data_hash(series) != summary["data_hash"]:
        differences.append("snapshot.parquet: its content does not have the recorded hash")

    panel, means = (
        Panel(series, _unread(summary, series), config.data, (), ()),
        Means(on_threads(workers)),
    )
    if summary["command"] == "refit":
        before = folder / "champion"
        champions = read_champions(before) if before.exists() else {}
        kind = FirstGate if summary["format_version"] == 1 else Gate
        gate = None if summary["force"] else kind(config.refit, summary.get("hold"))
        findings = judging.refit(panel, config, champions, gate, means)
    else:
        findings = (evaluate if summary["command"] == "backtest" else analyse)(panel, config, means)
    if findings.status != summary["status"]:
        differences.append(f"status: was {summary['status']}, is {findings.status}")

    identical, pairs = not differences, _pairs(folder, findings)
    if findings.challenger and (folder / "challenger").exists():
        held = _pairs(folder / "challenger", findings.challenger)
        pairs |= {f"challenger/{name}": pair for name, pair in held.items()}
    for name, (then, now) in pairs.items():
        found, same = _compare(
            name, then, now, _OTHER_KERNEL if summary["format_version"] == 1 else 1
        )
        differences += found
        identical &= same
    was = json.loads((folder / "environment.json").read_bytes())
    packages = {
        name: (was.get(name), current)
        for name, current in package_versions().items()
        if was.get(name) != current
    }
    return Reproduction(run_id, identical, differences, packages)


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
        elif name == "model.json":
            models = {result.series.id: result.stored for result in findings.results}
            pairs[name] = (_parameters(stored_model.load(folder / name)), _parameters(models))
    return pairs


def _parameters(models: stored_model.Models) -> pd.DataFrame:
    names = ("coefs", "exog_coefs", "sigma", "transition", "initial")
    rows = [
        {"id": id or "", name: value}
        for id, stored in models.items()
        for name in names
        for value in arguments.to_arguments(stored.model)[name].ravel()
    ]
    return pd.DataFrame(rows)


def _compare(
    name: str, then: pd.DataFrame, now: pd.DataFrame, slack: int
) -> tuple[list[str], bool]:
    """What differs, and whether all is the same to the last bit. New columns do not count."""
    if len(then) != len(now) or not set(then) <= set(now):
        return [f"{name}: had {then.shape} rows and columns, has {now.shape}"], False
    differences, identical = [], True
    for column in then:
        old, new = then[column], now[column]
        if column == "time" and (old == "").all():  # a calendar that its release did not know
            continue
        same = (old == new) | (old.isna() & new.isna())
        identical &= bool(same.all())
        if old.dtype.kind == "f" and new.dtype.kind == "f":
            same |= np.isclose(
                new, old, slack * _RELATIVE, slack * _OF_THE_COLUMN * np.nan_to_num(old.abs().max())
            )
        if not same.all() and column not in _ALONG_THE_WAY:
            row = int(same.argmin())
            differences.append(
                f"{name}: {column} differs in {(~same).sum()} of {counted(len(same), 'row')}; "
                f"row {row + 1} was {old.iloc[row]}, is {new.iloc[row]}"
            )
    return differences, identical
