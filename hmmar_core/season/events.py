"""Estimating what holidays, special days and covariates do, against an ordinary day's value.

The constants were tuned on daily births and flights.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats, Integers
from .baseline import baseline, by_cycle, typical_size
from .dated import COVARIATE, DatedEffects, Placement
from .days import ANY_HOLIDAY, Span, holiday_events, weekday, yearly_events

RARE = 0.15  # a covariate of zeros and ones marks an event if it is set no more often than this
_YEARLY_MEMORY = 0.85  # what an event counts for, against the same a year later
_STANDS_OUT = 4.0  # in standard errors, for one of some 800 days of the year to be special
_MOST_SPECIAL_DAYS = 40
_CHRISTMAS = (
    "date 25 Dec",
    "date 24 Dec",
    "date 19 Dec",
)  # the last if weeks are labelled by start
_ROUNDS = 8
_FREEDOM = 4.0  # of the t weights, which keep a storm on a holiday from passing for its effect
_NEGLIGIBLE = 0.05  # of the noise


class EventFit:
    """`values` and `place` have a row for each period. `period` is the short season's, or 1."""

    def __init__(self, values: Floats, place: Placement, given: DatedEffects, period: int) -> None:
        self.values, self.place, self.given, self.period = values, place, given, period
        self.span = None if place.times is None else given.span(place.times)
        self.a_day = 1.0  # steps
        if self.span and self.span.length == 1:
            self.a_day = len(values) / len(np.unique(self.span.first))
        # The level is that of four weeks of days, one week of shorter steps, or nine longer ones.
        self.window = (
            9 if self.span and self.span.length > 1 else max(period, min(4 * period, 29), 9)
        )
        self.is_dense = not self.span or self.span.length == 1

    def estimate(self, search_the_year: bool, with_covariates: bool) -> tuple[DatedEffects, float]:
        """The effects, and the sum of the absolute residuals that they leave."""
        marks, effects = self._known_events(with_covariates), self.given
        special = _any(
            marks[name] for name in marks if not name.startswith(("near ", "any holiday "))
        )
        special = np.zeros(len(self.values), dtype=bool) | special
        if special.mean() > 0.5:
            special[:] = False
        level, phases = baseline(self.values, self.period, self.window, special)
        residuals = self.values - level - phases
        if with_covariates:
            slopes, explained = self._slopes(residuals, marks, special)
            effects, residuals = replace(effects, slopes=slopes), residuals - explained
        effects = replace(effects, profiles=self._profiles(phases) if self.is_dense else {})
        noise = typical_size(residuals[~special]) or float(np.nanstd(residuals)) / 100
        if not noise > 0:
            return effects, 0.0
        events, left = self._regression(effects, marks, residuals / noise, noise)
        if search_the_year and (found := self._special_days(left)):
            events, left = self._regression(effects, marks | found, residuals / noise, noise)
        return replace(effects, events=events), noise * float(np.nansum(np.abs(left)))

    def _known_events(self, with_covariates: bool) -> dict[str, Floats]:
        marks = {}
        if self.span and self.given.holidays:
            events = holiday_events(self.given.holidays, self.span.extent)
            marks = {name: self.span.counts(days) for name, days in events.items()}
        for name, column in self.place.covariates.items() if with_covariates else ():
            if is_flag(column) and np.nanmean(column) <= RARE:
                marks[COVARIATE + name] = np.nan_to_num(column)
        present = np.isfinite(self.values)
        return {name: marked for name, marked in marks.items() if marked[present].any()}

    def _slopes(
        self, residuals: Floats, marks: Mapping[str, Floats], special: Flags
    ) -> tuple[dict[str, float], Floats | float]:
        """Of the covariates that mark no event. They too are measured from their baselines."""
        columns = {}
        for name, column in self.place.covariates.items():
            if COVARIATE + name not in (*marks, *self.given.zero_on):
                left = column - sum(baseline(column, self.period, self.window, special))
                columns[name] = np.nan_to_num(left) * (np.abs(left) > 1e-9 * np.nanstd(column))
        if not columns:
            return {}, 0.0
        table, rows = np.column_stack(list(columns.values())), np.isfinite(residuals) & ~special
        sizes = np.abs(table).max(axis=0) + 1e-300
        slopes = np.linalg.lstsq(table[rows] / sizes, residuals[rows])[0] / sizes
        return dict(zip(columns, slopes.tolist(), strict=True)), table @ slopes

    def _profiles(self, phases: Floats) -> dict[str, Floats]:
        if self.period == 1:
            return {}
        recent = np.nan_to_num(by_cycle(phases, self.period)[-26:])
        profiles = {"season": np.median(recent, axis=0)}
        if (
            self.span
            and abs(self.period - 7 * self.a_day) < 0.1 * self.a_day
            and self.period % 7 == 0
        ):
            days = profiles["season"].reshape(7, -1)
            is_sunday = (weekday(self.span.first[-self.period :]) == 6).reshape(7, -1)
            profiles["rest"] = ((days * is_sunday).sum(axis=0) - days).ravel()
        return profiles

    def _features(self, effects: DatedEffects, name: str) -> Iterator[str]:
        """The profiles that an event may have."""
        yield "step"
        whole_day = not name.startswith(("near ", "any holiday "))
        yield from (each for each in effects.profiles if each == "rest" or whole_day)
        if self.a_day > 1 and self.span and (name == ANY_HOLIDAY or name.startswith(COVARIATE)):
            yield from (f"hour {hour}" for hour in range(24))

    def _regression(
        self, effects: DatedEffects, marks: Mapping[str, Floats], residuals: Floats, noise: float
    ) -> tuple[dict[str, dict[str, float]], Floats]:
        """A ridge regression in units of the noise, and its residuals.

        Each coefficient's prior variance is learnt, half from its own size and half from those of
        its kind. So a strong effect stays whole, and a holiday seen once borrows from the others.
        """
        rows = np.flatnonzero(np.isfinite(residuals) & _any(marks.values()))
        keys = [(name, profile) for name in marks for profile in self._features(effects, name)]
        if not len(rows):
            return {}, residuals
        profiles = {
            name: effects.profile(name, self.place)[rows] for name in {key[1] for key in keys}
        }
        sizes = {name: np.sqrt(np.mean(own**2)) + 1e-300 for name, own in profiles.items()}
        sizes |= {name: 1.0 for name in sizes if name not in effects.profiles}
        table = np.column_stack([marks[n][rows] * profiles[p] / sizes[p] for n, p in keys])
        kinds = np.unique([f"{n.split()[0]} {p.split()[0]}" for n, p in keys], return_inverse=True)[
            1
        ]
        years = (len(residuals) - rows) * (self.span.length / self.a_day / 365 if self.span else 0)
        # Steps within a day move together, so a day counts as three observations at most.
        worth = _YEARLY_MEMORY**years * min(3 / self.a_day, 1.0)
        variances, weights = np.full(len(keys), np.mean(residuals[rows] ** 2) + 1.0), worth
        for _ in range(_ROUNDS):
            weighted = table * weights[:, None]
            covariance = np.linalg.inv(weighted.T @ table + np.diag(1 / variances))
            coefs = covariance @ (weighted.T @ residuals[rows])
            errors = residuals[rows] - table @ coefs
            # MacKay's update, which takes an idle coefficient to zero far sooner than EM's.
            effective_dof = np.maximum(1 - covariance.diagonal() / variances, 1e-6)
            of_kind = np.bincount(kinds, coefs**2) / np.bincount(kinds, effective_dof)
            variances = (coefs**2 + of_kind[kinds]) / (effective_dof + 1) + 1e-6
            spread = max(np.quantile(errors**2, 0.75) / 1.3, 1.0)
            weights = worth * (_FREEDOM + 1) / (_FREEDOM * spread + errors**2)
        events: dict[str, dict[str, float]] = {}
        for (name, profile), coef in zip(keys, coefs.tolist(), strict=True):
            if abs(coef) > _NEGLIGIBLE:
                events.setdefault(name, {})[profile] = coef * noise / float(sizes[profile])
        left = residuals.copy()
        left[rows] = errors
        return events, left

    def _special_days(self, residuals: Floats) -> dict[str, Floats]:
        """Days of the year that stand out again and again, one at a time, the clearest first."""
        assert self.span is not None
        events, left = yearly_events(self.span.extent), residuals.copy()
        rows = _rows_of(list(events.values()), self.span)
        # Few years cannot tell neighbouring dates apart in weekly data, so Christmas is preferred.
        favour = np.array([1.02 if name in _CHRISTMAS else 1.0 for name in events])
        found = {}
        scores, stale = np.zeros(len(events)), np.ones(len(events), dtype=bool)
        for _ in range(_MOST_SPECIAL_DAYS):
            scores[stale] = _prominence(np.append(left, np.nan)[rows[stale]])
            if scores[best := int((scores * favour).argmax())] < _STANDS_OUT:
                break
            name = list(events)[best]
            found[name] = self.span.counts(events[name])
            left[found[name] > 0] = np.nan
            stale = np.asarray(np.append(found[name] > 0, False)[rows].any(axis=1))
        return found


def _rows_of(events: list[Integers], span: Span) -> Integers:
    """(events, years): the steps that their days fall within, or else the number of steps."""
    lengths, days = np.array([len(own) for own in events]), np.concatenate(events)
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


def is_flag(column: Floats) -> bool:
    return bool(np.isin(column[~np.isnan(column)], (0, 1)).all())


def _any(marks: Iterable[Floats]) -> Flags:
    return np.asarray(np.sum(list(marks), axis=0) > 0)
