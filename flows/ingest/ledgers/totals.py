"""From a ledger's rows to its series. The rows of all ids are gathered in one pass."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hmmar_core import InputError

from ..assembly import Member, Source, warn_of_sentinels
from ..cells.kinds import is_number, mostly
from ..cells.numbers import ones_where_filled
from ..cells.table import Column, words
from ..options import NONE, ReadOptions
from ..panel import Series, iso_times
from ..remarks import NoTimeError, Remarks, quoted
from ..times.gaps import NO_VALUES, on_calendar
from ..times.timeline import Rows
from ..times.zones import labels_ends
from . import periods, rules, unfinished
from .periods import Periods
from .unfinished import Doubt

_LONG_SILENCE = 7  # periods
_SAMPLE = 1000  # rows
_FIVE_MINUTES = 300 * 10**6
_ENDS = re.compile(r"\b(ending|(hour|interval|period) end)\b")
_CAUTIONS = {
    Doubt.PLAIN: "left out the {side} period of {{n}} series, {{about}}, as the rows cover only "
    "part of it",
    Doubt.POSSIBLE: "the {side} period of {{n}} series, {{about}}, may be unfinished",
}


class Ledger:
    """A source whose rows are combined by `options.aggregate`."""

    def __init__(self, source: Source, options: ReadOptions, remarks: Remarks) -> None:
        if source.times is None:
            cure = (
                "Name their column with --time." if not options.time else "Leave out --time none."
            )
            raise NoTimeError(f"Rows cannot be combined without their times. {cure}")
        assert options.aggregate is not None
        self.source, self.options, self.remarks = source, options, remarks
        self.rule, self.ids = options.aggregate, source.groups.ids
        self.rows = self._usable_rows()
        self.codes = source.groups.codes[self.rows]
        self.periods = self._periods(source.times[self.rows])
        self.cells, self.bounds, self.cell_periods = self._cells()
        self.covariates = [self._covariate(column) for column in source.roles.exog]

    def members(self) -> Iterator[Member]:
        columns: list[Column | None] = [*self.source.roles.values] or [None]
        totals = {column: Totals(self, column) for column in columns}
        for code, id in enumerate(self.ids):
            for column, own in totals.items():
                yield self.source.name(id, column), partial(own.series, code)

    @cached_property
    def row_counts(self) -> np.ndarray:
        return self.cells.row_counts()

    def values(self, column: Column) -> np.ndarray:
        return self.source.numbers[column].values[self.rows]

    def counterpart(self, column: Column) -> Column | None:
        """The column with numbers just where this one has none, as credits stand beside debits."""
        roles, blank = self.source.roles, np.isnan(self.source.numbers[column].values[:_SAMPLE])
        for other in (*roles.values, *roles.unused):
            first = Column(other.name, other.cells[:_SAMPLE])
            filled = ones_where_filled(first, self.options.missing).values == 1
            in_turn = blank.any() and filled[blank].mean() > 0.8 and (filled & ~blank).mean() < 0.01
            if in_turn and mostly([is_number(cell) for cell in first.sample()]):
                return other if self._blanks_lie_between(column) else None
        return None

    def _blanks_lie_between(self, column: Column) -> bool:
        """Not so where a plan in one column follows the actual values in another."""
        blank, ticks = np.isnan(self.values(column)), self.periods.ticks
        own = ticks[~blank]
        return bool(len(own) and own.min() < np.median(ticks[blank]) < own.max())

    def _covariate(self, column: Column) -> np.ndarray:
        if column in self.source.categories:
            return rules.commonest(self.cells, self.values(column))
        return rules.combined("mean", self.cells, self.values(column), self.periods.ticks)[0]

    def _usable_rows(self) -> slice | np.ndarray:
        """Those with an id and a time. A series that has a row with no time fails later."""
        source = self.source
        assert source.times is not None
        usable = (source.groups.codes >= 0) & ~source.times.isna()
        if not usable.any():
            raise source.bad_time(int(source.groups.codes.argmax()))
        rows = slice(None) if usable.all() else np.flatnonzero(usable)
        return source.finest(rows, None)

    def _periods(self, times: pd.Index) -> Periods:
        frequency, zone, source = self.options.frequency, self.options.timezone, self.source
        gathered = frequency not in (None, NONE)
        if not isinstance(times, pd.DatetimeIndex):
            if gathered:
                raise InputError(f"--frequency {frequency} needs dates, and the times are steps.")
            return periods.of_equal_times(times.astype(np.int64), frequency, self.remarks)
        # Only periods of an hour or less can tell apart the hour that comes twice in autumn.
        by_instants = not gathered or periods.within_a_day(str(frequency))
        by_ends = self._labels_ends(times)
        if zone and (by_instants or times.tz is not None):
            times = self._in_zone(times)
        elif not by_instants and source.clock is not None:
            times = source.clock[self.rows]
        elif not by_instants and str(times.tz) == "UTC":
            self.remarks.notes.add("the periods are those of UTC; --timezone names another clock")
        if not gathered:
            return periods.of_equal_times(times, frequency, self.remarks)
        if by_ends:
            # 24:00 belongs to the day that it ends. Hours keep the labels of their ends.
            length = pd.Timedelta(to_offset(frequency) if by_instants else 0)
            times += (length - pd.Timedelta(microseconds=1)).as_unit("us")
            self.remarks.notes.add("took each time as the end of its interval")
        return periods.of_frequency(times, str(frequency), self.remarks)

    def _labels_ends(self, times: pd.DatetimeIndex) -> bool:
        """Whether the times end a meter's intervals: by 24:00, their name or the clock changes."""
        if self.source.marks_ends:
            return True
        first = times[:_SAMPLE]
        if first.is_normalized or (periods.as_ticks(first) % _FIVE_MINUTES).any():
            return False
        if any(_ENDS.search(words(column.name)) for column in self.source.roles.time):
            return True
        if not (zone := self.options.timezone) or times.tz:
            return False
        # Where times repeat all year round, those at a clock change show nothing.
        repeats = pd.DataFrame({"id": self.codes[:_SAMPLE], "time": first}).duplicated().mean()
        return repeats < 0.1 and labels_ends(times, zone, self.codes)

    def _in_zone(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Leaves out any blank rows at times that the clocks skipped."""
        blanks = [np.isnan(self.values(column)) for column in self.source.roles.values]
        blank = np.logical_and.reduce(blanks or [np.zeros(len(times), bool)])
        local = self.source.in_zone(times, self.codes, blank)
        if not local.hasnans:
            return local
        kept = local.notna()
        self.rows, self.codes = np.arange(len(self.source.table))[self.rows][kept], self.codes[kept]
        return local[kept]

    def _cells(self) -> tuple[rules.Cells, np.ndarray, np.ndarray]:
        """The rows' cells, where each id's cells start, and each cell's period."""
        size, count = len(self.periods.labels), len(self.ids)
        places = self.periods.numbers
        if count > 1:
            places = np.multiply(self.codes, size, dtype=np.int64)
            places += self.periods.numbers
        if self.periods.edges is None:  # no calendar, so only the times that an id has
            places, used = pd.factorize(places, sort=True)
        else:
            periods.check_size(size * count)
            used = np.arange(size * count)
        bounds = used.searchsorted(size * np.arange(count + 1))
        return rules.Cells(places, len(used)), bounds, used % size


class Totals:
    """One column's values in all the cells of a ledger. With no column, the rows are counted."""

    def __init__(self, ledger: Ledger, column: Column | None) -> None:
        self.ledger, self.column, self.remarks = ledger, column, ledger.remarks
        known = ledger.periods
        if column is None:
            self.values, self.counts = ledger.row_counts.astype(float), ledger.row_counts
        else:
            values = ledger.values(column)
            warn_of_sentinels(values, self.remarks)
            rule, blanks = ledger.rule, np.isnan(values)
            if rule in ("sum", "count") and blanks.any() and (other := ledger.counterpart(column)):
                elsewhere = ones_where_filled(other, ledger.options.missing).values[ledger.rows]
                blanks &= elsewhere == 1
                rule, values = "sum", np.where(blanks, 0.0, values)  # what is counted is all ones
                self.remarks.notes.add(
                    "took {n} blank(s) as 0, since the amount is in {about}",
                    int(blanks.sum()),
                    quoted(other.name),
                )
            self.values, self.counts = rules.combined(rule, ledger.cells, values, known.ticks)
            if self.counts.sum() < len(values):
                filled = ~np.isnan(values)
                known = replace(known, numbers=known.numbers[filled], ticks=known.ticks[filled])
                self.remarks.warnings.add(
                    "passed over {n} row(s) with no value", len(values) - len(known.ticks)
                )
        all_filled = known is ledger.periods
        self.empty = (self.counts if all_filled else ledger.row_counts) == 0
        self.faults = ledger.source.faults([*filter(None, [column]), *ledger.source.roles.exog])
        by_period = np.bincount(ledger.cell_periods, self.counts, len(known.labels))
        self.span = np.flatnonzero(by_period)[[0, -1]] if by_period.any() else np.zeros(2, int)
        self.doubts = [Doubt.NONE, Doubt.NONE]
        if known.edges is not None and by_period.any():
            self._look_over(known, by_period)

    def series(self, code: int) -> Series:
        ledger, options = self.ledger, self.ledger.options
        if code in self.faults:
            raise self.faults[code]()
        cells = slice(*ledger.bounds[code : code + 2])
        if not self.counts[cells].any():
            raise InputError(NO_VALUES)
        numbers = np.column_stack([c[cells] for c in (self.values, *ledger.covariates)])
        if ledger.periods.edges is None:
            rows = Rows(ledger.periods.labels[ledger.cell_periods[cells]], numbers)
        else:
            rows = self._on_periods(numbers, self.counts[cells], self.empty[cells])
        end, frequency = len(rows.times), ledger.periods.frequency
        if not frequency or np.isnan(rows.numbers[:, 0]).any():
            settled = options.model_copy(update={"frequency": frequency or options.frequency})
            rows, end, frequency = on_calendar(rows, settled, self.remarks, padded=False)
        return ledger.source.finished(ledger.ids[code], self.column, rows, end, frequency)

    def _look_over(self, known: Periods, counts: np.ndarray) -> None:
        """What the rows of all ids together show: unfinished ends, and a long silence."""
        first, last = self.span
        inner = counts[first : last + 1]
        if inner.max() == 1 and self.ledger.rule == "count":
            self.remarks.warnings.add(
                "no period has more than one row; if the rows hold counts, add them up with "
                "--aggregate sum"
            )
        if known.frequency and inner.max() > 1:
            self.doubts = [
                max(
                    unfinished.by_times(known, counts, at, is_last=bool(side)),
                    unfinished.by_schedule(known, at, is_last=bool(side)),
                )
                for side, at in enumerate(self.span)
            ]
            # Dates alone do not show that today is not over, but the clock does.
            assert known.edges is not None
            going_on = known.edges[last] <= self._now() < known.edges[last + 1]
            if going_on and (self.doubts[1] or unfinished.by_count(inner)):
                self.doubts[1] = Doubt.PLAIN
        filled = np.flatnonzero(counts)
        silences = np.diff(filled) - 1
        if len(silences) > 1 and self.ledger.rule != "mean":
            usual, longest = np.partition(silences, -2)[-2:]
            if longest >= _LONG_SILENCE + 3 * usual:
                self.remarks.warnings.add(
                    "there is no row in the {n} periods after {about}; if that is an outage or a "
                    "mistyped date, their values are wrong",
                    int(longest),
                    self._label(filled[silences.argmax()]),
                )

    def _now(self) -> int:
        """On the scale of the periods' edges."""
        now = pd.Timestamp.now(self.ledger.options.timezone)
        zone = self.ledger.periods.labels.tz
        now = pd.Timestamp.now(zone) if zone else now.tz_localize(None)
        return int(now.value // 1000)

    def _on_periods(self, numbers: np.ndarray, counts: np.ndarray, empty: np.ndarray) -> Rows:
        """One series, from its first whole period to its last, and then its covariates' future."""
        rule = self.ledger.rule
        first, last = np.flatnonzero(counts)[[0, -1]]
        # Nothing sold since then is news of a product. Nothing read is none of a meter.
        if rule != "mean" and not unfinished.is_metered(counts[first + 1 : last]):
            last = self.span[1]
        own = counts[first : last + 1]
        start = first + self._is_left_out(0, first, unfinished.by_count(own[::-1]))
        stop = last + 1 - self._is_left_out(1, last, unfinished.by_count(own))
        if start >= stop:
            raise InputError("The rows cover no whole period. Take shorter ones, or more rows.")
        empty = empty & (np.arange(len(empty)) < stop)
        if rule != "mean" and (count := int(empty[start:].sum())):
            if rule == "last":
                numbers[:, 0] = rules.carried_on(numbers[:, 0], empty)
                self.remarks.notes.add("carried the last value into {n} empty period(s)", count)
            else:
                numbers[empty, 0] = 0
                self.remarks.notes.add("took {n} period(s) with no row as 0", count)
            if numbers.shape[1] > 1:
                numbers[:, 1:] = rules.carried_on(numbers[:, 1:], empty)
                self.remarks.warnings.add("carried the covariates into {n} empty period(s)", count)
        numbers[stop:, 0] = np.nan
        future = np.flatnonzero(~np.isnan(numbers[stop:, 1:]).all(axis=1))
        kept = slice(start, stop + (future[-1] + 1 if len(future) else 0))
        return Rows(self.ledger.periods.labels[kept], numbers[kept])

    def _is_left_out(self, side: int, period: int, own: Doubt) -> bool:
        """Of a series' first (0) or last (1) period. `own` is what its own rows show."""
        doubt = max(own, self.doubts[side] if period == self.span[side] else Doubt.NONE)
        if self.ledger.rule == "last":  # a level holds whenever it was last seen
            doubt = min(doubt, Doubt.POSSIBLE) if side else Doubt.NONE
        if doubt:
            caution = _CAUTIONS[doubt].format(side=("first", "last")[side])
            self.remarks.warnings.add(caution, about=self._label(period))
        return doubt == Doubt.PLAIN

    def _label(self, period: int) -> str:
        return iso_times(self.ledger.periods.labels[[period]])[0]
