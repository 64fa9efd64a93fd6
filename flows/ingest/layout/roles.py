"""Decide which columns hold the id, the time, the values and the covariates."""

import re
from dataclasses import dataclass

from hmmar_core import InputError
from hmmar_core.engine import limits

from ..cells.kinds import TIME_NAMES, is_date, is_missing, is_nearly_datum, is_number, mostly
from ..cells.table import Column, Table, plain
from ..options import NONE, ReadOptions, as_list
from ..remarks import UNREAD_TIMES, Remarks, listed, quoted
from ..times.columns import counts_rows, guess_time, looks_like_times
from .keys import can_be_keyed

_MOST_LABELS = 5
_VALUE_NAMES = {"y", "value", "obsvalue"}
_ROW_LABELS = re.compile(r"|index|idx|row|rownames?|rowid|obs|unnamed\d+|level\d")


@dataclass(frozen=True)
class Roles:
    key: list[Column]  # of the id
    time: list[Column]
    values: list[Column]
    exog: list[Column]  # of either kind
    unused: list[Column]
    regressors: list[Column]
    drivers: list[Column]  # of the transitions


def assign_roles(table: Table, options: ReadOptions, stem: str, remarks: Remarks) -> Roles:
    if max(len(options.exog), len(options.transition_exog)) > limits.MAX_COVARIATES:
        raise InputError(f"--exog names more than the limit of {limits.MAX_COVARIATES} covariates.")
    timeless = [name.lower() for name in options.time] == [NONE]
    ids = [_find(table, name, "--id") for name in as_list(options.id)]
    time = [] if timeless else [_find(table, name, "--time") for name in options.time]
    values = [_find(table, name, "--value") for name in options.value]
    regressors = [_find(table, name, "--exog") for name in options.exog]
    drivers = [_find(table, name, "--transition-exog") for name in options.transition_exog]
    exog = regressors + [column for column in drivers if column not in regressors]
    named = ids + time + values + exog
    if len(set(named)) < len(named):
        twice = next(column for column in named if named.count(column) > 1)
        raise InputError(
            f"{quoted(twice.name)} is named twice in --id, --time, --value and --exog."
        )

    def free() -> list[Column]:
        taken = {*ids, *time, *values, *exog}
        return [column for column in table.columns if column not in taken]

    ids = ids or [column for column in free() if plain(column.name) == "uniqueid"][:1]
    if not time and not timeless:
        has_values = bool(values) or options.aggregate == "count"
        time = guess_time(
            free(),
            has_values,
            lambda column: bool(options.aggregate) or can_be_keyed(column, ids, free()),
        )
        _report_other_dates(time, free(), options, remarks)
    if not values and options.aggregate != "count":
        values = [_guess_value(free(), options, stem, remarks)]
    if not time and not timeless:
        _report_no_time(free(), options.date_format, remarks)
    remarks.guess(
        id=[column.name for column in ids] or None,
        time=[column.name for column in time] or [NONE],
        value=[column.name for column in values],
    )
    return Roles(ids, time, values, exog, free(), regressors, drivers)


def _report_other_dates(
    time: list[Column], unused: list[Column], options: ReadOptions, remarks: Remarks
) -> None:
    """Any of a ledger's dates makes a plausible series, so a wrong one would not show."""
    dated = [c.name for c in unused if len(set(filter(is_date, c.sample()[::4]))) > 1]
    if options.aggregate and time and dated:
        about = f"{quoted(time[0].name)} as the time, not {listed(dated, 5)}"
        remarks.warnings.add("took {about}; --time names another", about=about)


def _report_no_time(unused: list[Column], spelling: str | None, remarks: Remarks) -> None:
    if column := next(filter(looks_like_times, unused), None):
        remarks.warnings.add(
            "{about} but cannot be read as such, so the rows count as consecutive steps in the "
            "file's order; give --time"
            + " and --date-format" * (not spelling)
            + ", or --time none",
            about=f"{quoted(column.name)} {UNREAD_TIMES}, as in {quoted(column.sample()[0])},",
        )
    else:
        remarks.notes.add("found no time column, so the rows are consecutive steps")


def _find(table: Table, wanted: str, flag: str) -> Column:
    """By name, then without regard to case, then by any header row, then by position."""
    key = plain(wanted) or wanted
    for matches in (
        (c for c in table.columns if c.name == wanted),
        (c for c in table.columns if c.name.casefold() == wanted.casefold()),
        (c for c in table.columns if key in c.keys),
        (c for position, c in enumerate(table.columns, 1) if str(position) == wanted),
    ):
        if len(found := list(matches)) == 1:
            return found[0]
        if found:
            names = listed([column.name for column in found])
            raise InputError(f"{quoted(wanted)} could be any of {names}. Give {flag} one of them.")
    names = listed([column.name for column in table.columns], 30)
    raise InputError(f"There is no column {quoted(wanted)}. Give {flag} one of {names}.")


def _guess_value(
    columns: list[Column], options: ReadOptions, stem: str, remarks: Remarks
) -> Column:
    numeric = [column for column in columns if _is_numeric(column, options.missing)]
    unread = [column for column in columns if column not in numeric]
    numeric = [c for c in numeric if plain(c.name) not in TIME_NAMES - {"t", "time"}]
    numeric = [c for c in numeric if not _numbers_rows(c, c is columns[0])] or numeric
    if len(numeric) == 1:
        numeric += [column for column in unread if _is_rival(column, numeric[0])]
    # A column named as the values stays the choice when it is empty or full of typos.
    choices = [[c for c in numeric if plain(stem) in c.keys - {""}]]
    choices += [[c for c in columns if c.keys & _VALUE_NAMES], numeric]
    choices += [[c for c in numeric if not _is_label(c) or not any(map(_varies_bare, numeric))]]
    for choice in choices:
        if len(choice) == 1:
            if others := [column.name for column in numeric if column is not choice[0]]:
                about = f"{quoted(choice[0].name)} as the value, not {listed(others, 5)}"
                remarks.notes.add("took {about}; --value names another", about=about)
            return choice[0]
    if numeric:
        names = listed([column.name for column in numeric], 30)
        raise InputError(f"Several columns could hold the values: {names}. Choose with --value.")
    if len(columns) == 1 and not columns[0].keys & TIME_NAMES:
        return columns[0]
    raise InputError(
        "Found no column of numbers beside the time. Name it with --value, or check --separator."
    )


def _is_label(column: Column) -> bool:
    """Whether it has a few quantities over and over, as an interval or a pack's size does."""
    cells = column.sample()
    few = len(set(cells)) <= min(_MOST_LABELS, len(cells) / 4)
    return few and not any(map(is_number, cells))


def _varies_bare(column: Column) -> bool:
    """Whether it has many different numbers, and no unit."""
    cells = set(column.sample())
    return sum(is_number(cell) and not cell[-1].isalpha() for cell in cells) > _MOST_LABELS


def _is_rival(column: Column, numeric: Column) -> bool:
    """Whether a column that is not read as numbers is as likely to hold the values as `numeric`."""
    cells = [cell for cell in column.sample() if not is_missing(cell) and not is_date(cell)]
    amounts = [
        re.fullmatch(r"[<>~≈]? ?[-+]?(\d[\d.,]*) ?([kKM] )?([^\d\s]{0,12})", cell) for cell in cells
    ]
    distinct = {found[1] for found in amounts if found}
    if column.keys & TIME_NAMES or len(distinct) < 2:
        return False
    # Labels such as "3 months" repeat themselves, and addresses have many different words.
    words = {found[3] for found in amounts if found}
    measured = len(distinct) > len(cells) / 4 and len(words) < min(len(distinct), 7)
    return measured or len(set(numeric.sample())) == 1


def _numbers_rows(column: Column, first: bool) -> bool:
    """Whether a column numbers the rows, even with some filtered out."""
    named = first and _ROW_LABELS.fullmatch(plain(column.aliases[0]))
    numbers = [int(cell) if cell.isdecimal() else -1 for cell in column.sample()] if named else []
    rising = bool(numbers) and numbers[0] >= 0 and numbers == sorted(set(numbers))
    return rising or counts_rows(column) or plain(column.name) == "time"


def _is_numeric(column: Column, missing: list[str]) -> bool:
    cells = [cell for cell in column.sample() if not is_missing(cell) and cell not in missing]
    if mostly([is_date(cell) and cell.count(".") == 2 for cell in cells]):  # 31.01.2023
        return False
    numbers = [is_number(c) or (is_nearly_datum(c) and not is_date(c)) for c in cells]
    return any(numbers) and 2 * sum(numbers) >= len(numbers)
