"""The logged model: recent history in, a forecast out.

Every logged model holds a two-line script that imports `Forecaster` from here. Its module, its
name and the artefact key "model" must therefore never change.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.protos.databricks_pb2 import BAD_REQUEST
from mlflow.pyfunc import save_model
from mlflow.pyfunc.model import PythonModel
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from hmmar_core import FitWarning, InputError
from hmmar_core.engine import Request

from ..config.schema import Config
from ..ingest.panel import iso_times
from ..records import packing, stored_model
from ..records.environment import package_versions
from ..records.requests import read_request
from ..records.results import Findings, SeriesResult, forecast_together
from ..records.spool import Content, Spool, save
from ..totals.applying import answer

_SCRIPT = f"""from mlflow.models import set_model

from {__name__} import Forecaster

set_model(Forecaster())
"""
_EXAMPLE_ROWS = 24
_OF_A_TOTAL = {"grouping": "string", "series": "long", "missing": "long", "note": "string"}
_ADDED_BY_A_REFIT = ("origin", "status")  # forecast.csv has them, and the model's answers do not


class Forecaster(PythonModel):
    _skip_type_hint_validation = True  # whatever makes a table will do

    def load_context(self, context: Any) -> None:
        self.models, self.totals = stored_model.load_with_totals(Path(context.artifacts["model"]))

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        try:
            panel = read_request(model_input, self.models)
            asked = dict(params or {"horizon": 12})
            totals = self.totals if asked.pop("totals", True) else None
            warn = partial(warnings.warn, category=FitWarning)
            result = answer(self.models, totals, panel, Request(**asked), warn)
            for id, reason in result.failures.items():  # a table has no place to say what it lacks
                raise InputError(f"Series {id!r}: {reason}")
        except InputError as error:
            raise _RefusalError(str(error), BAD_REQUEST) from None
        return result.as_one_table


class _RefusalError(MlflowException, InputError):
    """MLflow's server shows the message only of an error of its own."""


def model_files(findings: Findings, model_json: Content, config: Config) -> dict[str, Content]:
    """The MLflow model, as artefacts under `model/`. It holds code and JSON, and no pickle."""
    versions = package_versions()
    needed = forecast_together(findings.results)[0]
    example = pd.concat([_example(one, config.horizon) for one in needed], ignore_index=True)
    kinds = {"id": "string", "time": "string", "step": "long"}
    columns = [name for name in findings.columns["forecast.csv"] if name not in _ADDED_BY_A_REFIT]
    if not findings.single:
        columns = ["id", *columns]
    outputs = [ColSpec(kinds.get(name, "double"), name) for name in columns]
    request = config.request
    params = [
        ParamSpec("horizon", "long", request.horizon),
        ParamSpec("seed", "long", request.seed),
        ParamSpec("cumulative", "boolean", False),
    ]
    if findings.totals:
        params.append(ParamSpec("totals", "boolean", True))
        outputs += [ColSpec(kind, name) for name, kind in _OF_A_TOTAL.items()]
    params += [
        ParamSpec(name, "double", [float(value) for value in getattr(request, name)], (-1,))
        for name in ("levels", "quantiles", "shortfall")
    ]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        stored = folder / ("model.json" + packing.SUFFIX * config.is_lean)
        save(packing.compressed(model_json) if config.is_lean else model_json, stored)
        (folder / "forecaster.py").write_text(_SCRIPT)
        save_model(
            str(folder / "model"),
            python_model=str(folder / "forecaster.py"),
            artifacts={"model": str(stored)},
            # With a schema for the input, MLflow would drop the columns that it does not list.
            signature=ModelSignature(None, Schema([*outputs]), ParamSchema(params)),
            input_example=example,
            # Stated, because inferring them takes seconds.
            pip_requirements=[f"{name}=={versions[name]}" for name in ("hmmar", "mlflow")],
        )
        paths = [path for path in (folder / "model").rglob("*") if path.is_file()]
        return {
            path.relative_to(folder).as_posix(): Spool([path.read_bytes()])
            for path in paths
            if "__pycache__" not in path.parts
        }


def _example(result: SeriesResult, horizon: int) -> pd.DataFrame:
    series = result.series
    table = series.values.to_frame("value")
    if series.exog is not None:
        table = series.exog.assign(value=series.values)[["value", *series.exog.columns]]
    end = len(series.values)
    lags = result.stored.reach
    table = table.iloc[max(end - _EXAMPLE_ROWS - lags, 0) : end + horizon]
    leading = {} if series.id is None else {"id": series.id}
    columns = {name: column.to_numpy() for name, column in table.items()}
    return pd.DataFrame(leading | {"time": iso_times(table.index)} | columns)
