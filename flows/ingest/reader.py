"""The chain of steps from a source to its series."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path, PurePath

import pandas as pd
import pyarrow as pa

from hmmar_core import InputError

from ..masking import mask
from ..remote.addresses import expanded, is_url, unexpanded
from .assembly import Source
from .cells.labels import holds_words, parse_labels
from .cells.numbers import ones_where_filled, parse_numbers
from .cells.table import Column, Table, stack
from .formats.archives import unpack
from .formats.detection import read_table
from .formats.encoding import warn_of_guessed_letters
from .formats.frames import read_frame
from .formats.sources import check_size, fetch
from .layout.keys import groups
from .layout.roles import assign_roles
from .layout.subtotals import without_subtotals
from .layout.sums import warn_of_sums
from .layout.wide import unfolded
from .ledgers.totals import Ledger
from .options import NONE, ReadOptions
from .panel import Panel, Series
from .remarks import Remarks, listed, quoted
from .times.dates import Times
from .times.day_parts import numbered_times
from .times.parsing import parse_times


def read(
    source: str | Path | pd.DataFrame | pd.Series,
    options: ReadOptions | None = None,
    *,
    categorical: Collection[str] | None = None,
) -> Panel:
    """Read a path, a glob, "-" for standard input, a URL, a database, or a pandas object.

    Covariates of words and categories are read if `categorical` is given. It names any that are
    known to be such, whatever they look like.

    Raises InputError when the source cannot be read, or could be read in more than one way.
    """
    options, remarks = options or ReadOptions(), Remarks()
    url = source if isinstance(source, str) and is_url(source) else None
    try:
        table, stem = _load(expanded(url) if url else source, options, remarks)
        panel = _panel(_parse(table, stem, options, remarks, categorical), options, remarks)
    except InputError as error:
        error.args = (unexpanded(str(error), url, options.query),)
        raise
    del table
    pa.default_memory_pool().release_unused()  # or Arrow keeps the table's memory for the whole job
    return panel


def _load(source: object, options: ReadOptions, remarks: Remarks) -> tuple[Table, str]:
    """The source's table, and the stem of its name."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return read_frame(source), ""
    if not isinstance(source, str | Path):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, a URL, a DataFrame or a Series."
        )
    if options.query:
        from .formats.queries import read_query  # SQLAlchemy takes a while to load

        return read_query(str(source), expanded(options.query), options.timezone), ""
    parts, size = [], 0
    for file in (file for packed in fetch(source) for file in unpack(packed)):
        size += len(file.data)
        check_size(str(source), size)
        if not file.data or file.data.isspace():
            raise InputError(f"There is nothing in {file.name}.")
        try:
            parts.append((file.name, read_table(file, options, remarks)))
        except InputError as error:
            if file.name == str(source) or file.name in str(error):
                raise
            raise InputError(f"{file.name}: {error}") from None
    if len(parts) > 1:
        remarks.notes.add("joined {n} files", len(parts))
    return stack(parts), PurePath(parts[0][0]).stem


def _parse(
    table: Table,
    stem: str,
    options: ReadOptions,
    remarks: Remarks,
    categorical: Collection[str] | None,
) -> Source:
    if not len(table) or not table.columns:
        raise InputError("There are no rows of data.")
    table = unfolded(table, options, remarks)
    roles = assign_roles(table, options, stem, remarks)
    times = numbered_times(roles.time, options, remarks) or (
        parse_times(roles.time, options.date_format, remarks) if roles.time else ()
    )
    if times and not options.timezone and not options.aggregate:
        _note_changing_offsets(times, remarks)
    # What is only counted need not be a number.
    counted = roles.values if options.aggregate == "count" else []
    labelled = [] if categorical is None else _of_labels(roles.regressors, categorical, options)
    columns = [column for column in roles.values + roles.exog if column not in counted + labelled]
    separator = remarks.filled_in(options).separator
    parsed = parse_numbers(columns, options.decimal, options.missing, separator, remarks)
    numbers = dict(zip(columns, parsed, strict=True))
    numbers |= {column: ones_where_filled(column, options.missing) for column in counted}
    categories = {}
    for column in labelled:
        numbers[column], categories[column] = parse_labels(column, options.missing)
    if labelled:
        about = listed([column.name for column in labelled])
        remarks.notes.add("read {about} as categories", about=about)
    rows_by_id = groups(table, roles.key, remarks)
    if roles.values and not counted:
        # Rows with no time would be refused, and other subtotals would be added up.
        labels = roles.time if times and times[0].hasnans else []
        labels = labels + (roles.unused if options.aggregate else [])
        values = numbers[roles.values[0]].values
        rows_by_id = without_subtotals(table, rows_by_id, labels, values, remarks)
        if times:
            warn_of_sums(
                rows_by_id, roles.unused if options.aggregate else [], times[0], values, remarks
            )
    return Source(
        table, roles, rows_by_id, numbers, options, remarks, *times, categories=categories
    )


def _of_labels(columns: list[Column], known: Collection[str], options: ReadOptions) -> list[Column]:
    return [
        column
        for column in columns
        if column.name in known or column.is_categorical or holds_words(column, options.missing)
    ]


def _note_changing_offsets(times: Times, remarks: Remarks) -> None:
    """In UTC, a pattern that follows the local clock moves by an hour twice a year."""
    index = times.index
    if times.clock is None or not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        return
    if (times.clock - index.tz_localize(None)).nunique() > 1:
        remarks.notes.add(
            "read the times in UTC, since their offsets differ; if they are local times with "
            "summer time, give --timezone, so that a daily pattern stays on the local clock"
        )


def _panel(source: Source, options: ReadOptions, remarks: Remarks) -> Panel:
    series, failures = [], {}
    for name, make in (Ledger(source, options, remarks) if options.aggregate else source).members():
        try:
            series.append(make())
        except InputError as error:
            if name is None:
                raise
            failures[name] = mask(str(error))
    if not series:
        name, reason = next(iter(failures.items()))
        raise InputError(f"No series can be read. {quoted(name)}: {reason}")
    names = [column.name for column in (*source.roles.values, *source.roles.exog)]
    warn_of_guessed_letters([*names, *failures, *(one.id or "" for one in series)], remarks)
    notes, warnings = remarks.notes.messages(), remarks.warnings.messages()
    options = remarks.filled_in(options)
    if options.frequency not in (None, NONE):
        series = [_with_a_calendar(one, options.frequency) for one in series]
    return Panel(tuple(series), failures, options, notes, warnings)


def _with_a_calendar(series: Series, frequency: str | None) -> Series:
    """One row shows no calendar, so a new series takes the one that all the others share."""
    if series.frequency is None and isinstance(series.values.index, pd.DatetimeIndex):
        return replace(series, frequency=frequency)
    return series
