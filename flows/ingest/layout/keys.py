"""The columns that tell the series of a long table apart."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from hmmar_core import InputError

from ..cells.kinds import is_number
from ..cells.table import Column, Table, coded, plain
from ..remarks import Remarks, listed

_MOST_CANDIDATES, _MOST_COLUMNS, _MOST_ROWS = 8, 4, 100_000


class Groups(NamedTuple):
    ids: Sequence[str | None]  # in order of first appearance; [None] if the table has no key
    codes: np.ndarray  # each row's place among them, or -1 if it is in no series
    keys: Mapping[str | None, tuple[str, ...]] = {}  # of the ids that "/" does not split rightly

    def rows(self) -> Sequence[slice | np.ndarray]:
        """Those of each id."""
        if self.ids == [None] and not self.codes.any():
            return [slice(None)]
        ends = np.bincount(self.codes + 1).cumsum()[:-1]
        return np.split(np.argsort(self.codes, kind="stable"), ends)[1:]


def groups(table: Table, key: Sequence[Column], remarks: Remarks) -> Groups:
    """A key's parts are joined by "/", and a blank one is left out."""
    if not key:
        return Groups([None], np.zeros(len(table), np.int8))
    keys, codes = _keys(key)
    places: dict[str, int] = {}
    owners: dict[str, tuple[str, ...]] = {}
    for parts in keys:
        id = "/".join(filter(None, parts))
        if owners.setdefault(id, parts) != parts:
            raise InputError(
                f"The keys ({listed(owners[id])}) and ({listed(parts)}) give the same id. "
                "Change one of them, or the order of the --id columns."
            )
        if id:
            places.setdefault(id, len(places))
    lookup = [places.get("/".join(filter(None, parts)), -1) for parts in keys]
    if lookup != list(range(len(keys))):
        codes = np.array(lookup, np.int32)[codes]
    if "" in owners:
        _report_blanks(table, key, np.flatnonzero(codes < 0), remarks)
    _warn_of_lookalikes(owners, remarks)
    irregular: dict[str | None, tuple[str, ...]] = {
        id: parts for id, parts in owners.items() if len(key) > 1 and id.split("/") != list(parts)
    }
    return Groups(list(places), codes, irregular)


def settling_key(
    rows: pd.DataFrame, key: Sequence[Column], unused: Sequence[Column]
) -> list[Column]:
    """A longer key under which no time comes twice, if there is one.

    `rows` has what must not repeat: each row's time, and any more columns that place it.
    """
    looked_at = np.arange(len(rows))
    if len(rows) > _MOST_ROWS:
        times = rows.iloc[:, 0].to_numpy()
        looked_at = np.argsort(times, kind="stable")[:_MOST_ROWS]
    codes, blanks = {}, {}
    for column in (*key, *unused):
        texts, own = coded(column.cells.take(looked_at).cast("string").fill_null(""))
        codes[column], trimmed = pd.factorize(np.array([t.strip() for t in texts], object)[own])
        blanks[column] = (trimmed == "")[codes[column]]
    rows = rows.iloc[looked_at].reset_index(drop=True)
    # An id repeats itself.
    candidates = [column for column in unused if 1 < codes[column].max() + 1 <= len(rows) / 2]
    # No key tells apart rows that are alike in everything.
    copies = (
        pd.concat([rows, pd.DataFrame(dict(enumerate(codes.values())))], axis=1).duplicated().sum()
    )
    if copies > len(rows) / 10:
        return []
    found: list[Column] = []
    for added in _additions(candidates):
        longer = [*key, *added]
        ids = pd.DataFrame({f"id {n}": codes[column] for n, column in enumerate(longer)})
        repeats = pd.concat([ids, rows], axis=1).duplicated().sum()
        if repeats <= copies and ids.value_counts().median() > 1:
            nameless = np.logical_and.reduce([blanks[column] for column in longer]).mean()
            if not nameless:
                return longer
            found = found or (longer if nameless <= 0.5 else [])
        if found and any(map(_holds_numbers, added)):
            break
    return found


def can_be_keyed(time: Column, key: Sequence[Column], unused: Sequence[Column]) -> bool:
    """Whether each id has each of these times about once, under this key or a longer one."""
    rows = pd.DataFrame({"time": coded(time.text().fill_null(""))[1]})
    repeats = rows.assign(id=_keys(key)[1] if key else 0).duplicated().mean()
    others = [column for column in unused if column is not time]
    return bool(repeats < 0.1 or (others and settling_key(rows, key, others)))


def _additions(candidates: list[Column]) -> Iterator[tuple[Column, ...]]:
    """The likeliest first: words before numbers, and few columns before many."""
    columns = sorted(candidates, key=_holds_numbers)[:_MOST_CANDIDATES]
    every = (some for size in range(_MOST_COLUMNS) for some in combinations(columns, size + 1))
    return iter(sorted(every, key=lambda some: any(map(_holds_numbers, some))))


def _holds_numbers(column: Column) -> bool:
    return is_number(column.cell(0))


def _keys(key: Sequence[Column]) -> tuple[list[tuple[str, ...]], np.ndarray]:
    """The keys, trimmed, in order of first appearance; and each row's place among them."""
    keys: list[tuple[str, ...]] = [()]
    codes = np.zeros(0, np.int32)
    for column in key:
        texts, own = coded(column.text().fill_null(""))
        texts = _in_one_form([text.strip() for text in texts])
        pairs = np.arange(len(texts))
        if column is not key[0]:
            own, pairs = pd.factorize(codes.astype(np.int64) * len(texts) + own)
        keys = [(*keys[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
        codes = own
    return keys, codes


def _in_one_form(texts: list[str]) -> list[str]:
    """Unicode writes "é" in two ways. A text that comes in both is composed, and no other."""
    composed = {text: normalize("NFC", text) for text in texts}
    forms = Counter(composed.values())
    return [composed[text] if forms[composed[text]] > 1 else text for text in texts]


def _warn_of_lookalikes(keys: dict[str, tuple[str, ...]], remarks: Remarks) -> None:
    alike: dict[tuple[str, ...], list[str]] = {}
    for id, parts in keys.items():
        alike.setdefault(tuple(map(plain, parts)), []).append(id)
    for ids in alike.values():
        if len(ids) > 1:
            remarks.warnings.add(
                "kept apart {n} ids that differ only in case, spaces or punctuation, such as "
                "{about}; if they are one series, spell them alike",
                len(ids),
                listed(ids, 4),
            )


def _report_blanks(table: Table, key: Sequence[Column], rows: np.ndarray, remarks: Remarks) -> None:
    place = table.place(rows[0])
    if 2 * len(rows) > len(table):  # too many for subtotals, as below a merged cell
        raise InputError(
            f"Most rows have no id in {listed([column.name for column in key])}, first on {place}, "
            "so they belong to no series. Fill them in, or check --id."
        )
    remarks.notes.add("skipped {n} row(s) with no id, first on {about}", len(rows), place)
