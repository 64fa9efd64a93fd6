"""Split the parsed columns into series, each treated as if it had come alone."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import calendar

from .cells.table import Column, Parsed, Table
from .layout.keys import groups, settling_key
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
    spans: np.ndarray | None  # the months in each row's period, where they differ
    numbers: dict[Column, Parsed]

    def members(self) -> Iterator[tuple[str | None, Column, Positions]]:
        """Each series' id, its column of values and its rows."""
        several = len(self.roles.values) > 1
        whole: Sequence[tuple[str | None, Positions]] = [(None, slice(None))]
        for group, positions in groups(self.table, self.roles.key) if self.roles.key else whole:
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
        positions = self._finest(positions, options.frequency, remarks)

        def explain(first: int, second: int) -> str:
            return self._conflict(_row(positions, first), _row(positions, second))

        rows = self._rows([column, *self.roles.exog], positions)
        rows = in_order(rows, options.timezone, explain, remarks)
        rows, end, frequency = on_calendar(rows, options, remarks, padded=self.table.unfolded)
        times = rows.times.rename("time")
        _warn_of_sentinels(rows.numbers[:end, 0], remarks)
        values = pd.Series(rows.numbers[:end, 0], times[:end], name=column.name, copy=False)
        names = [covariate.name for covariate in self.roles.exog]
        exog = pd.DataFrame(rows.numbers[:, 1:], times, names) if names else None
        kinds = self.roles.regressors, self.roles.drivers
        regressors, drivers = (tuple(column.name for column in kind) for kind in kinds)
        only = tuple(name for name in drivers if name not in regressors)
        return Series(name, values, exog, frequency, drivers, only)

    def _finest(self, positions: Positions, frequency: str | None, remarks: Remarks) -> Positions:
        """Where a series mixes years, quarters and months: the rows of one of them."""
        if self.spans is None:
            return positions
        rows = np.arange(len(self.spans))[positions]
        spans = self.spans[rows]
        found = np.unique(spans[spans > 0])
        asked = [span for span in found if frequency and span == calendar.months_a_step(frequency)]
        kept = (spans == [*asked, *found, 0][0]) | (spans == 0)
        if not asked:
            remarks.warnings.add(
                "the times mix several frequencies; read the finest, and left out {n} row(s) such "
                "as {about}; --frequency chooses another",
                int((~kept).sum()),
                quoted(self._time_text(rows[kept.argmin()])),
            )
        return rows[kept]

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

    def _time_text(self, row: int) -> str:
        return " ".join(column.cell(row) for column in self.roles.time).strip()

    def _bad_time(self, row: int) -> InputError:
        text = self._time_text(row)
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
        time = None if self.times is None else self.times[first]
        key = self._settling_key
        # Clocks go back early on a Sunday in spring or autumn. A longer key splits far more rows.
        clocks = (
            isinstance(time, pd.Timestamp)
            and (time.tz, time.weekday()) == (None, 6)
            and 0 < time.hour < 4
            and time.month in (3, 4, 9, 10, 11)
        )
        if clocks and (not key or self.times.duplicated().mean() < 0.1):  # type: ignore[union-attr]
            return f"{places} If the clocks went back then, give --timezone; else remove one."
        if key:
            flags = " ".join(f"--id {quoted(c.name)}" for c in self.table.columns if c in key)
            return f"{places} If these are several series, give {flags}."
        return f"{places} Remove one of the rows."

    @cached_property
    def _settling_key(self) -> list[Column]:
        rows = {"time": self.times, "span": self.spans}
        rows["value"] = self.numbers[self.roles.values[0]].values
        return settling_key(pd.DataFrame(rows), self.roles.key, self.roles.unused)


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
