"""Read one date or one time of day, as people spell them."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

ORDERS = ("day-first", "month-first", "year-first")
# Also run by Arrow, over whole columns, so it keeps to what RE2 knows.
DAY_AND_CLOCK = r"^(?P<day>.*?)(?:[t ,_]+(?P<clock>\d{1,2}:\d\d.*)|t(?P<packed>\d{4}\S*))?$"

# An interval, of which the first group is the start: "a - b", "a to b", or ISO 8601's "a/b".
INTERVAL = (
    r"^(?:(.{4,}?[\dmz)]) +(?:[-–]|to|bis) +\w[\w ./:+-]{3,}(?:\([a-z/]+\))?"
    r"|(\d{4}-\d\d[^/]*)/\d{4}-\d\d[\w.:+-]*)$"
)

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz mrz maerz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAY = r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b"
_FILLER = re.compile(rf"{_WEEKDAY}|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b|[年月日]")
_PERIODS = {"q": 3, "qtr": 3, "quarter": 3, "t": 3, "m": 1, "h": 6, "s": 6}
_WHOLE_YEAR = {"a", "annual", "year", "yearly", "jahr"}
_CLOCK = re.compile(
    r"(\d\d?):?([0-5]\d)(?::?([0-5]\d)(?:[.,](\d+))?)? ?([ap]m)? ?"
    r"(?:([a-z]{1,4})? ?(?:([-+])(\d\d?):?(\d\d)?)?)"
)
# Only the abbreviations that mean one thing.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}


class Day(NamedTuple):
    year: str  # as written: two digits await their century
    month: int
    day: int = 1
    span: int = 0  # months in the period that it names; 0 for a day


class Clock(NamedTuple):
    microseconds: int
    offset_minutes: int | None


@lru_cache(maxsize=4096)
def is_date(cell: str) -> bool:
    """Whether a cell is spelled like a date, and not like a number as well."""
    text = start_of(cell.strip().lower())
    if len(text) > 60 or re.fullmatch(r"[-+(]?(\d*|\d{1,3}(\s\d{3})+)([.,]\d*)?\)?", text):
        return False
    match = re.match(DAY_AND_CLOCK, text)
    if not match or not parse_clock(match["clock"] or match["packed"] or ""):
        return False
    days = (parse_day(match["day"], order) for order in ORDERS)
    return any(day and 1 <= day.month <= 12 and 1 <= day.day <= 31 for day in days)


def start_of(text: str) -> str:
    """Of a lower-case interval; any other text as it is."""
    return re.sub(INTERVAL, r"\1\2", text) if len(text) < 100 else text


def parse_day(text: str, order: str) -> Day | None:
    """A lower-case date or period. `order` settles only what the spelling leaves open."""
    if not re.fullmatch(r"[\w\s/.,:'’–-]+", text):
        return None
    tokens = re.findall(r"[0-9]+|[^\W0-9_]+", _FILLER.sub(" ", text))
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers]
    if len(words) > 1 or not numbers or max(map(len, numbers)) > 8:
        return None
    if not words:  # 2019,1.5 is two cells
        day = None if "," in text and "." in text else _all_numbers(numbers, order)
    elif words[0] in _WHOLE_YEAR and numbers[1:] in ([], ["01"]):
        day = (
            Day(numbers[0], 1, span=12)
            if len(numbers[0]) == 4 and tokens[0] == numbers[0]
            else None
        )
    elif words[0] in _MONTHS:
        day = _named_month(numbers, _MONTHS[words[0]], order)
    else:
        day = _period(tokens, numbers, words[0])
    return day if day and len(day.year) in (2, 4) else None


def parse_clock(text: str) -> Clock | None:
    if not text:
        return Clock(0, None)
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second, fraction, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    seconds = (hours * 60 + int(minute)) * 60 + int(second or 0)
    if seconds > 86_400 or (zone and zone not in _ZONES and zone != "dst"):
        return None
    offset = _ZONES[zone] * 60 if zone in _ZONES else None  # "DST" marks the hour that comes twice
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0))
    return Clock(seconds * 10**6 + int(fraction[:6].ljust(6, "0")), offset)


def _all_numbers(numbers: list[str], order: str) -> Day | None:
    match numbers:
        case [year] if len(year) == 4:
            return Day(year, 1, span=12)
        case [packed] if len(packed) == 8:
            return Day(packed[:4], int(packed[4:6]), int(packed[6:]))
        case [packed] if len(packed) == 6:
            return _part_of_year(packed[:4], int(packed[4:]), 1)
        case [year, month] if len(year) == 4 and len(month) <= 2:
            return _part_of_year(year, int(month), 1)
        case [year, ordinal] if len(year) == 4 and len(ordinal) == 3 and "1500" <= year < "2300":
            day = date(int(year), 1, 1) + timedelta(int(ordinal) - 1)
            return Day(year, day.month, day.day) if day.year == int(year) else None
        case [month, year] if len(year) == 4 and len(month) <= 2:
            return Day(year, int(month), span=1)
        case [year, month, day] if len(year) == 4 or order == "year-first":
            return Day(year, int(month), int(day))
        case [day, month, year] if order == "day-first":
            return Day(year, int(month), int(day))
        case [month, day, year]:
            return Day(year, int(month), int(day))
    return None


def _part_of_year(year: str, count: int, span: int) -> Day:
    """A thirteenth month or a fifth quarter is the year's average."""
    month = (count - 1) * span + 1
    return Day(year, 1, span=12) if month == 13 else Day(year, month, span=span)


def _named_month(numbers: list[str], month: int, order: str) -> Day | None:
    match numbers:
        case [year]:
            return Day(year, month, span=1)
        case [year, day] if len(year) == 4 or (order == "year-first" and len(day) < 4):
            return Day(year, month, int(day))
        case [day, year]:
            return Day(year, month, int(day))
    return None


def _period(tokens: list[str], numbers: list[str], letter: str) -> Day | None:
    """1954q3, Q3 1954, 3Q54, 2015M01, 2015-H2, 2015-W07."""
    if len(numbers) != 2:
        return None
    first, second = numbers
    year_last = tokens[0] == letter or len(second) == 4 or len(first) == 1
    year, count = (second, int(first)) if year_last else (first, int(second))
    if span := _PERIODS.get(letter):
        return _part_of_year(year, count, span)
    if letter != "w" or len(year) != 4:
        return None
    try:
        monday = date.fromisocalendar(int(year), count, 1)
    except ValueError:
        return None
    return Day(f"{monday.year:04}", monday.month, monday.day)
