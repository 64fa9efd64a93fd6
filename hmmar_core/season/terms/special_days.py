"""Holidays and feasts, days of the month, and dates that stand out year after year."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Integers
from ..dated import DatedEffects
from ..days import ANY_HOLIDAY, Span, holiday_events, yearly_events
from ..month_days import monthly_events
from ..regression.fitting import Regression
from ..regression.ridge import Block
from .term import Coefs, Term, of_kind

_STANDS_OUT = 3.5  # in standard errors, for one of some 800 days of the year to be special
_WEEK_STANDS_OUT = 4.5  # the same in weekly data, which have a value for each week too
_STANDS_OUT_IN_A_MONTH = 3.7  # the same, for one of some 35 days of the month
_MONTHLY_PEAK = 1.0  # deviations, in the median month
_MOST_SPECIAL_DAYS = 40
# Few years cannot tell neighbouring dates apart in weekly data, so these are preferred. The last is
# for weeks that are labelled by their start.
_CHRISTMAS = ("date 25 Dec", "date 24 Dec", "date 19 Dec")
_FAVOUR = 1.02
_TWO_YEARS = 1.98  # as 104 weeks are
_SIZE = 3.0  # this and the next as `Block` takes them
_CAUTION = 1.5
_CAUTION_WITHIN_A_DAY = 5.0  # whose steps move together, and so show less than their number says


@dataclass(frozen=True)
class Event:
    name: str
    profile: str  # see `DatedEffects`


class SpecialDays(Term):
    def blocks(self) -> list[Block]:
        grid = self.grid
        events = (
            holiday_events(grid.dated.holidays, grid.span.extent)
            if grid.span and grid.dated.holidays
            else {}
        )
        borrowed = {event.name for event in of_kind(Event, grid.priors)}
        return self._blocks(grid.dated.marks(grid.place, {*events, *borrowed}))

    def suggested(self, fit: Regression) -> list[Block]:
        surprises = fit.surprises
        grid, span = self.grid, self.grid.span
        if span is None or (not grid.tested and not grid.year):
            return []
        marks = {}
        if grid.year and not grid.dated.months and len(surprises) >= _TWO_YEARS * grid.year:
            marks = _days_of_the_year(_without_monthly_peaks(surprises, span), span)
            surprises = np.where(sum(marks.values()) > 0, np.nan, surprises)
        if grid.tested and span.length <= 7:
            marks |= _days_of_the_month(surprises, span, grid.steps_a_day)
        borrowed = {event.name for event in of_kind(Event, grid.priors)}
        return self._blocks({name: marks[name] for name in marks if name not in borrowed})

    def stored(self, effects: DatedEffects, coefs: Coefs) -> DatedEffects:
        events: dict[str, dict[str, float]] = {}
        for event in of_kind(Event, coefs):
            events.setdefault(event.name, {})[event.profile] = coefs[event]
        return replace(effects, events=events)

    def columns(self, marks: Mapping[str, Floats]) -> dict[Event, Floats]:
        """`marks` say how often each event falls within each step."""
        grid = self.grid
        return {
            Event(name, profile): marked * grid.profile(profile)
            for name, marked in marks.items()
            for profile in self._profiles(name)
        }

    def _blocks(self, marks: Mapping[str, Floats]) -> list[Block]:
        """One for each kind of event and of profile."""
        grid, present = self.grid, np.isfinite(self.grid.values)
        kinds: dict[tuple[str, str], dict[Event, Floats]] = defaultdict(dict)
        for event, column in self.columns(marks).items():
            if column[present].any() or event in grid.priors:
                kinds[event.name.split()[0], event.profile.split()[0]][event] = column
        return [
            Block(
                list(columns),
                np.column_stack(list(columns.values())),
                sizes=_SIZE / grid.size_of_profile(profile),
                caution=_CAUTION_WITHIN_A_DAY if grid.steps_a_day > 1 else _CAUTION,
                sparse=True,
            )
            for (_, profile), columns in kinds.items()
        ]

    def _profiles(self, name: str) -> Iterator[str]:
        yield "step"
        if name.startswith("monthly "):
            return
        is_nearby = name.startswith(("near ", "any holiday "))
        profiles = ("rest",) if is_nearby else ("season", "rest")
        yield from (profile for profile in profiles if profile in self.grid.dated.profiles)
        if name == ANY_HOLIDAY:
            yield from self.grid.hours


def _days_of_the_month(surprises: Floats, span: Span, steps_a_day: float) -> dict[str, Floats]:
    """All of them, if any stands out; and else none."""
    marks = {name: span.counts(days) for name, days in monthly_events(span.extent).items()}
    table = np.array(list(marks.values())) * np.isfinite(surprises)
    counts = table.sum(axis=1)
    scores = np.abs(table @ np.nan_to_num(surprises).clip(-3, 3)) / np.sqrt(np.maximum(counts, 1))
    scores *= counts >= 3 * steps_a_day
    return marks if scores.max() >= _STANDS_OUT_IN_A_MONTH else {}


def _without_monthly_peaks(surprises: Floats, span: Span) -> Floats:
    """A day that stands out in most months would otherwise pass for twelve days of the year."""
    is_peak = np.zeros(len(surprises), dtype=bool)
    for days in monthly_events(span.extent).values():
        marked = (span.counts(days) > 0) & np.isfinite(surprises)
        if marked.any() and abs(np.median(surprises[marked])) > _MONTHLY_PEAK:
            is_peak |= marked
    return np.where(is_peak, np.nan, surprises)


def _days_of_the_year(surprises: Floats, span: Span) -> dict[str, Floats]:
    """Those that stand out again and again, one at a time, the clearest first."""
    events, left = yearly_events(span.extent), surprises.copy()
    rows = _rows_of(list(events.values()), span)
    favour = np.array([_FAVOUR if name in _CHRISTMAS else 1.0 for name in events])
    marks = {}
    scores, stale = np.zeros(len(events)), np.ones(len(events), dtype=bool)
    for _ in range(_MOST_SPECIAL_DAYS):
        scores[stale] = _prominence(np.append(left, np.nan)[rows[stale]])
        if scores[best := int((scores * favour).argmax())] < (
            _STANDS_OUT if span.length == 1 else _WEEK_STANDS_OUT
        ):
            break
        name = list(events)[best]
        marks[name] = span.counts(events[name])
        left[marks[name] > 0] = np.nan
        stale = np.asarray(np.append(marks[name] > 0, False)[rows].any(axis=1))
    return marks


def _rows_of(events: list[Integers], span: Span) -> Integers:
    """(events, years): the steps that their days fall within, or else the number of steps."""
    lengths, days = np.array(list(map(len, events))), np.concatenate(events)
    at = span.stop.searchsorted(days, "right").clip(max=len(span.stop) - 1)
    within = (span.first[at] <= days) & (days < span.stop[at])
    rows = np.full((len(events), lengths.max()), len(span.stop))
    rows[np.arange(lengths.max()) < lengths[:, None]] = np.where(within, at, len(span.stop))
    return rows


def _prominence(residuals: Floats) -> Floats:
    """How far each event's residuals (events, years) lie to one side, in standard errors."""
    counts, seen = np.isfinite(residuals).sum(axis=1), np.nan_to_num(residuals)
    sides = seen * np.sign(seen.sum(axis=1, keepdims=True))
    # The largest is left out, and the rest are capped, so that one-off events do not count.
    largest, others = sides.max(axis=1), np.maximum(counts - 1, 1)
    cap = 2 * np.abs(sides.sum(axis=1) - largest) / others
    total = np.minimum(sides, cap[:, None]).sum(axis=1) - np.minimum(largest, cap)
    recurs = (sides > 1).sum(axis=1) >= np.maximum(0.6 * counts, 2)
    return np.asarray(total / np.sqrt(others) * recurs)
