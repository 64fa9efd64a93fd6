"""What the user can say about a file. Whatever is left unsaid is guessed."""

import codecs
import warnings
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

from pandas.tseries.frequencies import to_offset
from pydantic import BaseModel, ConfigDict, field_validator

from hmmar_core.engine import calendar

from ..option import option

Format = Literal["csv", "excel", "parquet", "feather", "json", "jsonl", "stata"]
Aggregate = Literal["sum", "mean", "count", "last"]

NONE = "none"
NAMED_SEPARATORS = ("whitespace", "aligned", NONE)
_SEPARATOR_SPELLINGS = {"tab": "\t", "\\t": "\t", " ": "whitespace", "space": "whitespace"}
_FREQUENCY_SPELLINGS = {"monthly": "MS", "quarterly": "QS", "yearly": "YS", "annual": "YS"}
_FORMAT_SPELLINGS = {
    "dta": "stata",
    "tsv": "csv",
    "xlsx": "excel",
    "xls": "excel",
    "ndjson": "jsonl",
}
_option = partial(option, panel="Reading the file")


def as_list(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class ReadOptions(BaseModel):
    """How to read a source. None, or an empty list, means "guess"."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    value: list[str] = _option([], "Column that holds a series' values.", "COLUMN")
    time: list[str] = _option([], "Time column, its parts (year, month, ...), or 'none'.", "COLUMN")
    id: str | list[str] | None = _option(None, "Column that names a long table's series.", "COLUMN")
    exog: list[str] = _option([], "Column of a covariate.", "COLUMN")
    transition_exog: list[str] = _option(
        [],
        "Column of a covariate that drives the transitions.",
        "COLUMN",
        more="See [the model](model.md#transitions-that-follow-covariates).",
    )
    query: str | None = _option(
        None,
        "The SELECT to run, if the source is a database's URL.",
        "SQL",
        more="See [databases](files.md#databases).",
    )
    format: Format | None = _option(None, "The file's format.", "FORMAT")
    sheet: str | list[str] | None = _option(
        None, "Sheet of a workbook, by name or number from 1; several are stacked.", "SHEET"
    )
    table: int | None = _option(None, "One of several stacked tables, from 1.", ge=1)
    encoding: str | None = _option(None, "Text encoding, such as utf-8 or cp1252.", "NAME")
    separator: str | None = _option(
        None, "Column separator: a character, tab, whitespace, aligned or none.", "CHAR"
    )
    skip_rows: int | None = _option(None, "Rows above the header.", ge=0, le=100_000)
    header_rows: int | None = _option(None, "Header rows; 0 for none.", ge=0, le=1_000)
    decimal: Literal[".", ","] | None = _option(None, "The decimal mark.")
    date_format: str | None = _option(
        None, "A strftime pattern, or day-first, month-first, excel, unix-s, ...", "FORMAT"
    )
    timezone: str | None = _option(None, "Time zone, such as Europe/Berlin.", "ZONE")
    frequency: str | None = _option(
        None, "A pandas alias (B, D, MS, h, ...), or 'none' for consecutive steps.", "ALIAS"
    )
    aggregate: Aggregate | None = _option(
        None,
        "Make one value of all the rows in each period of --frequency, or at each time.",
        more="See [ledgers](files.md#ledgers).",
    )
    missing: list[str] = _option([], "A further mark for a missing value, such as -999.", "TEXT")
    gaps: Literal["gap", "drop", "error"] = _option("gap", "What to make of a missing period.")

    @field_validator("value", "time", "exog", "transition_exog", "missing", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        if given is None:
            return []
        return [given] if isinstance(given, str | int | float) else given

    @field_validator(
        "encoding", "separator", "decimal", "date_format", "timezone", "frequency",
        "query", "aggregate",
        mode="before",
    )  # fmt: skip
    @classmethod
    def _empty_is_unsaid(cls, given: object) -> object:
        return None if given == "" else given

    @field_validator("id", "sheet", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        """One stays a plain name."""
        if isinstance(given, list | tuple):
            return list(given) if len(given) > 1 else next(iter(given), None)
        return None if given == "" else given

    @field_validator("format", mode="before")
    @classmethod
    def _format(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        return _FORMAT_SPELLINGS.get(given.lower(), given.lower()) or None

    @field_validator("separator")
    @classmethod
    def _separator(cls, given: str | None) -> str | None:
        if given is None:
            return None
        given = _SEPARATOR_SPELLINGS.get(given, given)
        if given not in NAMED_SEPARATORS and (len(given) != 1 or given in '"\r\n\0'):
            raise ValueError("must be one character, tab, whitespace, aligned or none")
        return given

    @field_validator("encoding")
    @classmethod
    def _encoding(cls, given: str | None) -> str | None:
        try:
            return given and codecs.lookup(given).name
        except LookupError:
            raise ValueError(f"{given!r} is not an encoding; try utf-8 or cp1252") from None

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, given: str | None) -> str | None:
        try:
            return given and ZoneInfo(given).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{given!r} is not a time zone; try UTC or Europe/Berlin") from None

    @field_validator("frequency")
    @classmethod
    def _frequency(cls, given: str | None) -> str | None:
        if given is None or given.lower() == NONE:
            return given and NONE
        given = _FREQUENCY_SPELLINGS.get(given.lower(), given)
        try:
            if schedule := calendar.schedule_of(given):
                return str(schedule)
            with warnings.catch_warnings(action="ignore"):  # pandas 2 warns of old spellings
                offset = to_offset(given)
        except (ValueError, OverflowError):
            offset = None
        if offset is None or offset.n < 1:
            raise ValueError(
                f"{given!r} is not a frequency; try B, D, W-FRI, MS, QS, YS, h, "
                "454S-SAT-JAN31, or open hours such as 'h Mon-Fri 09:00-16:00'"
            )
        return offset.freqstr
