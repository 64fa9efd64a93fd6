"""The short ways to write a setting, in a flag or a config, and the types that read them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, Field

from hmmar_core import Model
from hmmar_core.engine import (
    Bounds,
    Exclusion,
    Holidays,
    Lags,
    Span,
    arguments,
    bound_text,
    limits,
    model_file,
)

from ..ingest.named_days import read_holidays, read_spans
from ..remote.addresses import is_url


def as_list(given: object) -> object:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [given] if isinstance(given, int | float) else given


def _as_names(given: object) -> object:
    """A name may hold a comma, as transition[1,0] does, so text is not split."""
    return [given] if isinstance(given, str) else given


def _as_range(given: object) -> object:
    """Reads 2, "1-4", "0,1,12" and lists of these."""
    parts = as_list(given)
    if not isinstance(parts, list):
        return parts
    numbers: list[object] = []
    for part in parts:
        if span := re.fullmatch(r"(\d+)\s*[-–]\s*(\d+)", str(part)):
            low, high = map(int, span.groups())
            if not low <= high <= limits.MAX_ORDER:
                raise ValueError(
                    f"{part} must rise, and end at {limits.MAX_REGIMES} or less for regimes and "
                    f"{limits.MAX_ORDER} for orders"
                )
            numbers += range(low, high + 1)
        else:
            numbers.append(part)
    return numbers


def _as_orders(given: object) -> object:
    """As `_as_range`; and "2/0", like [2, 0] within the list, gives each regime its own."""
    parts = _as_range(given)
    if not isinstance(parts, list):
        return parts
    return [part.split("/") if isinstance(part, str) and "/" in part else part for part in parts]


def as_mapping(given: object) -> object:
    """Reads "name=value", and lists of such."""
    if not isinstance(given, str | list):
        return given
    pairs = [str(part).rpartition("=") for part in ([given] if isinstance(given, str) else given)]
    if not all(name for name, _, _ in pairs):
        raise ValueError("write each as name=value, such as lag2[0]=0")
    return {name.strip(): value for name, _, value in pairs}


def as_tags(given: object) -> object:
    """Reads "key=value", and lists of such. The value may hold an equals sign."""
    if not isinstance(given, str | list):
        return given
    pairs = [str(part).partition("=") for part in ([given] if isinstance(given, str) else given)]
    if not all(key.strip() and sign for key, sign, _ in pairs):
        raise ValueError("write each as key=value, such as team=pricing")
    return {key.strip(): value for key, _, value in pairs}


def as_model(given: object) -> object:
    """The parameters themselves are kept, so that a run's record does not depend on a file."""
    if isinstance(given, str | Path):
        models = model_file.read(given)
        given = next(iter(models.values()))
        if None not in models and not given.get("series", {}).get("pooled"):
            raise ValueError("that file holds a model for each of many series, and one is needed")
    elif isinstance(given, Model):
        given = vars(given)
    return (
        arguments.to_document(arguments.from_document(given)) if isinstance(given, dict) else given
    )


def as_lags(given: object) -> object:
    """Reads 12, "1-3", "mean1-7" and lists of these, as the terms' names."""
    if given is None:
        return None
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [part for one in listed for part in (one.split(",") if isinstance(one, str) else [one])]
    lags = [lag for part in parts for lag in _as_span(part)]
    return [name.removeprefix("lag") for name in Lags.of(lags).names]


def _as_span(part: object) -> Iterable[object]:
    span = re.fullmatch(r"(\d{1,5})\s*[-–]\s*(\d{1,5})", str(part).strip())
    if span:
        if int(span[1]) > int(span[2]):
            raise ValueError(f"{span[0]} must rise, as {span[2]}-{span[1]} does")
        return range(int(span[1]), int(span[2]) + 1)
    return [part.strip() if isinstance(part, str) else part]


def as_holidays(given: object) -> object:
    """A code, or dates with their names. A file's rows are kept, as a run must not depend on it."""
    if given is False:  # as YAML reads NO
        return "NO"
    if isinstance(given, str | Path) and Path(given).suffix:
        given = read_holidays(Path(given))
    holidays = Holidays.of(given)
    return holidays and holidays.settings


def as_bound(given: object) -> object:
    """A date, a period such as 2020Q2, or a step's number, as text."""
    if given is None:
        return None
    text = bound_text(given)
    Span(text, None).check()
    return text


def as_last_bound(given: object) -> object:
    return None if given is None else as_bound(bound_text(given, is_last=True))


def as_bounds(given: object) -> object:
    """Reads "0,100" and "0..100", of which either end may be blank; and a pair."""
    ends = re.split(r",|\.\.", given.strip("()[] ")) if isinstance(given, str) else given
    if isinstance(ends, list | tuple):
        with suppress(ValueError):  # `Bounds` says what is wrong
            given = [_as_end(end) if isinstance(end, str) else end for end in ends]
    bounds = Bounds.of(given)
    return (bounds.lower, bounds.upper) if bounds else None


def _as_end(text: str) -> float | None:
    return None if text.strip().lower() in ("", "none", "null") else float(text)


def as_spans(given: object) -> object:
    """Reads "FROM..TO", and lists of such or of pairs."""
    exclusion = Exclusion.of(given)
    for span in exclusion.spans:
        span.check()
    return exclusion.texts


def as_reference(given: object) -> object:
    """A file of spans, or a list. A file's rows are kept, as a run must not depend on it."""
    return as_spans(read_spans(Path(given)) if isinstance(given, str | Path) else given)


def as_folder(given: object) -> object:
    """A URL stays text, since a Path would lose one of its slashes."""
    return Path(given) if isinstance(given, str) and not is_url(given) else given


def _as_duration(given: object) -> object:
    """Reads seconds, and the likes of "90min", "6h" and "2d"."""
    if not isinstance(given, str):
        return given
    if given.isdigit():
        return int(given)
    return given if given[:1] == "P" else pd.Timedelta(given.replace("d", "D", 1)).to_pytimedelta()


def _as_interval(given: object) -> object:
    """A bare number counts steps. A year is 365 days."""
    if isinstance(given, str) and re.fullmatch(r"\d+ ?y", given):
        return timedelta(days=365 * int(given[:-1]))
    interval = _as_duration(given.replace("w", "W", 1) if isinstance(given, str) else given)
    is_length = isinstance(interval, timedelta) and interval > timedelta(0)
    is_count = type(interval) is int and interval > 0
    if not (is_length or is_count or (isinstance(interval, str) and interval.startswith("P"))):
        raise ValueError("must be a length of time such as 7d or 1y, or a whole number of steps")
    return interval


Interval = Annotated[int | timedelta, BeforeValidator(_as_interval)]
Duration = Annotated[timedelta, BeforeValidator(_as_duration), Field(ge=timedelta(seconds=1))]
Range = Annotated[list[int], BeforeValidator(_as_range)]
Numbers = Annotated[list[float], BeforeValidator(as_list)]
Orders = Annotated[list[int | tuple[int, ...]], BeforeValidator(_as_orders)]
Names = Annotated[list[str], BeforeValidator(_as_names)]
