"""What a single cell or a column's name looks like. The layout is guessed from these."""

import re

from .numbers import DECORATION, FLAGGED_MISSING, MISSING_MARKS, SCALED
from .spellings import is_date, parse_clock, parse_day, start_of
from .units import is_quantity

# What the parts of a split time are called, from the largest.
PART_NAMES = {
    "year": {"year", "yr", "yyyy", "jahr", "annee", "année", "año", "ano", "anno", "jaar"},
    "quarter": {"quarter", "qtr", "quartal", "trimestre"},
    "month": {"month", "mon", "mo", "mm", "monat", "mois", "mes", "mese", "maand"},
    "week": {"week", "wk", "woche"},
    "day": {"day", "dd", "dy", "tag", "jour", "dia", "día", "doy", "dayofyear", "jday", "yday"},
    "hour": {"hour", "hr", "hh", "stunde", "hourending", "he", "hourbeginning", "hourofday"}
    | {"partoftheday"},  # the column that a wide table's headings are unfolded into
    "minute": {"minute"},
}
# What a day's numbered hours, half hours or quarter hours are called.
DAY_PART_NAMES = PART_NAMES["hour"].union(
    {"period", "interval", "halfhour", "quarterhour", "sp"},
    {"settlementperiod", "tradingperiod", "tradinginterval"},
)
# By how many a day has, also when the clocks go back: the minutes in each.
DAY_PART_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15}
CLOCK_NAMES = {"time", "zeit", "uhrzeit", "heure", "hora"}
TIME_NAMES = CLOCK_NAMES.union(
    {"date", "dates", "datetime", "timestamp", "ds", "dt", "t", "step", "epoch", "unixtime"},
    {"period", "timeperiod", "observationdate", "refdate", "yearmonth", "yyyymm", "yyyymmdd"},
    {"datum", "fecha", "periode", "période", "periodo", "zeitraum"},
    *PART_NAMES.values(),
)

_NUMBER = re.compile(
    r"[-+−–(]*(\d+([.,'’\s]\d{2,3})*([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?[-)]?|[-+]?inf(inity)?", re.I
)
_DECORATION, _SCALED = re.compile(DECORATION), re.compile(SCALED)

Row = list[str]


def filled(row: Row) -> Row:
    return [cell for cell in row if cell.strip()]


def is_missing(cell: str) -> bool:
    return bool(
        (text := cell.strip().lower()) in MISSING_MARKS or re.fullmatch(FLAGGED_MISSING, text)
    )


def is_comment(row: Row) -> bool:
    """Whether a row starts with a comment's mark, and not with an id or #N/A."""
    return bool(row and re.match(r"\s*([#%!]+|//)(\s|$)", row[0]))


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(
        _NUMBER.fullmatch(_SCALED.sub(r"\1", _DECORATION.sub("", cell.strip()).strip()))
    )


def is_clock(cell: str) -> bool:
    return ":" in cell and parse_clock(start_of(cell.strip().lower())) is not None


def is_period(cell: str) -> bool:
    """A date or a year."""
    return is_date(cell) or part_in(cell) == "year"


def part_in(cell: str) -> str | None:
    """The part of a time that a cell spells alone, as 2021, Qtr1 and January do."""
    text = cell.strip().lower()
    if re.fullmatch(r"(1[5-9]|2[01])\d\d", text):
        return "year"
    if re.fullmatch(r"q(tr|uarter)? ?[1-4]", text):
        return "quarter"
    return "month" if text.rstrip(".").isalpha() and parse_day(f"{text} 2000", "") else None


def is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_nearly_datum(cell: str) -> bool:
    """Also true of a mistyped datum, which must raise an error rather than pass for a title."""
    digits, letters = sum(map(str.isdigit, cell)), sum(map(str.isalpha, cell))
    # Codes such as DGS10 and USW00094728 begin with letters.
    mistyped = digits > letters if re.match(r"\s*[-+]?\d", cell) else digits > 5 and letters == 1
    return (mistyped and not cell.lstrip().startswith("#")) or is_datum(cell) or is_quantity(cell)


def mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)
