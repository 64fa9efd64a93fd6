"""The winner of a grid and its lead, had the sample ended earlier."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..limits import MAX_ENDS, whole_number
from ..progress import progress_bar
from ..search.cell import Cell
from ..search.choice import Choice
from ..search.plan import Plan
from ..series.sample import Sample
from ..series.sequences import Sequences
from ..series.spans import Span, bound_text

Ends = int | Iterable[Any]


class Cut(NamedTuple):
    """An end of the sample."""

    end: Any
    rows: dict[Hashable, int]  # how many each sequence has up to then


def stability(
    choice: Choice[Any, Any],
    clock: Sample,
    select_up_to: Callable[[Cut], Choice[Any, Any]],
    ends: Ends,
    progress: bool,
) -> pd.DataFrame:
    """A row for each end. `clock` has the times of the data that the `choice` was made on."""
    cuts = _cuts(clock, ends)
    all_rows = {id: len(part.values) for id, part in clock.parts.items()}
    rows = []
    with progress_bar(progress, "Selecting", len(cuts), "end") as advance:
        for cut in cuts:
            try:
                row = _row(choice if cut.rows == all_rows else select_up_to(cut))
            except InputError as error:
                row = {"reason": str(error)}
            rows.append({"end": cut.end} | row)
            advance(1)
    table = pd.DataFrame(rows, columns=["end", *_row(choice)])
    return table.astype(dict.fromkeys(("n_obs", "regimes", "order"), "Int64"))


def select_up_to(choice: Choice, workers: int, cut: Cut) -> Choice:
    """The same grid and search on the first rows. A group that begins later is left out."""
    whole = choice.sample
    parts = {
        id: part.window(0, cut.rows[id])
        for id, part in whole.parts.items()
        if cut.rows[id] > whole.hold_back
    }
    if not parts:
        raise InputError("No value is left beside those that are held back as lags.")
    sample = parts[None] if None in parts else Sequences.of(parts)
    specs = [cell.spec for cell in choice.cells]
    plan = Plan(specs, choice.search, choice.criterion, whole.hold_back, narrowed=True)
    plan.check(sample)
    return plan.select(sample, workers)


def _cuts(clock: Sample, ends: Ends) -> list[Cut]:
    if isinstance(ends, str) or not isinstance(ends, Iterable):
        if not isinstance(ends, int | np.integer):
            raise InputError(f"ends is a number of ends, or a list of times such as [{ends!r}].")
        if ends > len(clock.values):
            raise InputError(
                f"ends={ends} asks for more ends than there are values. For a time, give [{ends}]."
            )
        return _even_cuts(clock, whole_number("ends", ends, 2, MAX_ENDS))
    cuts = [_cut_at(clock, end) for end in ends]
    whole_number("The number of ends", len(cuts), 1, MAX_ENDS)
    return cuts


def _cut_at(clock: Sample, end: Any) -> Cut:
    span = Span(None, bound_text(end, is_last=True))
    rows = {id: int(span.covers(part.past_times).sum()) for id, part in clock.parts.items()}
    return Cut(end, rows)


def _even_cuts(clock: Sample, count: int) -> list[Cut]:
    """From half of the observations to all. Groups with no common times are cut by their rows."""
    parts = list(clock.parts.values())
    in_common = _can_be_ordered([part.past_times for part in parts])
    times = [part.past_times if in_common else pd.RangeIndex(len(part.values)) for part in parts]
    first, *others = (
        labels[part.hold_back :][part.observed] for labels, part in zip(times, parts, strict=True)
    )
    observed = first.append(others).sort_values()
    places = np.ceil(np.linspace(0.5, 1, count) * len(observed)).astype(int) - 1
    cuts = []
    for end in observed[places].unique():
        rows = [int((labels <= end).sum()) for labels in times]
        label = end if in_common or others else clock.index[end]
        cuts.append(Cut(label, dict(zip(clock.parts, rows, strict=True))))
    return cuts


def _can_be_ordered(times: Sequence[pd.Index]) -> bool:
    kind = times[0].dtype
    is_time = isinstance(times[0], pd.DatetimeIndex | pd.PeriodIndex)
    return (is_time or pd.api.types.is_numeric_dtype(kind)) and all(
        labels.dtype == kind and labels.is_monotonic_increasing for labels in times
    )


def _row(choice: Choice[Any, Any]) -> dict[str, Any]:
    winner = choice.winner

    def behind(cell: Cell[Any]) -> float:
        return cell.criteria[choice.criterion] - winner.criteria[choice.criterion]

    rivals = [cell for cell in choice.cells if cell.selectable and cell.spec != winner.spec]
    rivals.sort(key=behind)
    of_other_regimes = (cell for cell in rivals if cell.spec.regimes != winner.spec.regimes)
    return {
        "n_obs": winner.n_obs,
        "regimes": winner.spec.regimes,
        "order": winner.spec.order,
        "winner": str(winner.spec),
        "runner_up": str(rivals[0].spec) if rivals else None,
        "lead": behind(rivals[0]) if rivals else math.nan,
        "regimes_lead": min(map(behind, of_other_regimes), default=math.nan),
        "reason": "",
    }
