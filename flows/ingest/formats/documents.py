"""Read JSON and JSON Lines: records, pandas' orients, and either inside an API's envelope."""

import json
from typing import Any

from hmmar_core import InputError

from ..cells.kinds import is_datum
from ..cells.table import Origin, Table, check_rows, table_of, text_column
from ..remarks import Remarks, listed, quoted
from .sources import File

Record = dict[str, Any]


def read_json(file: File, remarks: Remarks) -> Table:
    try:
        documents = _documents(file.data.decode())
        records = _records(documents[0] if len(documents) == 1 else documents)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file.name} is not valid JSON: {error}. Correct it, or give --format."
        ) from None
    remarks.guess(format="json" if len(documents) == 1 else "jsonl")
    check_rows(len(records))
    names = dict.fromkeys(name for record in records for name in record)
    columns = [text_column(name, [record.get(name) for record in records]) for name in names]
    return table_of(columns, Origin("record {}", range(1, len(records) + 1)))


def _documents(text: str) -> list[Any]:
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    documents, at, text = [], 0, text.rstrip()
    while at < len(text):
        if text[at].isspace():
            at += 1
        else:
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    return documents


def _object(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if record[key] != value:
                raise InputError(f"The key {quoted(key)} has two different values. Remove one.")
    return record


def _records(document: Any) -> list[Record]:
    """The rows of the one table in a document."""
    match document:
        case [dict(), list() as page]:
            return _records(page)
        case list():
            return [_record(item) for item in document]
        case {"data": list() as rows} if "columns" in document or "index" in document:
            return _split(document, rows)
        case {"schema": dict(), "data": list() as rows}:
            return _records(rows)
        case dict():
            return _keyed(document)
    raise InputError("The JSON holds no table. Give a list of records.")


def _keyed(document: Record) -> list[Record]:
    if document and all(map(is_datum, document)):
        return [{"": key} | _record(item) for key, item in document.items()]
    nested = {key: item for key, item in document.items() if isinstance(item, list | dict) and item}
    if not nested:
        return [document] if document else []
    tables = [key for key, item in nested.items() if _holds_rows(item)]
    if len(tables) == 1:
        return _records(nested[tables[0]])
    maps = {key: item for key, item in nested.items() if isinstance(item, dict)}
    if not tables and len(maps) == len(nested):
        keys = dict.fromkeys(key for column in maps.values() for key in column)
        return [{"": key} | {name: c.get(key) for name, c in maps.items()} for key in keys]
    lists = {key: item for key, item in nested.items() if isinstance(item, list)}
    if not tables and len({len(item) for item in lists.values()}) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    raise InputError(f"{listed(list(nested))} in the JSON are not one table. Save just the one.")


def _holds_rows(item: list | dict) -> bool:
    cells = item.values() if isinstance(item, dict) else item
    return any(isinstance(cell, list | dict) for cell in cells)


def _split(document: Record, rows: list) -> list[Record]:
    names = [str(name) for name in document.get("columns") or [document.get("name") or "value"]]
    return [
        {"": key} | dict(zip(names, row if isinstance(row, list) else [row], strict=True))
        for key, row in zip(document.get("index", range(len(rows))), rows, strict=True)
    ]


def _record(item: Any) -> Record:
    if isinstance(item, list):
        return {f"column {position}": cell for position, cell in enumerate(item, 1)}
    if not isinstance(item, dict):
        return {"value": item}
    flat = {}
    for key, cell in item.items():
        if isinstance(cell, dict):
            flat.update({f"{key}.{inner}": value for inner, value in _record(cell).items()})
        else:
            flat[key] = cell
    return flat
