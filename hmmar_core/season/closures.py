"""Days on which a series is closed: it is then zero, or has no row at all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from .dated import COVARIATE, DatedEffects, Placement
from .days import holiday_events
from .events import is_flag

_OTHER_ZEROS = 0.1  # if more of the open steps than this are zero, zeros are no sign of closing


def with_closures(
    given: DatedEffects, values: Floats, has_row: Flags, place: Placement, may_skip: bool
) -> DatedEffects:
    """The arrays have a row for each period. Only a calendar with closed times `may_skip` days."""
    holidays = {}
    if given.holidays and place.times is not None:
        span = given.span(place.times)
        events = holiday_events(given.holidays, span.extent) if span.length == 1 else {}
        holidays = {
            n: span.counts(days) > 0 for n, days in events.items() if n.startswith("holiday ")
        }
    flags = {COVARIATE + name: x == 1 for name, x in place.covariates.items() if is_flag(x)}
    skipped = _mostly(holidays, ~has_row, np.ones(len(values), dtype=bool), 0.5) if may_skip else ()

    present = np.isfinite(values)
    zero_on = (
        *_mostly(holidays, values == 0, present, 1.0),
        *_mostly(flags, values == 0, present, 1.0),
    )
    marks = holidays | flags
    is_open = present & ~np.any([np.zeros(len(values)), *(marks[name] for name in zero_on)], axis=0)
    if is_open.sum() < 5 or (values[is_open] == 0).mean() > _OTHER_ZEROS:
        zero_on = ()
    return replace(given, zero_on=zero_on, skipped=skipped)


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
