"""Whether new data may take the place of those that the champion was fitted to.

The checks look at the data alone, so they mean the same for any model and any transform.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hmmar_core.engine import Exclusion, Floats, Span, calendar, counted

from ...config.schema import Refit
from ...ingest import Series
from ...ingest.panel import iso_times
from . import absurdity, overlap

_FEW = 3  # values that a short series may always lose, as a window's length varies
_LONGEST_SKIP = 10  # periods, unless max_jump is set


@dataclass(frozen=True)
class Gate:
    limits: Refit
    hold: str | None = None  # why nothing may be promoted, whatever the data
    # Only the values that are in today's sample are judged, the champion's as well as the new ones.
    span: Span = Span(None, None)  # noqa: RUF009
    exclusion: Exclusion = Exclusion()  # noqa: RUF009

    def objection(self, new: Series, old: Series) -> str | None:
        """Why the new data are not worth a fit: they have lost too much."""
        if not overlap.comparable(new, old):
            return "the time column is of another kind than the champion's"
        if overlap.only_extends(new, old):
            return None
        now, then = self._values(new), self._values(old)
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

    def isolated_outliers(self, new: Series, old: Series) -> pd.Index:
        """The times of absurd values that the later ones have shown to be no shift."""
        if not overlap.comparable(new, old):
            return new.values.index[:0]
        return absurdity.isolated(self._values(new), self._values(old), self.limits.max_change)

    def trusted(self, new: Series, old: Series) -> Series:
        """What the champion may forecast from: the new data, with gaps for all that is in doubt."""
        if not overlap.comparable(new, old):
            return old
        if (across := self._longest_jump(new, old)) is not None:
            new = replace(new, values=new.values.loc[: across[0]])
        if new.values.isna().all():
            return old
        if self.objection(new, old) or self._revision(new, old):
            return overlap.continued_by_gaps(old, new)
        times = absurdity.doubtful(self._values(new), self._values(old), self.limits.max_change)
        masked = overlap.with_gaps(new, times)
        return old if self._absurdity(masked, old) else masked  # a covariate is absurd

    def _judged(self, series: Series) -> Series:
        """With gaps in the rows that are cut or excluded, unless that would leave no value."""
        if not self.exclusion and self.span == Span(None, None):
            return series
        times = series.values.index
        passed_over = times[self.exclusion.covers(times) | ~self.span.covers(times)]
        judged = overlap.with_gaps(series, passed_over)
        if series.exog is not None:
            judged = replace(judged, exog=series.exog.drop(passed_over).reindex(series.exog.index))
        return judged if judged.values.count() else series

    def _values(self, series: Series) -> pd.Series:
        return self._judged(series).values.dropna()

    def _revision(self, new: Series, old: Series) -> str | None:
        if overlap.only_extends(new, old) or len(values := self._values(old).to_numpy()) < 2:
            return None
        typical = min(np.abs(np.diff(values)).mean(), np.abs(values - values.mean()).mean() / 2)
        now, then = (
            table[:, 0] for table in overlap.side_by_side(self._judged(new), self._judged(old))
        )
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
        if (across := self._longest_jump(new, old)) is None:
            return None
        return f"the times jump from {_when(across[0])} to {_when(across[1])} (max_jump)"

    def _longest_jump(self, new: Series, old: Series) -> pd.Index | None:
        """The times on either side of the longest jump among the new times, if it is too long."""
        times = new.values.index
        now = times[new.values.notna() | self.exclusion.covers(times)]  # a strike may leave no rows
        then = old.values.dropna().index
        later = now[now > then[-1]]
        if not len(later) or len(then) < 2:
            return None
        if getattr(later, "tz", None) is not None:
            later = later.tz_convert(then.tz)
        times = then.append(later)
        skips = np.diff(_periods(times, old.frequency, len(then))) - 1
        usual, fresh = np.split(skips, [len(then) - 1])
        if fresh.max() <= max(self._longest_skip(old.frequency), usual.max()):
            return None
        at = len(usual) + int(fresh.argmax())
        return times[at : at + 2]

    def _longest_skip(self, frequency: str | None) -> int:
        """By default, a date that is a year ahead is too far on any calendar."""
        if self.limits.max_jump is not None:
            return self.limits.max_jump
        months = calendar.months_a_step(frequency) if frequency else 0
        return min(_LONGEST_SKIP, math.ceil(12 / months) - 1) if months else _LONGEST_SKIP

    def _absurdity(self, new: Series, old: Series) -> str | None:
        news, olds = overlap.columns(self._judged(new)), overlap.columns(self._judged(old))
        labelled = {*new.categorical, *old.categorical}  # no label is further than another
        for name in (name for name in news if name in olds and name not in labelled):
            now, then = news[name].dropna(), olds[name].dropna()
            if found := absurdity.first(now, then, self.limits.max_change):
                odd, beside, size = found
                what = "the value" if name is None else f"the covariate {name!r}"
                return (
                    f"{what} at {_when(now.index[odd])} is {now.iloc[odd]:.6g} beside "
                    f"{now.iloc[beside]:.6g}, which is {size:,.0f} times a typical change "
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


def _when(time: object) -> str:
    return iso_times(pd.Index([time]))[0]
