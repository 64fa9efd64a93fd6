"""Split the parsed columns into series, each treated as if it had come alone."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import AUTO_TAKES_WORDS, Labels, calendar

from .cells.labels import holds_words
from .cells.table import Column, Parsed, Table
from .layout.keys import Groups, settling_key
from .layout.roles import Roles
from .options import ReadOptions
from .panel import Series
from .remarks import Remarks, quoted
from .times.gaps import HOW_TO_COMBINE, on_calendar
from .times.timeline import Rows, in_order
from .times.zones import labels_ends, localized

_SENTINEL = re.compile(r"-99+(\.9+)?|999+(\.9+)?|99\.99+|-(777+|888+|32768)")

Positions = slice | np.ndarray
Member = tuple[str | None, Callable[[], Series]]  # an id, and what makes its series or says why not


@dataclass(frozen=True)
class Source:
    """A table with its columns assigned and parsed."""

    table: Table
    roles: Roles
    groups: Groups
    numbers: dict[Column, Parsed]
    options: ReadOptions
    remarks: Remarks
    # As in `Times`.
    times: pd.Index | None = None
    spans: np.ndarray | None = None
    clock: pd.DatetimeIndex | None = None
    marks_ends: bool = False
    # The labels of the covariates whose `numbers` are codes.
    categories: Mapping[Column, Labels] = field(default_factory=dict, kw_only=True)

    def members(self) -> Iterator[Member]:
        faults = {column: self.faults([column, *self.roles.exog]) for column in self.roles.values}
        for code, (id, rows) in enumerate(zip(self.groups.ids, self.groups.rows(), strict=True)):
            for column in self.roles.values:
                make = partial(self._series, id, column, rows, faults[column].get(code))
                yield self.name(id, column), make

    def name(self, id: str | None, column: Column | None) -> str | None:
        if column is None or len(self.roles.values) == 1:
            return id
        return column.name if id is None else f"{id}/{column.name}"

    def faults(self, columns: Sequence[Column]) -> dict[int, Callable[[], InputError]]:
        """By the id's code: the first cell that is no time, or else no number, of these columns."""
        found: dict[int, Callable[[], InputError]] = {}
        kinds: list[tuple[np.ndarray, Callable[[int], InputError]]] = [
            (self.numbers[column].bad_rows, partial(self._bad_number, column)) for column in columns
        ]
        if self.times is not None and self.times.hasnans:
            kinds.insert(0, (np.flatnonzero(self.times.isna()), self.bad_time))
        for rows, error in kinds:
            for code, at in zip(
                *np.unique(self.groups.codes[rows], return_index=True), strict=True
            ):
                found.setdefault(int(code), partial(error, int(rows[at])))
        return found

    def finished(
        self, id: str | None, column: Column | None, rows: Rows, end: int, frequency: str | None
    ) -> Series:
        """From rows on their calendar, of which those after `end` are the covariates' future."""
        times, name = rows.times.rename("time"), column.name if column else "count"
        values = pd.Series(rows.numbers[:end, 0], times[:end], name=name, copy=False)
        names = [covariate.name for covariate in self.roles.exog]
        exog = pd.DataFrame(rows.numbers[:, 1:], times, names) if names else None
        for covariate, labels in self.categories.items():
            assert exog is not None
            exog[covariate.name] = exog[covariate.name].map(labels).astype(object)
        kinds = self.roles.regressors, self.roles.drivers
        regressors, drivers = (tuple(column.name for column in kind) for kind in kinds)
        only = tuple(name for name in drivers if name not in regressors)
        key = self.groups.keys.get(id, ()) if len(self.roles.values) < 2 else ()
        return Series(self.name(id, column), values, exog, frequency, drivers, only, key=key)

    def finest(self, positions: Positions, frequency: str | None) -> Positions:
        """Where a series mixes years, quarters and months: the rows of one of them."""
        if self.spans is None:
            return positions
        rows = np.arange(len(self.spans))[positions]
        spans = self.spans[rows]
        found = np.unique(spans[spans > 0])
        asked = [span for span in found if frequency and span == calendar.months_a_step(frequency)]
        kept = (spans == [*asked, *found, 0][0]) | (spans == 0)
        if not asked:
            self.remarks.warnings.add(
                "the times mix several frequencies; read the finest, and left out {n} row(s) such "
                "as {about}" + "; --frequency chooses another" * (not self.options.frequency),
                int((~kept).sum()),
                quoted(self._time_text(rows[kept.argmin()])),
            )
        return rows[kept]

    def bad_time(self, row: int) -> InputError:
        text = self._time_text(row)
        place = self.table.place(row)
        if not text:
            return InputError(
                f"There is no time on {place}. Fill it in or remove the row, or check --time."
            )
        return InputError(
            f"{quoted(text)} on {place} is not a time, or not of the kind above it. "
            "Correct or remove the row, or check --date-format, --time and --header-rows."
        )

    def in_zone(self, times: pd.Index, ids: np.ndarray, blank: np.ndarray) -> pd.Index:
        """The times in the zone of `--timezone`. `ids` numbers each row's series.

        A table with a cell for every hour leaves `blank` the one that the clocks skip. It gets NaT.
        """
        if not (zone := self.options.timezone) or not isinstance(times, pd.DatetimeIndex):
            return times
        if times.tz is not None:
            return times.tz_convert(zone)
        if times.is_normalized:  # dates are the same in every zone
            return times
        local = localized(times, zone, ids, labels_ends(times[~blank], zone, ids[~blank]))
        if len(skipped := times[local.isna() & ~blank]):
            raise InputError(
                f"The time {skipped[0].isoformat()} does not exist in {zone}, where the clocks "
                "went forward. Check that the times were recorded in that zone, and with its "
                "summer time."
            )
        return local

    def _series(
        self,
        id: str | None,
        column: Column,
        positions: Positions,
        fault: Callable[[], InputError] | None,
    ) -> Series:
        if fault:
            raise fault()
        positions = self.finest(positions, self.options.frequency)
        rows, positions = self._rows([column, *self.roles.exog], positions)
        rows, order = in_order(rows, self.remarks)
        if order is not None:
            lines = order if isinstance(positions, slice) else positions[order]
            rows = self._without_repeats(rows, lines)
        rows, end, frequency = on_calendar(
            rows, self.options, self.remarks, padded=self.table.unfolded
        )
        warn_of_sentinels(rows.numbers[:end, 0], self.remarks)
        return self.finished(id, column, rows, end, frequency)

    def _rows(self, columns: list[Column], positions: Positions) -> tuple[Rows, Positions]:
        numbers = np.column_stack([self.numbers[c].values[positions] for c in columns])
        times = pd.RangeIndex(len(numbers)) if self.times is None else self.times[positions]
        times = times.astype(np.int64) if times.dtype.kind == "f" else times
        if self.options.timezone:
            times = self.in_zone(
                times, np.zeros(len(times), np.int8), np.isnan(numbers).all(axis=1)
            )
        if not times.hasnans:
            return Rows(times, numbers), positions
        kept = times.notna()
        return Rows(times, numbers)[kept], np.arange(len(self.table))[positions][kept]

    def _without_repeats(self, rows: Rows, lines: np.ndarray) -> Rows:
        """One row to a time, if the values agree. `lines` has their places in the table."""
        if not len(repeats := np.flatnonzero(rows.times[1:] == rows.times[:-1])):
            return rows
        earlier, later = rows.numbers[repeats], rows.numbers[repeats + 1]
        same = ((earlier == later) | (np.isnan(earlier) & np.isnan(later))).all(axis=1)
        if not same.all():
            at = int(repeats[same.argmin()])
            first, second = (self.table.place(int(line)) for line in lines[at : at + 2])
            raise InputError(
                f"The time {rows.label(at)} has different values on {first} and {second}. "
                + self._cure(rows.times[at])
            )
        exact = np.ones(len(repeats), bool)
        for column in self.roles.unused:
            above, below = (column.cells.take(lines[repeats + n]).to_pylist() for n in (0, 1))
            differs = exact & np.array([a != b for a, b in zip(above, below, strict=True)])
            if differs.any():
                exact &= ~differs
                self.remarks.warnings.add(
                    "dropped {n} row(s) with the time and the value of another, {about}",
                    int(differs.sum()),
                    f"but a different {quoted(column.name)}, first at "
                    f"{rows.label(repeats[differs.argmax()])}. {self._cure(None).rstrip('.')}",
                )
        self.remarks.warnings.add(
            "dropped {n} exact duplicate row(s), first at {about}; --aggregate sum adds them up",
            int(exact.sum()),
            rows.label(repeats[exact.argmax()]),
        )
        return rows[np.delete(np.arange(len(lines)), repeats + 1)]

    def _cure(self, time: object) -> str:
        """What to do about a time that comes twice."""
        key = self._settling_key
        # Clocks go back early on a Sunday in spring or autumn. A longer key splits far more rows.
        if (
            isinstance(time, pd.Timestamp)
            and (time.tz, time.weekday()) == (None, 6)
            and 0 < time.hour < 4
            and time.month in (3, 4, 9, 10, 11)
            and (not key or self.times.duplicated().mean() < 0.1)  # type: ignore[union-attr]
        ):
            return f"If the clocks went back then, give --timezone. {HOW_TO_COMBINE}"
        if not key:
            return HOW_TO_COMBINE
        flags = " ".join(f"--id {quoted(c.name)}" for c in self.table.columns if c in key)
        return f"If these are several series, give {flags}. {HOW_TO_COMBINE}"

    @cached_property
    def _settling_key(self) -> list[Column]:
        rows = pd.DataFrame({"time": self.times, "span": self.spans})
        return settling_key(rows, self.roles.key, self.roles.unused)

    def _time_text(self, row: int) -> str:
        return " ".join(column.cell(row) for column in self.roles.time).strip()

    def _bad_number(self, column: Column, row: int) -> InputError:
        advice = f" {AUTO_TAKES_WORDS}" if column in self._regressors_of_words else ""
        return InputError(
            f"{quoted(column.cell(row))} in {quoted(column.name)} on {self.table.place(row)} is "
            f"not a finite number. Correct it, list it in --missing, or check --decimal.{advice}"
        )

    @cached_property
    def _regressors_of_words(self) -> list[Column]:
        return [c for c in self.roles.regressors if holds_words(c, self.options.missing)]


def warn_of_sentinels(values: np.ndarray, remarks: Remarks) -> None:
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
