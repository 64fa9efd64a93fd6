"""Which totals a job has, and which series belong to each."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hmmar_core import InputError
from hmmar_core.engine import listing

from ..ingest import Panel, Series
from ..records.totals import IdParts

ALL = "total"  # the id of the total of all the series


class Total(NamedTuple):
    id: str
    grouping: str  # the id column, or several joined by "/"
    members: list[str]


def id_columns(named: str | Sequence[str] | None) -> list[str]:
    return [named] if isinstance(named, str) else list(named or ())


def id_parts_of(series: Iterable[Series], others: Iterable[str]) -> dict[str, Sequence[str]]:
    """The `others` are known only by their ids, as a series is that could not be read."""
    parts: dict[str, Sequence[str]] = {str(one.id): one.id_parts for one in series}
    return parts | {id: id.split("/") for id in others if id not in parts}


def check_totals(groupings: Sequence[str], panel: Panel) -> None:
    """Refuse before the fits what cannot be added up."""
    columns = id_columns(panel.options.id)
    if any(series.id is None for series in panel.series):
        raise InputError("--totals needs many series, and the data have one. Name them with --id.")
    if columns and len(panel.options.value) > 1:
        raise InputError(
            f"--totals would add up {listing(list(map(repr, panel.options.value)))}, which are "
            "different columns. Give one --value."
        )
    totals_of(groupings, columns, id_parts_of(panel.series, panel.failures))


def totals_of(groupings: Sequence[str], columns: Sequence[str], parts: IdParts) -> list[Total]:
    """The total of all, and then one for each value of each grouping.

    A total's id is that value. If that is ambiguous, all its grouping's are as in "store=21".
    """
    if ALL in parts:
        raise InputError(
            f"A series has the id {ALL!r}, which --totals gives to the sum of them all. If it is "
            "that sum, leave it out of the data; if not, rename it."
        )
    places = dict.fromkeys(_places(grouping, columns) for grouping in groupings)
    by_grouping = {
        "/".join(columns[place] for place in some): _members(some, len(columns), parts)
        for some in places
        if 0 < len(some) < len(columns)  # with all the columns, each series would be its own total
    }
    uses = Counter([ALL, "", *parts, *(value for one in by_grouping.values() for value in one)])
    totals = [Total(ALL, ALL, list(parts))]
    for grouping, by_value in by_grouping.items():
        prefix = f"{grouping}=" if any(uses[value] > 1 for value in by_value) else ""
        totals += [Total(prefix + value, grouping, ids) for value, ids in by_value.items()]
    if twice := [id for id, n in Counter([*parts, *(one.id for one in totals)]).items() if n > 1]:
        raise InputError(f"A total would have the id {twice[0]!r}, which is taken. Rename it.")
    return totals


def _places(grouping: str, columns: Sequence[str]) -> tuple[int, ...]:
    """Where its columns are among the id's."""
    known = {column.casefold(): place for place, column in enumerate(columns)}
    known |= {column: place for place, column in enumerate(columns)}
    for names in ([grouping], grouping.split("/")):
        places = {known.get(name, known.get(name.casefold(), -1)) for name in names}
        if -1 not in places:
            return tuple(sorted(places))
    if grouping.casefold() == ALL:
        return ()
    have = f"Those are {listing(list(map(repr, columns)))}" if columns else "The data have none"
    raise InputError(
        f"--totals names {grouping!r}, which is not an id column. {have}. Name it with --id too, "
        f"or give --totals {ALL} for the sum of all the series alone."
    )


def _members(places: Sequence[int], n_columns: int, parts: IdParts) -> dict[str, list[str]]:
    by_value: dict[str, list[str]] = {}
    for id, key in parts.items():
        if len(key) == n_columns:
            by_value.setdefault("/".join(key[place] for place in places), []).append(id)
    # A series that could not be read has only its id, and a part of that may be blank or hold "/".
    for id in [id for id, key in parts.items() if len(key) != n_columns]:
        for value, members in by_value.items():
            if all(not word or word in id.split("/") for word in value.split("/")):
                members.append(id)
    return by_value
