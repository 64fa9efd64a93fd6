"""Several sequences that share one model, laid end to end."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Integers
from ..errors import InputError
from ..words import counted
from .inputs import as_table
from .labels import same_labels
from .sample import Sample


@dataclass(frozen=True, eq=False)
class Sequences(Sample):
    """Each has its own first regime, and holds back its own first values. Change them by `each`."""

    members: Mapping[Hashable, Sample] = field(default_factory=dict)

    @classmethod
    def of(cls, members: Mapping[Hashable, Sample]) -> "Sequences":
        parts = list(members.values())
        first, index = parts[0], _joined({id: part.index for id, part in members.items()})
        values = np.concatenate([part.values for part in parts])
        exog = np.vstack([part.exog[: len(part.values)] for part in parts])
        shared = first.exog_names, first.hold_back
        is_marked = any(part.excluded is not None for part in parts)
        return cls(
            values,
            index,
            pd.RangeIndex(len(values)),
            exog,
            *shared,
            left_out=first.left_out,
            differenced=first.differenced,
            excluded=np.concatenate([part.is_excluded for part in parts]) if is_marked else None,
            members=members,
        )

    @property
    def parts(self) -> Mapping[Hashable, Sample]:
        return self.members

    def each(self, change: Callable[[Sample], Sample]) -> Sample:
        changed = {}
        for id, part in self.members.items():
            with naming(id):
                changed[id] = change(part)
        return self.of(changed)

    @cached_property
    def bounds(self) -> Integers:
        return np.unique(np.cumsum([0, *(len(part.response) for part in self.members.values())]))

    @cached_property
    def observed(self) -> Flags:
        return np.concatenate([part.observed for part in self.members.values()])

    @cached_property
    def steps(self) -> pd.Index:
        rows = [np.arange(len(part.values)) >= self.hold_back for part in self.members.values()]
        return self.index[np.concatenate(rows)]

    @cached_property
    def response(self) -> Floats:
        return np.concatenate([part.response for part in self.members.values()])

    @cached_property
    def covariates(self) -> Floats:
        return np.vstack([part.covariates for part in self.members.values()])

    @cached_property
    def driving(self) -> Floats:
        return np.vstack([part.driving for part in self.members.values()])

    @property
    def driver_names(self) -> tuple[str, ...]:
        return next(iter(self.members.values())).driver_names


@contextmanager
def naming(id: Hashable) -> Iterator[None]:
    """Say in an error which sequence it is about."""
    try:
        yield
    except InputError as error:
        raise error if id is None else InputError(f"In the group {id!r}: {error}") from None


def with_ids(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """Several sequences give one long table, with their labels in a first column, `id`."""
    if None in tables:
        return tables[None]
    for id, table in tables.items():
        heading = "id" if table.columns.nlevels == 1 else ("id", "")
        table.insert(0, heading, [id] * len(table))
    return pd.concat(tables.values())


def rows_of(groups: Any) -> dict[Hashable, Integers]:
    """The rows of each label, in order of first appearance."""
    labels = as_table(groups, "groups")[0]
    if labels.shape[1] != 1 or labels.empty or labels.isna().any(axis=None):
        raise InputError("groups must be one label for each row, with none missing.")
    codes, ids = pd.factorize(labels.iloc[:, 0])
    ends = np.bincount(codes).cumsum()
    return dict(zip(ids.tolist(), np.split(codes.argsort(kind="stable"), ends[:-1]), strict=True))


def split(given: Any, groups: Any, what: str) -> dict[Hashable, Any]:
    """A table's rows by their labels. A level of its index that holds the label is dropped."""
    rows = rows_of(groups)
    if given is None:
        return dict.fromkeys(rows)
    table, labelled, named = as_table(given, what)
    if len(table) != (count := sum(map(len, rows.values()))):
        raise InputError(
            f"{what} has {counted(len(table), 'row')}, but groups has {counted(count, 'label')}."
        )
    if (
        isinstance(groups, pd.Series)
        and labelled
        and not same_labels(groups.index, table.index)
        and set(groups.index) == set(table.index)
    ):
        raise InputError(f"groups is in another order than {what}. Align them, or pass an array.")
    if isinstance(table.index, pd.MultiIndex):
        labels = np.asarray(groups, dtype=object).ravel()
        same = [
            n
            for n in range(table.index.nlevels)
            if (table.index.get_level_values(n) == labels).all()
        ]
        table = table.droplevel(same[:1])
    numbered = table.index.dtype.kind in "iu" and table.index.name is None and table.index.is_unique
    parts = {}
    for id, own in rows.items():
        part = table.iloc[own]
        if numbered and (np.diff(part.index) != 1).any():  # the rows of a long table, not times
            part = part.set_axis(part.index.astype(object))
        parts[id] = part if labelled or named else part.to_numpy()
    return parts


def _joined(indexes: Mapping[Hashable, pd.Index]) -> pd.Index:
    """The user's labels, with the sequence's before them if they repeat."""
    first, *rest = indexes.values()
    if (index := first.append(rest)).is_unique:
        return index
    ids = pd.Index(list(indexes), tupleize_cols=False).repeat(
        [len(own) for own in indexes.values()]
    )
    return pd.MultiIndex.from_arrays([ids, index.to_flat_index()], names=["id", first.name])
