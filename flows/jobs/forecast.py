"""A stored model, applied to a file."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hmmar_core import InputError

from ..config.job import Job, find_workspace
from ..config.schema import safe_name
from ..execution.spreading import log
from ..ingest import Panel
from ..records import packing, stored_model, tables
from ..records.fitted_model import Models
from ..records.totals import StoredTotals
from ..remote.filesystems import AnyPath
from ..report import outputs
from ..stages.delivery import sink_of
from ..totals.applying import Answer, answer, with_groupings


def apply_model(
    model: str, file: str, settings: dict[str, Any], workspace: Path | None, out: AnyPath | None
) -> Answer:
    models, totals = _load(model, workspace)
    job = Job(file, stored_model.reading_for(models) | settings)
    names = {name for stored in models.values() if (name := stored.training.value)}
    panel = None
    as_trained = names or job.config.data.aggregate == "count"
    if as_trained and not job.config.data.value and file != "-":
        panel = _read_as_trained(models, file, settings)
    panel = panel or job.read(stored_model.categorical_covariates(models))
    for warning in panel.warnings:
        log.warning("Warning: %s", warning)
    if names and not job.config.data.value and not names.issuperset(panel.options.value):
        log.warning(
            "Warning: forecasting %s with a model of %s.", panel.options.value, sorted(names)[:5]
        )
    if job.config.totals:
        totals = with_groupings(totals, job.config.totals, panel)
    request = replace(job.config.request, cumulative=job.config.cumulative)
    result = answer(models, totals, panel, request, partial(log.warning, "Warning: %s"))
    if out:
        outputs.check_folder(out, file)
        files = {name: tables.to_csv(table) for name, table in result.tables.items()}
        outputs.write(files, out, amend=True)
    if "sink" in settings and (sink := sink_of(job.config)):  # a config's own is for its refits
        sink.write_all(result.tables, lambda name: [result.tables[name]])
    return result


def _load(model: str, workspace: Path | None) -> tuple[Models, StoredTotals | None]:
    if not model.startswith(("models:/", "runs:/")):
        if model == safe_name(model) and not Path(model).suffix and not Path(model).exists():
            raise InputError(
                f"Cannot read the model {model}: there is no such file or folder. For the champion "
                f"of a job with that name, give models:/{model}@champion."
            )
        return _load_path(Path(model))
    from ..tracking.store import Store

    with Store(find_workspace(workspace), create=False).download(model) as path:
        return _load_path(path)


def _load_path(path: Path) -> tuple[Models, StoredTotals | None]:
    """A `model.json`, or the folder of a run's outputs or of an MLflow model."""
    if path.is_dir():
        plain = "artifacts/model.json" if (path / "MLmodel").exists() else "model.json"
        places = path / plain, path / (plain + packing.SUFFIX), path / packing.SERVED_MODEL
        path = next((place for place in places if place.exists()), places[0])
    return stored_model.load_with_totals(path)


def _read_as_trained(models: Models, file: str, settings: dict[str, Any]) -> Panel | None:
    """The file, read by the columns that the models were trained on; None if it lacks them."""
    trainings = [stored.training for stored in models.values()]
    first = trainings[0]
    columns = {"value": list(dict.fromkeys(t.value for t in trainings if t.value)), "id": first.id}
    # A ledger may have several columns of dates, such as those of the order and of the delivery.
    for time in [{"time": first.time}, {}] if first.aggregate else [{}]:
        with suppress(InputError):
            job = Job(file, stored_model.reading_for(models) | columns | time | settings)
            return job.read(stored_model.categorical_covariates(models))
    return None
