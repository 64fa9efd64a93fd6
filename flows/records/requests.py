"""The table that a served model is sent, in the standard columns or the training file's own."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import as_pandas, read_times

from ..ingest import Panel, ReadOptions, read
from ..ingest.remarks import UNREAD_TIMES, NoTimeError
from .fitted_model import Models
from .stored_model import categorical_covariates, reading_for


def read_request(given: Any, models: Models) -> Panel:
    try:
        table = pd.DataFrame(as_pandas(given))
    except (TypeError, ValueError) as error:
        raise InputError(f"Send a table with a row for each step ({error}).") from None
    settings = reading_for(models) | _columns(table, models)
    if not settings["time"] and (times := read_times(table.index)) is not None:
        table, settings["time"] = table.assign(time=times), ["time"]
    table = table.reset_index(drop=True)
    if settings["aggregate"] == "count" and settings["value"] == ["value"]:
        settings["aggregate"] = None  # they have been counted already
    if not settings["time"]:  # a calendar needs dates, so first see whether there are any
        try:
            panel = _read(table, models, settings | {"frequency": None})
        except NoTimeError:
            panel = _read(table, models, settings | {"frequency": None, "aggregate": None})
        if not isinstance(panel.series[0].values.index, pd.DatetimeIndex):
            return _with_known_ids(panel, models)
    elif date_format := next(iter(models.values())).training.date_format:
        with suppress(InputError):  # a few rows may not show whether the day comes first
            return _with_known_ids(
                _read(table, models, settings | {"date_format": date_format}), models
            )
    return _with_known_ids(_read(table, models, settings), models)


def _columns(table: pd.DataFrame, models: Models) -> dict[str, Any]:
    """Times under any other name are left for the reader to find."""
    trainings = [stored.training for stored in models.values()]
    own_values = list(dict.fromkeys(training.value for training in trainings))
    own_ids = [trainings[0].id] if isinstance(trainings[0].id, str) else trainings[0].id or []

    def first_present(*choices: list[Any]) -> list[str]:
        return next((names for names in choices if names and set(names) <= set(table)), [])

    present = [name for name in own_values if name in table]
    counts_rows = own_values == [None] and trainings[0].aggregate == "count"
    if not (values := first_present(["value"], present)) and not counts_rows:
        raise InputError(f"The table needs a column 'value' or {own_values[0]!r}.")
    return {
        "value": values,
        "time": first_present(["time"], trainings[0].time),
        "id": None if None in models else first_present(["id"], own_ids) or None,
    }


def _read(table: pd.DataFrame, models: Models, settings: dict[str, Any]) -> Panel:
    panel = read(
        table, ReadOptions.model_validate(settings), categorical=categorical_covariates(models)
    )
    for warning in panel.warnings:
        if UNREAD_TIMES in warning:
            raise InputError(f"{warning.partition(', so ')[0]}. Send them in ISO 8601.")
    return panel


def _with_known_ids(panel: Panel, models: Models) -> Panel:
    """MLflow reads "007" in a CSV as 7; and one column of a wide table comes with no id."""
    numbers = {id: id.lstrip("0") or "0" for id in models if id and id.isdecimal()}
    times = Counter(numbers.values())
    known: dict[str | None, str] = {n: id for id, n in numbers.items() if times[n] == 1}
    for value in panel.options.value[:1]:
        if None not in models and value in models:
            known[None] = value
    series = (replace(one, id=known.get(one.id, one.id)) for one in panel.series)
    return replace(panel, series=tuple(series))
