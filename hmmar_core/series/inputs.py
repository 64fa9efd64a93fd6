"""What users pass for a series or its covariates, as numbers with their labels."""

import re
from collections.abc import Sequence
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..limits import MAX_COVARIATES, MAX_ROWS, whole_number
from ..words import counted
from .arrow import as_pandas
from .categories import AUTO_TAKES_WORDS, Categories, encoded, is_categorical, is_word
from .labels import check_rising, read_times


class Given(NamedTuple):
    numbers: Floats  # (rows, columns)
    index: pd.Index
    labelled: bool  # whether the index is the user's own
    times: pd.Index | None  # if the labels read as times
    names: tuple[str, ...] = ()
    named: bool = False  # whether the names are the user's own
    categories: Categories = MappingProxyType({})


def as_series(y: ArrayLike) -> Given:
    if _is_clean(y):  # as each of a job's many series is, for which a table would take long
        assert isinstance(y, pd.Series)
        numbers = y.to_numpy(copy=True)[:, None]
        if (times := read_times(y.index)) is not None:
            check_rising(times, "The series'", "y")
        return Given(numbers, y.index, True, times)
    table, labelled, _ = as_table(y, "The series")
    if table.shape[1] != 1:
        raise InputError(
            f"The series must be one column of numbers, not {table.shape[1]}. Pass one column; "
            "its times may be the index, or one more column whose type is a date, and not text."
        )
    if table.empty:
        raise InputError("The series is empty.")
    if (times := read_times(table.index)) is not None:
        check_rising(times, "The series'", "y")
    return Given(_as_floats([table.iloc[:, 0]], "The series"), table.index, labelled, times)


def as_covariates(exog: ArrayLike, role: str = "exog", known: Categories | None = None) -> Given:
    """Words and categories are taken if the `known` ones are given, be they none at all."""
    table, labelled, named = as_table(exog, role)
    whole_number("The number of covariates", table.shape[1], 1, MAX_COVARIATES)
    if (times := read_times(table.index)) is not None:
        check_rising(times.sort_values(), f"{role}'s", role)
    names = covariate_names(list(table.columns))
    categories = {}
    columns = dict(zip(names, (column for _, column in table.items()), strict=True))
    for name, column in columns.items():
        if name not in (known or {}) and not is_categorical(column):
            continue
        if known is None:
            _check_numeric(column, role, f" {AUTO_TAKES_WORDS}")
        else:
            codes, categories[name] = encoded(column)
            columns[name] = pd.Series(codes, table.index)
    numbers = _as_floats(list(columns.values()), role)
    return Given(numbers, table.index, labelled, times, names, named, categories)


def covariate_names(labels: Sequence[Any]) -> tuple[str, ...]:
    """Labels as text. The numbers 0, 1, ... that pandas gives unnamed columns are x0, x1, ..."""
    numbers = [n for n in labels if isinstance(n, Integral) and not isinstance(n, bool)]
    unnamed = numbers if sorted(map(int, numbers)) == list(range(len(numbers))) else []

    def as_text(label: Any) -> str:
        if isinstance(label, tuple):
            return " ".join(map(str, label))
        return f"x{label}" if label in unnamed else str(label)

    names = tuple(map(as_text, labels))
    for name in names:
        reserved = re.fullmatch(r"intercept|sigma|lag\d+", name)
        if reserved or names.count(name) > 1:
            raise InputError(f"The covariate name {name!r} is already taken. Rename the column.")
    return names


def stored_names(role: str, given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """The names that a `Model` is given for `count` columns of coefficients, or else x0, x1, ..."""
    if given is not None and len(given) != count:
        raise InputError(
            f"{role}_names has {counted(len(given), 'name')} for {counted(count, 'column')} of "
            f"{role}_coefs."
        )
    whole_number("The number of covariates", count, 0, MAX_COVARIATES)
    return covariate_names(range(count) if given is None else list(given))


def match_columns(
    wanted: tuple[str, ...], names: tuple[str, ...], named: bool, role: str
) -> list[int]:
    """Where each `wanted` covariate is: by name, or by position if either side has no names."""
    if named and set(names) == set(wanted):
        return [names.index(name) for name in wanted]
    default_names = covariate_names(range(len(names)))
    nameless = default_names in (names, wanted) and set(names).isdisjoint(wanted)
    if len(names) == len(wanted) and (nameless or not named):
        return list(range(len(wanted)))
    raise InputError(
        f"The model's covariates are {list(wanted) or 'none'}; {role} has {list(names) or 'none'}."
    )


def as_table(given: Any, what: str) -> tuple[pd.DataFrame, bool, bool]:
    """The table, and whether its rows and its columns have labels of the user's."""
    labelled = isinstance(given, pd.Series | pd.DataFrame)
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(float), np.nan)
    given = as_pandas(given)
    if not isinstance(given, pd.Series | pd.DataFrame) and hasattr(given, "to_pandas"):  # xarray
        given = given.to_pandas()
    if isinstance(given, pd.Series) and given.name == "":
        given = given.rename(None)
    try:
        if isinstance(given, set | frozenset):
            raise TypeError("a set has no order")
        table = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a list, an array or a table of numbers.") from error
    if given is None or len(table) > MAX_ROWS:
        raise InputError(f"{what} must hold between 1 and {MAX_ROWS:,} numbers.")
    if not len(table.columns) and not len(table):
        table = pd.DataFrame({0: []})
    # Without an index, as in polars, the times are a column.
    dated = [name for name, kind in table.dtypes.items() if kind.kind == "M"]
    if len(dated) == 1 and table.shape[1] > 1 and read_times(table.index) is None:
        table = table.set_index(dated[0])
    labelled = labelled or not table.index.equals(pd.RangeIndex(len(table)))
    named = isinstance(given, pd.DataFrame) or list(table.columns) != list(range(table.shape[1]))
    return table, labelled, named


def _is_clean(y: object) -> bool:
    """Whether it is a Series that holds doubles, none of them infinite, and of a length allowed."""
    if not isinstance(y, pd.Series) or y.dtype != np.float64:
        return False
    return 0 < len(y) <= MAX_ROWS and not np.isinf(y.to_numpy()).any()


def _check_numeric(column: pd.Series, what: str, advice: str = "") -> None:
    """The error names a cell that is no number even as text, if there is one."""
    faults = [
        (label, value)
        for label, value in column.dropna().items()
        if isinstance(value, str | bytes | complex) or not hasattr(value, "__float__")
    ]
    if faults:
        label, value = next((fault for fault in faults if is_word(str(fault[1]))), faults[0])
        raise InputError(f"{what} must be numeric, but holds {value!r} at {label}.{advice}")


def _as_floats(columns: Sequence[pd.Series], what: str) -> Floats:
    arrays = []
    for column in columns:
        if column.dtype.kind not in "biuf":
            _check_numeric(column, what)
            column = column.astype(object)
        arrays.append(column.to_numpy(dtype=float, na_value=np.nan))
    values = np.column_stack(arrays)
    if np.isinf(values).any():
        label = columns[0].index[np.isinf(values).any(axis=1).argmax()]
        raise InputError(f"{what} is infinite at {label}. Correct it, or mark it missing with NaN.")
    return np.ascontiguousarray(values)
