"""What the reader returns."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import AUTO_TAKES_WORDS, Sample, as_sample, categories

from .options import ReadOptions

_FORMULA = re.compile(r"^(?![+-]?\d+(\.\d+)?$)(?=[=+\-@\t\r'])")


@dataclass(frozen=True)
class Series:
    """One series, oldest first, on an index named "time"."""

    id: str | None  # None when the source is one series
    values: pd.Series  # float64: finite, or NaN in a gap
    exog: pd.DataFrame | None  # the rows of `values`, then the covariates' future. Labels are text
    frequency: str | None
    drivers: tuple[str, ...] = ()  # the columns of `exog` that drive the transitions
    only_drivers: tuple[str, ...] = ()  # those of them that the regressions leave out
    key: tuple[str, ...] = ()  # its id's parts, if one is blank or holds a "/"

    @property
    def id_parts(self) -> tuple[str, ...]:
        """Its value in each of several id columns."""
        return self.key or tuple(str(self.id).split("/"))

    def with_covariates(self, exog: Sequence[str], transition_exog: Sequence[str]) -> Self:
        """With only these, as far as it has them."""
        present = [] if self.exog is None else list(self.exog)
        drivers = tuple(name for name in transition_exog if name in present)
        names = [name for name in dict.fromkeys([*exog, *drivers]) if name in present]
        return replace(
            self,
            exog=self.exog[names] if names and self.exog is not None else None,
            drivers=drivers,
            only_drivers=tuple(name for name in drivers if name not in exog),
        )

    @cached_property
    def categorical(self) -> list[str]:
        """The covariates of words or categories."""
        kinds = {} if self.exog is None else self.exog.dtypes
        return [name for name, kind in kinds.items() if kind.kind == "O"]

    @property
    def coded_exog(self) -> pd.DataFrame:
        """With the labels' codes in their place."""
        assert self.exog is not None
        if not self.categorical:
            return self.exog
        codes = {name: categories.encoded(self.exog[name])[0] for name in self.categorical}
        return self.exog.assign(**codes)

    def with_amounts(self, names: Container[str]) -> Self:
        """For a model that takes these covariates, and only as numbers."""
        if not self.categorical:
            return self
        assert self.exog is not None
        for name in (name for name in self.categorical if name in names):
            if any(map(categories.is_word, self.exog[name].dropna().unique())):
                raise InputError(f"The covariate {name!r} holds words. {AUTO_TAKES_WORDS}")
        return replace(self, exog=self.coded_exog)

    @cached_property
    def history(self) -> Sample:
        """As the core takes it. The rows are on their calendar already, the future ones too."""
        names = [
            name
            for name in (() if self.exog is None else self.exog)
            if name not in self.only_drivers
        ]
        drivers = (
            replace(self._with(self.drivers), role="transition_exog") if self.drivers else None
        )
        return replace(self._with(names), drivers=drivers)

    def _with(self, names: Sequence[str]) -> Sample:
        if self.exog is None or not names:
            return replace(as_sample(self.values, None, 0, None), frequency=self.frequency)
        columns: Any = {name: self.exog[name].to_numpy() for name in names}
        sample = as_sample(
            self.values, columns, 0, None, categories={name: {} for name in self.categorical}
        )
        return replace(sample, times=self.exog.index, frequency=self.frequency)


@dataclass(frozen=True)
class Panel:
    """Every series of a source, and how it was read."""

    series: tuple[Series, ...]  # in order of first appearance
    failures: dict[str, str]  # the id of each series that could not be read, and why
    options: ReadOptions  # with every guess filled in
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def to_csv(panel: Panel) -> str:
    """The panel as `time,value`, with `id` before for many series and covariates after."""
    frames = [_frame(series) for series in panel.series]
    if not frames:
        return "id,time,value\n"
    return "".join(csv_text(frame, header=number == 0) for number, frame in enumerate(frames))


def csv_text(table: pd.DataFrame, header: bool) -> str:
    """With lines that end in a line feed, and with quotes round any cell that holds a break."""
    text = table.to_csv(index=False, header=header, lineterminator="\n")
    if "\r" not in text:
        return text
    # Before Python 3.13, only the characters that end a line are quoted.
    text = table.to_csv(index=False, header=header, lineterminator="\r\n")
    return re.sub(r'("[^"]*")|\r', r"\1", text)


def long_table(panel: Panel) -> pd.DataFrame:
    """The same columns, with real times, and with each id as it is."""
    frames = {series.id: _columns(series) for series in panel.series}
    if not frames:
        return pd.DataFrame(columns=["id", "time", "value"])
    long = frames[None] if None in frames else pd.concat(frames, names=["id"])
    return long.reset_index(allow_duplicates=True)


def iso_times(index: pd.Index) -> list[str]:
    """ISO 8601 labels: dates alone when no time has a clock or a zone."""
    if not isinstance(index, pd.DatetimeIndex):
        return [str(label) for label in index]
    if index.tz is None and index.is_normalized:
        return np.datetime_as_string(index.to_numpy(), unit="D").tolist()
    return [label.isoformat() for label in index]


def as_text(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would run it as a formula or it has one."""
    return _FORMULA.sub("'", cell)


def _columns(series: Series) -> pd.DataFrame:
    frame = series.values.to_frame("value")
    if series.exog is not None:
        frame = pd.concat([frame.reindex(series.exog.index), series.exog], axis=1)
    return frame.rename_axis("time")


def _frame(series: Series) -> pd.DataFrame:
    frame = _columns(series)
    for name in series.categorical:
        frame[name] = frame[name].map(as_text, na_action="ignore")
    frame.insert(0, "time", iso_times(frame.index), allow_duplicates=True)
    if series.id is not None:
        frame.insert(0, "id", as_text(series.id), allow_duplicates=True)
    return frame
