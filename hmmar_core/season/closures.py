"""Steps at which a series is closed: it is then zero, or has no row at all.

They are a fact about the data, and are settled before any effect is estimated.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Integers
from .baseline import by_cycle
from .dated import CLOSED, DatedEffects, Placement
from .days import ACTUAL, FEAST, Span, actual_days, date_event, holiday_events, yearly_events

_OTHER_ZEROS = 0.1  # if more of the open steps than this are zero, a zero is no sign of a holiday
_CHANCE = 0.01  # of so many zeros among open steps, under which the series was closed
_MOST_STATES = 12  # that a covariate may have, for one of them to mark closed steps
_CYCLES_TO_CLOSE = 4  # for a phase that used to be open
_MOST_SPELLS = 3
_SHORTEST_SPELL = 3
_ALIKE = 1.5  # spells whose lengths differ by a lesser factor may be one that recurs,
_NEARLY = 0.06  # if they lie a period apart, to within this share of it
_SEEN_AGAIN = 1.5  # times that the dates of a closed run must have come, on average
_MANY_SALES = 100  # with fewer, sparse sales have long lulls of their own


def with_skipped_days(dated: DatedEffects, has_row: Flags, place: Placement) -> DatedEffects:
    """The holidays on which a series of business days mostly has no row."""
    holidays = _holidays(dated, place)[0]
    return replace(dated, skipped=_mostly(holidays, ~has_row, np.ones(len(has_row), bool), 0.5))


def with_closed_holidays(dated: DatedEffects, values: Floats, place: Placement) -> DatedEffects:
    """The arrays have a row for each period, here and below."""
    closed = replace(dated, zero_on=dated.zero_on + _holidays_at_zero(dated, values, place))
    others = closed.blanked(values, place)
    others = others[~np.isnan(others)]
    return closed if len(others) >= 5 and (others == 0).mean() <= _OTHER_ZEROS else dated


def with_holidays_of_others(
    dated: DatedEffects, values: Floats, place: Placement, closed: Sequence[str]
) -> DatedEffects:
    """Those that close other series close this one too, unless it has been open on them."""
    was_open = np.nan_to_num(values) != 0
    marks = dated.marks(place, set(closed))
    names = [name for name in closed if name not in marks or not marks[name][was_open].any()]
    return replace(dated, zero_on=tuple(dict.fromkeys([*dated.zero_on, *names])))


def with_closures(
    dated: DatedEffects,
    values: Floats,
    place: Placement,
    periods: Sequence[int],
    yearly: Sequence[int],
) -> DatedEffects:
    """By a covariate, a phase of a cycle, a date, a spell or a holiday.

    Each is judged on the steps that the others leave.
    """
    if not (values == 0).any() or not np.nan_to_num(values).any():
        return with_closed_holidays(dated, values, place)
    dated = replace(dated, closing=_closing_states(values, place.covariates))
    holidays = replace(dated, zero_on=_holidays_at_zero(dated, values, place))
    if (phases := _closed_phases(holidays.blanked(values, place), periods)).any():
        dated = replace(dated, profiles={CLOSED: phases * 1.0})
    rest = replace(dated, zero_on=holidays.zero_on).blanked(values, place)
    if yearly and place.times is not None and not dated.months:
        dated = replace(dated, zero_on=_closed_dates(rest, dated.span(place.times)))
        rest = dated.blanked(rest, place)
    spells = [place.positions[list(rows)].tolist() for rows in _spells(rest, [*periods, *yearly])]
    dated = replace(dated, spells=tuple(map(tuple, spells)))
    return with_closed_holidays(dated, values, place)


def _chance_of_zeros(count: int, others: Floats) -> float:
    """Of so many in a row, at the rate of these other values."""
    others = others[~np.isnan(others)]
    return float((((others == 0).sum() + 0.5) / (len(others) + 1)) ** count)


def _closing_states(
    values: Floats, covariates: Mapping[str, Floats]
) -> tuple[tuple[str, float], ...]:
    """Each covariate's value at which the series has always been zero, whichever way round a flag
    is. A few zeros that chance would explain count if the series seldom has any.
    """
    present, states = ~np.isnan(values), []
    for name, column in covariates.items():
        levels = np.unique(column[present & ~np.isnan(column)])
        # Of many values only the lowest may be a mark, such as a price of 0 when sold out.
        tried = levels if len(levels) <= _MOST_STATES else levels[:1]
        for level in tried.tolist() if len(levels) > 1 else ():
            marked = present & (column == level)
            if values[marked].any() or (present & ~marked).sum() < 5:
                continue
            limit = _OTHER_ZEROS if len(levels) == 2 else _CHANCE**2
            others = values[~marked]
            if (
                _chance_of_zeros(1, others) < limit
                or _chance_of_zeros(marked.sum(), others) < _CHANCE**2
            ):
                states.append((name, level))
    return tuple(states)


def _closed_phases(values: Floats, periods: Sequence[int]) -> Flags:
    """One cycle, from the step after the last: the hours or the weekdays that are always zero, or
    have been for some cycles.
    """
    closed = np.zeros(1, dtype=bool)
    for period in periods:
        holds_the_shorter = period % len(closed) == 0  # or one cycle could not show them both
        if len(values) < 2 * period or not holds_the_shorter:
            break
        table = by_cycle(values, period)
        was_open = np.tile(~closed, period // len(closed))
        since_a_sale = np.nan_to_num(table[::-1]).astype(bool).cumsum(axis=0) == 0
        zeros = (since_a_sale & (table[::-1] == 0)).sum(axis=0)
        ever_sold = np.nan_to_num(table).any(axis=0)
        # A series that has stopped altogether has no closed phases.
        zeros = np.where(ever_sold, zeros - zeros[ever_sold].min(), zeros)
        suspects = was_open & (zeros >= np.where(ever_sold, _CYCLES_TO_CLOSE, 2))
        others = np.where(was_open & ~suspects, table, np.nan)
        chances = np.ones(period)
        for phase in np.flatnonzero(suspects):
            meanwhile = others[-zeros[phase] :]
            chances[phase] = _chance_of_zeros(zeros[phase], meanwhile)
            if period > periods[0]:  # a quiet hour is often zero on the other days too
                same_hour = meanwhile[:, phase % periods[0] :: periods[0]]
                chances[phase] = max(chances[phase], _chance_of_zeros(zeros[phase], same_hour))
        if (newly := suspects & (chances * period < _CHANCE)).any():
            closed = ~was_open | newly
    return closed


def _closed_dates(values: Floats, span: Span) -> tuple[str, ...]:
    """The runs of dates on which the series has been zero year after year, such as a winter."""
    year = pd.date_range("2000-01-01", "2000-12-31")  # a leap year, so it has every date
    names = [date_event(day.day, day.month) for day in year]
    events = yearly_events(span.extent)
    marks = np.array([span.counts(events.get(name, np.empty(0, int))) > 0 for name in names])
    seen = (marks & ~np.isnan(values)).sum(axis=1)
    has_sold = (marks & (np.nan_to_num(values) != 0)).any(axis=1)
    if not has_sold.any():
        return ()
    dates = np.roll(np.arange(len(names)), -int(has_sold.argmax()))  # so that no run is cut in two
    steps_a_day = len(values) / len(np.unique(span.first))
    rows = np.flatnonzero(~np.isnan(values))
    zero_runs = _runs(values[rows] == 0)
    closed: list[str] = []
    for start, stop in _runs(~has_sold[dates]):
        known = np.flatnonzero(seen[dates[start:stop]])
        if not len(known) or seen[dates[start + known]].mean() < _SEEN_AGAIN * steps_a_day:
            continue
        run = dates[start + known[0] : start + known[-1] + 1]
        within = np.asarray(marks[run].any(axis=0))
        zeros = int((values[within] == 0).sum())
        if len(names) * _chance_of_zeros(zeros, values[~within]) >= _CHANCE:
            continue
        # Two long spells may overlap on some dates by chance.
        spells = sum(stop - start for start, stop in zero_runs if within[rows[start:stop]].any())
        if _ALIKE * zeros >= spells:
            closed += [names[date] for date in run]
    return tuple(closed)


def _runs(flags: Flags) -> Integers:
    """(runs, 2): where each run of true flags starts and stops."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _spells(values: Floats, periods: Sequence[int]) -> list[tuple[int, int]]:
    """The first and last rows of the few runs of zeros that are far too long to be chance, and
    after which the series opened again. Those that come back with a season are left to it.
    """
    rows = np.flatnonzero(~np.isnan(values))
    edges = _runs(values[rows] == 0)
    runs = edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")]
    lengths = np.append(runs[:, 1] - runs[:, 0], 0)
    for count in range(min(_MOST_SPELLS, len(runs)), 0, -1):
        shortest, others = lengths[count - 1], values[rows]
        for start, stop in runs[:count]:
            others[start:stop] = np.nan
        stands_apart = shortest >= max(_SHORTEST_SPELL, 3 * lengths[count])
        sells_steadily = (
            _chance_of_zeros(1, others) < _OTHER_ZEROS / 2 or (others > 0).sum() > _MANY_SALES
        )
        by_chance = len(rows) * _chance_of_zeros(shortest, others)
        if not (stands_apart and sells_steadily and by_chance < _CHANCE**2):
            continue
        middles = rows[runs[:count].sum(axis=1) // 2]
        apart = np.abs(middles[:, None] - middles)
        alike = np.abs(np.log(lengths[:count, None] / lengths[:count])) < np.log(_ALIKE)
        if not any(
            (alike & (np.abs(apart - period) < _NEARLY * period)).any() for period in periods
        ):
            reopened = [(start, stop) for start, stop in runs[:count] if stop < len(rows)]
            return sorted((rows[start], rows[stop - 1]) for start, stop in reopened)
    return []


def _holidays_at_zero(dated: DatedEffects, values: Floats, place: Placement) -> tuple[str, ...]:
    holidays, actual = _holidays(dated, place)
    present = ~np.isnan(dated.blanked(values, place))
    always = _mostly(holidays, values == 0, present, 1.0)
    return always + tuple(
        ACTUAL + name
        for name, on in actual.items()
        if f"holiday {name}" not in always and on[present].any() and not values[on & present].any()
    )


def _holidays(dated: DatedEffects, place: Placement) -> tuple[dict[str, Flags], dict[str, Flags]]:
    """The steps of each holiday by its event's name; and by its own, without its observed days."""
    if not dated.holidays or place.times is None or (span := dated.span(place.times)).length > 1:
        return {}, {}
    events = holiday_events(dated.holidays, span.extent).items()
    actual = actual_days(dated.holidays, span.extent).items()
    return (
        {
            name: span.counts(days) > 0
            for name, days in events
            if name.startswith(("holiday ", FEAST))
        },
        {name.removeprefix(ACTUAL): span.counts(days) > 0 for name, days in actual},
    )


def _mostly(
    events: Mapping[str, Flags], closed: Flags, known: Flags, share: float
) -> tuple[str, ...]:
    """The events on which at least this share of the `known` steps were closed.

    A holiday that has not been seen yet is taken to be like nearly all the others, if they agree.
    """
    seen = {
        name: closed[on & known].mean() >= share
        for name, on in events.items()
        if (on & known).any()
    }
    usually = len(seen) > 1 and np.mean(list(seen.values())) >= 0.75
    return tuple(name for name in events if seen.get(name, usually))
