"""Whether new data may take the place of those that the champion was fitted to.

The checks look at the data alone, so they mean the same for any model and any transform.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmar_core.engine import Floats, calendar, counted

from ...config.schema import Refit
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.results import SeriesResult
from . import overlap

_FEW = 3  # values that a short series may always lose, as a window's length varies
_LONGEST_SKIP = 10
_FAR_FROM_ZERO = 10.0  # typical changes


@dataclass(frozen=True)
class Gate:
    limits: Refit
    hold: str | None = None  # why nothing may be promoted, whatever the data

    def matched(self, new: Series, champion: SeriesResult) -> SeriesResult:
        return overlap.in_steps_of(new, champion)

    def objection(self, new: Series, old: Series) -> str | None:
        """Why the new data are not worth a fit: they have lost too much."""
        if not overlap.comparable(new, old):
            return "the time column is of another kind than the champion's"
        now, then = new.values.dropna(), old.values.dropna()
        shrank = f"the data shrank from {len(then)} to {counted(len(now), 'value')}"
        shared = now.index.intersection(then.index)
        # Last dates that were mistyped are mended by as many other ones.
        latest = [(v.index > shared.max()).sum() if len(shared) else 0 for v in (now, then)]
        if now.index[-1] < then.index[-1] and not 0 < latest[1] <= min(latest[0], _FEW):
            ends = f"end earlier, at {_when(now.index[-1])} instead of {_when(then.index[-1])}"
            return f"{shrank} and {ends}" if len(now) < len(then) else f"the data {ends}"
        within = then.loc[now.index[0] : now.index[-1]]
        if (lost := len(within) - len(shared)) > _allowed(self.limits.max_loss, len(within)):
            first = _when(within.index.difference(shared)[0])
            return f"{lost} of {len(within)} earlier values are gone, from {first} on (max_loss)"
        if len(then) - len(now) > _allowed(self.limits.max_shrink, len(then)):
            return f"{shrank} (max_shrink)"
        return None

    def suspicion(self, new: Series, old: Series) -> str | None:
        """Why a person should see the new data before they are served."""
        return self._revision(new, old) or self._jump(new, old) or self._absurdity(new, old)

    def _revision(self, new: Series, old: Series) -> str | None:
        values = old.values.dropna().to_numpy()
        typical = min(np.abs(np.diff(values)).mean(), np.abs(values - values.mean()).mean() / 2)
        now, then = (table[:, 0] for table in overlap.side_by_side(new, old))
        compared = ((now != 0) | (then != 0)) & ~np.isnan(now - then)
        now, then = now[compared], then[compared]
        moved = int((np.abs(now - then) > typical).sum())
        if moved <= max(self.limits.max_revised * len(now), 1):
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.median(now / then)
        scaled = f", to about {ratio:.4g} times their size" if abs(ratio - 1) > 0.2 else ""
        return f"{moved} of {len(now)} earlier values were revised{scaled} (max_revised)"

    def _jump(self, new: Series, old: Series) -> str | None:
        now, then = new.values.dropna().index, old.values.dropna().index
        later = now[now > then[-1]]
        if not len(later):
            return None
        times = then.append(
            later if getattr(later, "tz", None) is None else later.tz_convert(then.tz)
        )
        skips = np.diff(_periods(times, old.frequency, len(then))) - 1
        usual, fresh = np.split(skips, [len(then) - 1])
        if fresh.max() <= max(self._longest_skip(old.frequency), usual.max()):
            return None
        at = len(usual) + int(fresh.argmax())
        return f"the times jump from {_when(times[at])} to {_when(times[at + 1])} (max_jump)"

    def _longest_skip(self, frequency: str | None) -> int:
        """By default, a date that is a year ahead is too far on any calendar."""
        if self.limits.max_jump is not None:
            return self.limits.max_jump
        months = calendar.months_a_step(frequency) if frequency else 0
        return min(_LONGEST_SKIP, math.ceil(12 / months) - 1) if months else _LONGEST_SKIP

    def _absurdity(self, new: Series, old: Series) -> str | None:
        news, olds = overlap.columns(new), overlap.columns(old)
        for name in (name for name in news if name in olds):
            now, then = news[name].dropna(), olds[name].dropna()
            changed = now.to_numpy() != overlap.at(then, now.index)
            sizes = _surprises(now.to_numpy(), then.to_numpy()) * (changed[1:] | changed[:-1])
            if sizes.max(initial=0.0) > self.limits.max_change:
                at = int((sizes > self.limits.max_change).argmax())
                odd, beside = (at + 1, at) if changed[at + 1] else (at, at + 1)
                what = "the value" if name is None else f"the covariate {name!r}"
                return (
                    f"{what} at {_when(now.index[odd])} is {now.iloc[odd]:.6g} beside "
                    f"{now.iloc[beside]:.6g}, which is {sizes[at]:,.0f} times a typical change "
                    "(max_change)"
                )
        return None


def _allowed(share: float, count: int) -> float:
    return max(share * count, _FEW) if share else 0


def _periods(times: pd.Index, frequency: str | None, known: int) -> Floats:
    """Where each time lies, in periods. With no calendar, in the `known` times' usual steps."""
    if frequency:
        return calendar.periods_from(times[0], times, frequency).astype(float)
    elapsed = pd.Series(times - times[0])
    return np.asarray(elapsed / elapsed[:known].diff().median(), dtype=float)


def _surprises(now: Floats, then: Floats) -> Floats:
    """Each change in `now`, in typical changes of `then`.

    A value that is far too small is only a modest fall, so in a series that keeps well above zero
    the logs are judged too.
    """
    sizes = _in_typical_changes(now, then)
    if len(then) > 1 and then.min() > 0 and np.median(then) > _FAR_FROM_ZERO * _typical(then):
        logs = np.log(np.where(now < 0, np.nan, now).clip(1e-9 * then.min()))
        sizes = np.fmax(sizes, _in_typical_changes(logs, np.log(then)))
    return sizes


def _in_typical_changes(now: Floats, then: Floats) -> Floats:
    """A change of a size that has been seen before, such as a rare dummy's, counts as none."""
    changes, largest = np.abs(np.diff(now)), np.abs(np.diff(then)).max(initial=0.0)
    if not largest:
        return np.zeros(len(changes))
    return np.where(changes > 2 * largest, changes / _typical(then), 0.0)


def _typical(values: Floats) -> float:
    return float(np.sqrt((np.diff(values) ** 2).mean()))


def _when(time: object) -> str:
    return iso_times(pd.Index([time]))[0]
