"""Split the parsed columns into series, each treated as if it had come alone."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hmmar_core import InputError

from .cells.kinds import is_missing, is_number
from .cells.table import Column, Parsed, Table
from .layout.roles import Roles
from .options import ReadOptions
from .panel import Series
from .remarks import Remarks, quoted
from .times.gaps import on_calendar
from .times.timeline import Rows, in_order

_SENTINEL = re.compile(r"-99+(\.9+)?|999+(\.9+)?|99\.99+|-(777+|888+|32768)")

Positions = slice | np.ndarray


@dataclass(frozen=True)
class Source:
    """A table with its columns assigned and parsed."""

    table: Table
    roles: Roles
    times: pd.Index | None
    numbers: dict[Column, Parsed]

    def members(self) -> Iterator[tuple[str | None, Column, Positions]]:
        """Each series' id, its column of values and its rows."""
        several = len(self.roles.values) > 1
        for group, positions in self._groups():
            for column in self.roles.values:
                name = column.name if group is None else f"{group}/{column.name}"
                yield name if several else group, column, positions

    def series(
        self,
        name: str | None,
        column: Column,
        positions: Positions,
        options: ReadOptions,
        remarks: Remarks,
    ) -> Series:
        def explain(first: int, second: int) -> str:
            return self._conflict(_row(positions, first), _row(positions, second))

        rows = self._rows([column, *self.roles.exog], positions)
        rows = in_order(rows, options.timezone, explain, remarks)
        rows, end, frequency = on_calendar(rows, options, remarks)
        times = rows.times.rename("time")
        _warn_of_sentinels(rows.numbers[:end, 0], remarks)
        values = pd.Series(rows.numbers[:end, 0], times[:end], name=column.name, copy=False)
        names = [covariate.name for covariate in self.roles.exog]
        exog = pd.DataFrame(rows.numbers[:, 1:], times, names) if names else None
        return Series(name, values, exog, frequency)

    def _groups(self) -> Sequence[tuple[str | None, Positions]]:
        if self.roles.id is None:
            return [(None, slice(None))]
        cells = self.roles.id.text().fill_null("")
        ids = pc.unique(cells)
        codes = pc.index_in(cells, ids).to_numpy()
        positions = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        groups = list(zip(ids.to_pylist(), positions, strict=True))
        for name, rows in groups:
            if not name.strip():
                raise InputError(
                    f"{quoted(self.roles.id.name)} is blank on {self.table.place(rows[0])}, so "
                    "the row belongs to no series. Fill it in, or check --id."
                )
        return groups

    def _rows(self, columns: list[Column], positions: Positions) -> Rows:
        numbers = np.column_stack([self.numbers[c].values[positions] for c in columns])
        times = pd.RangeIndex(len(numbers)) if self.times is None else self.times[positions]
        if times.hasnans:
            raise self._bad_time(_row(positions, int(times.isna().argmax())))
        for column in columns:
            bad = self.numbers[column].bad_rows
            if len(bad) and not isinstance(positions, slice):
                bad = positions[bad[np.searchsorted(bad, positions) % len(bad)] == positions]
            if len(bad):
                raise self._bad_number(column, int(bad[0]))
        return Rows(times.astype(np.int64) if times.dtype.kind == "f" else times, numbers)

    def _bad_time(self, row: int) -> InputError:
        text = " ".join(column.cell(row) for column in self.roles.time).strip()
        place = self.table.place(row)
        if not text:
            return InputError(f"There is no time on {place}. Fill it in, or check --time.")
        return InputError(
            f"{quoted(text)} on {place} is not a time, or not of the kind above it. "
            "Correct or remove the row, or give --date-format, --time or --header-rows."
        )

    def _bad_number(self, column: Column, row: int) -> InputError:
        return InputError(
            f"{quoted(column.cell(row))} in {quoted(column.name)} on {self.table.place(row)} is "
            "not a finite number. Correct it, list it in --missing, or check --decimal."
        )

    def _conflict(self, first: int, second: int) -> str:
        places = f"on {self.table.place(first)} and {self.table.place(second)}."
        differing = [c for c in self.roles.unused if c.cell(first) != c.cell(second)]
        # An id is a column that repeats itself, and more likely words than numbers.
        differing.sort(key=lambda column: is_number(column.cell(first)))
        for column in differing:
            repeats = 2 * len(pc.unique(column.cells)) <= len(column.cells)
            if repeats and not is_missing(column.cell(first)):
                return f"{places} If these are several series, give --id {quoted(column.name)}."
        time = None if self.times is None else self.times[first]
        if isinstance(time, pd.Timestamp) and time.tz is None and 0 < time.hour < 4:
            return f"{places} If the clocks went back then, give --timezone; else remove one."
        return f"{places} Remove one of the rows, or check --time."


def _row(positions: Positions, at: int) -> int:
    return at if isinstance(positions, slice) else int(positions[at])


def _warn_of_sentinels(values: np.ndarray, remarks: Remarks) -> None:
    for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}:
        text = f"{extreme:.15g}"
        if not _SENTINEL.fullmatch(text):
            continue
        others = values[np.isfinite(values) & (values != extreme)]
        # A real value has neighbours; and -999 among positive values is odd at any scale.
        if len(others) and (
            np.abs(others - extreme).min() > np.ptp(others) / 2 or extreme < 0 <= others.min()
        ):
            remarks.warnings.add(
                "{about} may mark a missing value ({n} row(s)); if so, give --missing {about}",
                int((values == extreme).sum()),
                text,
            )
