"""Days on which a series is closed: it is then zero, or has no row at all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from .dated import COVARIATE, DatedEffects, Placement
from .days import ACTUAL, actual_days, holiday_events
from .events import is_flag

_OTHER_ZEROS = 0.1  # if more of the open steps than this are zero, zeros are no sign of closing


def with_closures(
    given: DatedEffects, values: Floats, has_row: Flags, place: Placement, may_skip: bool
) -> DatedEffects:
    """The arrays have a row for each period. Only a calendar with closed times `may_skip` days."""
    holidays, actual = _holidays(given, place)
    flags = {COVARIATE + name: x == 1 for name, x in place.covariates.items() if is_flag(x)}
    skipped = _mostly(holidays, ~has_row, np.ones(len(values), dtype=bool), 0.5) if may_skip else ()

    present = np.isfinite(values)
    zero_on = (
        *_mostly(holidays, values == 0, present, 1.0),
        *_mostly(flags, values == 0, present, 1.0),
    )
    zero_on += tuple(
        ACTUAL + name
        for name, on in actual.items()
        if f"holiday {name}" not in zero_on and on[present].any() and not values[on & present].any()
    )
    marks = holidays | flags | {ACTUAL + name: on for name, on in actual.items()}
    is_open = present & ~np.any([np.zeros(len(values)), *(marks[name] for name in zero_on)], axis=0)
    if is_open.sum() < 5 or (values[is_open] == 0).mean() > _OTHER_ZEROS:
        zero_on = ()
    return replace(given, zero_on=zero_on, skipped=skipped)


def _holidays(given: DatedEffects, place: Placement) -> tuple[dict[str, Flags], dict[str, Flags]]:
    """The steps of each holiday by its event's name; and by its own, without its observed days."""
    if not given.holidays or place.times is None or (span := given.span(place.times)).length > 1:
        return {}, {}
    events = holiday_events(given.holidays, span.extent).items()
    actual = actual_days(given.holidays, span.extent).items()
    return (
        {name: span.counts(days) > 0 for name, days in events if name.startswith("holiday ")},
        {name.removeprefix(ACTUAL): span.counts(days) > 0 for name, days in actual},
    )


def _mostly(
    events: Mapping[str, Flags], closed: Flags, told: Flags, share: float
) -> tuple[str, ...]:
    """The events on which at least this share of the steps that tell were closed.

    A holiday that has not been seen yet is taken to be like nearly all the others, if they agree.
    """
    seen = {
        name: closed[on & told].mean() >= share for name, on in events.items() if (on & told).any()
    }
    usually = len(seen) > 1 and np.mean(list(seen.values())) >= 0.75
    return tuple(
        name for name in events if seen.get(name, usually and not name.startswith(COVARIATE))
    )
