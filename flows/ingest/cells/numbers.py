"""Read a column of numbers, however they are spelled."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core import InputError

from ..remarks import Remarks, listed, quoted
from . import units
from .table import Column, Parsed, by_blocks, coded, rows_where

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nil", "missing"}
    | {".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "?"}
    | {"nd", "n.d.", "(na)", "\\n", "#n/a", "#na", "#n/a n/a", "#nv", "#div/0!", "#value!"}
    | {"#num!", "#ref!", "#null!"}
)
# Currencies, percent signs, flags after a value, and Excel's marks for a cell of text.
DECORATION = (
    rf"{units.CURRENCY}|%"
    r"""|^'|^="|"$| (?:[bcdefprsuz]{1,3}|n)$| ?(?:[*#†‡]+|[(\[][A-Za-z]{1,2}[)\]]|[PRprE])$"""
    r"| \(?(?i:provisional|preliminary|estimated?|revised)\)?$"
)
FLAGGED_MISSING = r"(?:: ?|\.\.\.? )[a-z]{1,3}|\[[a-z]{1,2}\]|\*+"
_POWERS = {"[Kk]": "e3", "M|mn": "e6", "B|bn": "e9", "T|tn": "e12"}
SCALED = rf"(\d) ?(?:{'|'.join(_POWERS)})$"
# As spreadsheets write them in English, German, French and Spanish.
TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero"), "1")
TRUTHS |= dict.fromkeys(("false", "falsch", "faux", "falso"), "0")
_SPACES = r"[\s\x{a0}\x{2009}\x{202f}]"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER = {".": ",", ",": "."}


def parse_numbers(
    columns: Sequence[Column],
    decimal: str | None,
    missing: Sequence[str],
    separator: str | None,
    remarks: Remarks,
) -> list[Parsed]:
    """Each column as floats, NaN where missing, with one decimal mark for them all."""
    if not columns:
        return []
    clean = [None if decimal == "," and _is_text(c) else as_floats(c.cells) for c in columns]
    texts, sizes = {}, {}
    for column, floats in zip(columns, clean, strict=True):
        if floats is None or (decimal is None and _is_text(column) and _all_ambiguous(column)):
            cells = _filled(column, missing)
            _warn_of_currencies(column, remarks)
            if measured := _without_units(cells, column, remarks):
                cells, sizes[column] = measured
            texts[column] = _bare(cells)
    if decimal is None:
        plain = [c for c in columns if c not in texts and _is_text(c)]
        witnesses = [*texts.values(), *(column.cells[:1000] for column in plain)]
        decimal = _decimal_mark(witnesses, separator, remarks) if texts else "."
    remarks.guess(decimal=decimal)
    sentinels = _parse(_tidy(pa.chunked_array([list(missing)], pa.string())), decimal).values
    sentinels = np.append(sentinels, [float(m) for m in missing if _is_float(m)])
    parsed = []
    for column, floats in zip(columns, clean, strict=True):
        if column in texts or floats is None:
            floats, bad_rows = _parse(texts[column], decimal)
            if column not in sizes:
                bad_rows = np.union1d(bad_rows, _stray_suffixes(column, floats))
        else:
            bad_rows = np.empty(0, np.int64)
        if len(sentinels):
            floats = np.where(np.isin(floats, sentinels), np.nan, floats)
        if column in sizes:
            floats = _in_base_unit(floats, sizes[column])
        parsed.append(Parsed(floats, np.union1d(bad_rows, np.flatnonzero(np.isinf(floats)))))
    return parsed


def ones_where_filled(column: Column, missing: Sequence[str]) -> Parsed:
    """For counting the rows that have something in a column."""
    filled = _filled(column, missing).is_valid().to_numpy()
    return Parsed(np.where(filled, 1.0, np.nan), np.empty(0, np.int64))


def _warn_of_currencies(column: Column, remarks: Remarks) -> None:
    signs = {" ".join(re.findall(units.CURRENCY, cell)) for cell in column.sample()}
    if len(found := sorted(signs - {""})) > 1:
        remarks.warnings.add(
            "{about}, and its amounts are taken as they stand",
            about=f"{quoted(column.name)} mixes the currencies {listed(found)}",
        )


def _without_units(
    cells: pa.ChunkedArray, column: Column, remarks: Remarks
) -> tuple[pa.ChunkedArray, np.ndarray] | None:
    """If most cells carry a unit: their amounts, and the size of each one's unit."""
    if not any(
        re.search(r"\d\s?[^\d\s.,'’%)-](?![-+]?\d+$)|\d:\d", cell) for cell in column.sample()
    ):
        return None
    texts, codes = coded(pc.replace_substring_regex(cells, _SPACES, " ").fill_null(""))
    weights = np.bincount(codes) * [text not in ("", "0") for text in texts]
    amounts: list[str | None]
    if weights @ [units.is_duration(text) for text in texts] > weights.sum() / 10:
        seconds = units.durations(texts, column.name)
        sizes, base = [np.inf if own is None else own for own in seconds], "s"
        amounts = ["1" if text else None for text in texts]
    else:
        split = [re.match(units.AMOUNT_AND_UNIT, text) for text in texts]
        spellings = [(found["unit"] or "").strip() if found else "" for found in split]
        found_in = dict.fromkeys(filter(None, spellings))
        most = weights @ list(map(bool, spellings)) > weights.sum() / 2
        if not most or not _are_units(found_in, texts, column.name, remarks):
            return None
        base, size_of = units.common_unit(found_in, texts, column.name)
        # A bare number is in doubt only among several sizes of unit.
        one_size = set(size_of.values()) == {1.0} and base != units.CREDITS
        size_of[""] = 1.0 if not base or one_size else np.inf
        sizes = [size_of.get(spelling, np.inf) for spelling in spellings]
        amounts = [m["amount"] if m else text or None for m, text in zip(split, texts, strict=True)]
    about = f"{quoted(column.name)} in {units.NAMES.get(base, base) or 'ones'}"
    remarks.notes.add("read the units of {n} column(s), giving {about}", about=about)
    return pa.chunked_array([pa.array(amounts, pa.string()).take(codes)]), np.array(sizes)[codes]


def _are_units(spellings: Collection[str], texts: list[str], column: str, remarks: Remarks) -> bool:
    """Not if they are all flags, currencies or scales, which `_tidy` reads."""
    bare = {re.sub(DECORATION, "", f"1 {spelling}").strip(" )") for spelling in spellings}
    if not all(re.fullmatch(rf"1|{SCALED}", text) for text in bare):
        return True
    if bare == {"1 K"}:
        return units.is_temperature(column)
    return "1 B" in bare and units.b_means_bytes(texts, column, remarks)


def _in_base_unit(amounts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Infinite where the size is. Dividing by 1000 rounds better than multiplying by 0.001."""
    with np.errstate(invalid="ignore", divide="ignore"):
        inverse = np.round(1 / sizes)
        exact = (sizes < 1) & (sizes > 0) & (1 / inverse == sizes)
        return np.where(amounts == 0, 0.0, np.where(exact, amounts / inverse, amounts * sizes))


def _stray_suffixes(column: Column, floats: np.ndarray) -> np.ndarray:
    """The rows of a few values such as 1.2M that dwarf all the others: those are typos or flags."""
    rows = rows_where(pc.match_substring_regex(pc.utf8_trim_whitespace(column.text()), SCALED))
    plain = np.abs(np.delete(floats, rows))
    if not 0 < len(rows) < np.isfinite(plain).sum():
        return rows[:0]
    return rows if np.abs(floats[rows]).min() > 1000 * max(np.nanmax(plain), 1) else rows[:0]


def as_floats(cells: pa.ChunkedArray) -> np.ndarray | None:
    """The fast way, for cells that need no tidying; else None."""
    try:
        return by_blocks(lambda block: block.cast(pa.float64(), safe=False), cells)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _is_text(column: Column) -> bool:
    return pa.types.is_string(column.cells.type) or pa.types.is_large_string(column.cells.type)


def _is_float(text: str) -> bool:
    return as_floats(pa.chunked_array([[text]])) is not None


def _all_ambiguous(column: Column) -> bool:
    """Whether no sampled cell shows that its point is a decimal point."""
    cells = pa.array([cell for cell in column.sample() if "." in cell], pa.string())
    return bool(pc.all(pc.match_substring_regex(cells, _EITHER_WAY)).as_py())


def _filled(column: Column, missing: Sequence[str]) -> pa.ChunkedArray:
    """The cells, trimmed; null where missing."""
    cells = pc.utf8_trim_whitespace(column.text())
    marks = pa.array([*MISSING_MARKS, *(mark.strip().lower() for mark in missing)])
    lower = pc.utf8_lower(cells)
    flagged = pc.match_substring_regex(lower, f"^(?:{FLAGGED_MISSING})$")
    return pc.if_else(pc.or_(pc.is_in(lower, marks), flagged), None, cells)


def _bare(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """As signs, digits and marks alone."""
    truths = pc.index_in(pc.utf8_lower(cells), pa.array(list(TRUTHS)))
    if truths.null_count == cells.null_count:  # a stray "true" among numbers stays an error
        return pc.take(pa.array(list(TRUTHS.values())), truths)
    return _tidy(cells)


def _tidy(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pc.any(pc.match_substring_regex(cells, r"[^\d.,-]|-$")).as_py():
        return cells
    for pattern, replacement in (
        (_SPACES, " "),
        (DECORATION, ""),
        *((rf"(\d) ?(?:{suffix})( *\)?) *$", rf"\1{power}\2") for suffix, power in _POWERS.items()),
        ("[−–]", "-"),
        (r"^ *\( *(.*?) *\) *$|^ *(.*\d) *- *$", r"-\1\2"),
        (r"^ *([-+]?) *(.*?) *$", r"\1\2"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _grammar(decimal: str) -> str:
    group = f"[{_OTHER[decimal]} '’]"
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[-+]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _parse(cells: pa.ChunkedArray, decimal: str) -> Parsed:
    valid = pc.match_substring_regex(cells, _grammar(decimal))
    digits = pc.if_else(valid, cells, None)
    for mark in (_OTHER[decimal], " ", "'", "’"):
        digits = pc.replace_substring(digits, mark, "")
    floats = pc.replace_substring(digits, decimal, ".").cast(pa.float64())
    return Parsed(floats.to_numpy(), rows_where(pc.invert(valid)))


def _decimal_mark(columns: list[pa.ChunkedArray], separator: str | None, remarks: Remarks) -> str:
    """The mark under which more cells are numbers. Only the likes of 1,234 leave it open."""
    cells = pa.chunked_array([c for column in columns for c in column.cast(pa.string()).chunks])

    def count(pattern: str) -> int:
        return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0

    points, commas = count(_grammar(".")), count(_grammar(","))
    if points != commas:
        return "." if points > commas else ","
    ambiguous = cells.filter(pc.match_substring_regex(cells, _EITHER_WAY))
    if not len(ambiguous):
        return "."
    example = ambiguous[0].as_py()
    mark = example[-4]
    # Whoever writes the decimals of 1.120 in full does not write 963 without any.
    grouped = count(r"^-?[1-9]\d{0,2}$") and count(r"[.,]\d\d0$")
    if mark == "." and separator != ";" and not grouped:
        return "."
    if mark == "," and (grouped or separator in (",", ";")):
        decimal = "." if grouped or separator == "," else ","
        reading = example.replace(",", "" if decimal == "." else ".")
        remarks.warnings.add(
            "read {about}; if that is wrong, give --decimal", about=f"{example} as {reading}"
        )
        return decimal
    raise InputError(
        f"{quoted(example)} could have decimals or thousands, and no other number tells. "
        "Give --decimal . or --decimal ,"
    )
