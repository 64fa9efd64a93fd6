"""What the report and the terminal say of the totals, and of the sums over the horizon."""

from collections.abc import Sequence

import pandas as pd

from hmmar_core.engine import counted

from ..records.totals import TotalSummary
from . import wording

SCORES_TITLE = "Backtest of the totals and the series, by grouping; a lower loss is better"


def largest_first(totals: Sequence[TotalSummary]) -> list[TotalSummary]:
    """The total of all leads."""
    return [*totals[:1], *sorted(totals[1:], key=lambda one: -abs(one.mean_ahead or 0.0))]


def name(total: TotalSummary) -> str:
    """With its column, as in "store 21", since a value alone may say little."""
    is_named = total.id == total.grouping or total.id.startswith(f"{total.grouping}=")
    return total.id if is_named else f"{total.grouping} {total.id}"


def shortfall(totals: Sequence[TotalSummary]) -> str | None:
    """A warning, if any total lacks some of its series."""
    short = [one for one in totals if one.missing]
    if not short:
        return None
    verb = "is" if len(short) == 1 else "are"
    return (
        f"{len(short):,} of {counted(len(totals), 'total')} {verb} short. "
        f"{short[0].id!r}: {short[0].note}"
    )


def overview(totals: Sequence[TotalSummary], most: int) -> pd.DataFrame:
    """A row for each of the largest."""
    rows = []
    for one in largest_first(totals)[:most]:
        count = f"{one.series:,}" + f" of {one.series + one.missing:,}" * bool(one.missing)
        row = {"total": name(one), "series": count}
        figures = wording.numbers([one.next_value, one.mean_before, one.mean_ahead])
        row |= zip(("next value", "mean before", "mean ahead"), figures, strict=True)
        rows.append(row | {"change": wording.change(one.mean_before, one.mean_ahead)})
    return pd.DataFrame(rows)


def longest_sums(cumulative: pd.DataFrame, most: int) -> pd.DataFrame:
    """Of `cumulative.csv`: the sums over the whole horizon, the largest first."""
    last = cumulative[cumulative["step"] == cumulative["step"].max()]
    return last.nlargest(most, "mean").filter(regex="^(id|mean)$|^(lo|hi|q|es)_")
