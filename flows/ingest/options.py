"""What the user can say about a file. Whatever is left unsaid is guessed."""

import codecs
import warnings
from typing import Literal
from zoneinfo import ZoneInfo

from pandas.tseries.frequencies import to_offset
from pydantic import BaseModel, ConfigDict, Field, field_validator

from hmmar_core.engine import timetable_of

Format = Literal["csv", "excel", "parquet", "feather", "json", "jsonl", "stata"]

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


class ReadOptions(BaseModel):
    """How to read a source. None, or an empty list, means "guess"."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    value: list[str] = Field(
        default=[], description="Column of values; several give several series."
    )
    time: list[str] = Field(
        default=[], description="Time column, or its parts (year, month, ...), or 'none'."
    )
    id: str | list[str] | None = Field(
        default=None, description="Column or columns that name the series in a long table."
    )
    exog: list[str] = Field(default=[], description="Columns of covariates.")
    transition_exog: list[str] = Field(
        default=[], description="Columns of covariates that drive the transitions."
    )
    format: Format | None = Field(
        default=None, description="File format: csv, excel, parquet, feather, json, jsonl or stata."
    )
    sheet: str | None = Field(
        default=None, description="Sheet of a workbook, by name or number from 1."
    )
    table: int | None = Field(
        default=None, ge=1, description="One of several stacked tables, from 1."
    )
    encoding: str | None = Field(
        default=None, description="Text encoding, such as utf-8 or cp1252."
    )
    separator: str | None = Field(
        default=None, description="Column separator: a character, tab, whitespace, aligned or none."
    )
    skip_rows: int | None = Field(
        default=None, ge=0, le=100_000, description="Rows above the header."
    )
    header_rows: int | None = Field(
        default=None, ge=0, le=1_000, description="Header rows; 0 for none."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="Decimal mark: '.' or ','.")
    date_format: str | None = Field(
        default=None,
        description="A strftime pattern, or day-first, month-first, excel, unix-s, ...",
    )
    timezone: str | None = Field(default=None, description="Time zone, such as Europe/Berlin.")
    frequency: str | None = Field(
        default=None,
        description="A pandas alias (B, D, MS, h, ...), or 'none' for consecutive steps.",
    )
    missing: list[str] = Field(
        default=[], description="Further marks for a missing value, such as -999."
    )
    gaps: Literal["gap", "drop", "error"] = Field(
        default="gap",
        description="Missing periods: keep as a gap, drop and join, or stop with an error.",
    )

    @field_validator("value", "time", "exog", "transition_exog", "missing", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        if given is None:
            return []
        return [given] if isinstance(given, str | int | float) else given

    @field_validator(
        "sheet", "encoding", "separator", "decimal", "date_format", "timezone", "frequency",
        mode="before",
    )  # fmt: skip
    @classmethod
    def _empty_is_unsaid(cls, given: object) -> object:
        return None if given == "" else given

    @field_validator("id", mode="before")
    @classmethod
    def _id(cls, given: object) -> object:
        """One column stays a plain name."""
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
            if timetable := timetable_of(given):
                return str(timetable)
            with warnings.catch_warnings(action="ignore"):  # pandas 2 warns of old spellings
                offset = to_offset(given)
        except (ValueError, OverflowError):
            offset = None
        if offset is None or offset.n < 1:
            raise ValueError(
                f"{given!r} is not a frequency; try B, D, W-FRI, MS, QS, YS, h, "
                "or open hours such as 'h Mon-Fri 09:00-16:00'"
            )
        return offset.freqstr
