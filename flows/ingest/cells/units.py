"""Read the units in cells, such as 896 MiB, 1.2 kWh or 0:03:05, as multiples of one unit."""

import re
from collections.abc import Collection

from hmmar_core import InputError

from ..remarks import Remarks, listed, quoted
from .table import words

# A number, and whatever follows it. A unit has no digit, other than a power as in m3/s.
AMOUNT_AND_UNIT = (
    r"^(?P<amount>.*?\d[.)]?)(?P<unit> ?(?![eE][-+]?\d)[^\d\s.,:+()-][^\d]*(?:[23]\b[^\d]*)?)?$"
)

_SI = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3}
_SI |= {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_BINARY = {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_OF_DATA = {prefix: size for prefix, size in _SI.items() if size >= 1e3} | _BINARY
_DATA = {"B": "B", "byte": "B", "bytes": "B", "Bytes": "B", "b": "bit", "bit": "bit", "bits": "bit"}
_DATA |= {"Bps": "B/s", "bps": "bit/s"}
_PHYSICAL = ("W", "Wh", "V", "VA", "var", "A", "Ah", "Hz", "J", "Pa", "bar", "g", "m", "l", "L")
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ns", 1e-9),
        ("µs μs us", 1e-6),
        ("ms msec", 1e-3),
        ("s sec secs second seconds", 1),
        ("min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86_400),
        ("w wk week weeks", 604_800),
    )
    for name in names.split()
}
# Each spelling, as its base unit and its size in that.
_UNITS = {p + name: (base, s) for name, base in _DATA.items() for p, s in _OF_DATA.items()}
_UNITS |= {p + base: (base.replace("L", "l"), s) for base in _PHYSICAL for p, s in _SI.items()}
_UNITS |= {name: (base, 1.0) for name, base in _DATA.items()}
_UNITS |= {base: (base.replace("L", "l"), 1.0) for base in _PHYSICAL}
_UNITS |= {name: ("s", float(seconds)) for name, seconds in _SECONDS.items()}
_UNITS |= {prefix: ("B", size) for prefix, size in _BINARY.items()}  # as Kubernetes writes them
# The sides of an account. A bare number beside them could be on either.
CREDITS = "credits less debits"
_UNITS |= dict.fromkeys(("Cr", "CR"), (CREDITS, 1.0)) | dict.fromkeys(("Dr", "DR"), (CREDITS, -1.0))
_SCALES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
_SCALES |= {"mn": 1e6, "bn": 1e9, "tn": 1e12}
CURRENCY = (
    r"(?:US|[ACR])?\$|[€£¥₹₩₽₺₪]|\b(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|kr)\b"
)
# What is counted in millions and billions, and never in bytes, metres or minutes.
_AMOUNT_NAMES = re.compile(
    r"\b(usd|eur|gbp|[mb]illions?|bn|(market|mkt|m)?cap|capitali[sz]ation|valuation|worth|revenues?"
    r"|sales|turnover|profits?|income|earnings|ebitda|assets|aum|debt|budget|spend(ing)?|gdp|shares"
    r"|population)\b"
)
NAMES = {"B": "bytes", "bit": "bits", "s": "seconds", "m": "metres", "g": "grams", "l": "litres"}

_PART = r"(\d+(?:[.,]\d+)?) ?([a-zµμ]+),? ?"
_DURATION = re.compile(rf"(-?)((?:{_PART})*)(?:(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?)?")
_PLAIN_AMOUNT = re.compile(r"[-+−]?\d[\d.,' ]*")

Unit = tuple[str, float]  # the base unit, and how many of them


def is_quantity(cell: str) -> bool:
    """A number with a unit that is known here, or a duration in several units."""
    found = re.match(AMOUNT_AND_UNIT, text := cell.strip()) if len(cell) < 60 else None
    if found and found["unit"] and _PLAIN_AMOUNT.fullmatch(found["amount"]):
        return _known(found["unit"].strip()) is not None
    return bool(found) and is_duration(text) and not re.fullmatch(r"[\d:.,]+", text)


def is_duration(cell: str) -> bool:
    """Written with colons, or in several units: 0:03:05, 1h 5m, PT1H5M."""
    parts = _duration_parts(cell)
    return parts is not None and (parts[2][0] is not None or len(parts[1]) > 1 or cell[0] == "P")


def durations(cells: Collection[str], column: str) -> list[float | None]:
    """Each cell in seconds, or None if it is no duration."""
    parsed = [_duration_parts(cell) for cell in cells]
    clocks = [(cell, p[2]) for cell, p in zip(cells, parsed, strict=True) if p and p[2][0]]
    short = next((cell for cell, (*_, third, _) in clocks if third is None), None)
    name, pair_unit = column.lower(), 1.0
    if re.search(r"\bh+:mm\b(?!:)|\bhours\b|\bhrs\b", name):
        pair_unit = 60.0
    elif short and not (
        re.search(r"m:ss|\bmin(ute)?s?\b", name)
        # 59:30 beside 1:02:10, or with a fraction, has seconds.
        or any(third is not None or fraction for _, (*_, third, fraction) in clocks)
    ):
        raise InputError(
            f"{quoted(short)} in {quoted(column)} could be hours and minutes, or minutes and "
            "seconds. Add (h:mm) or (m:ss) to the column's name."
        )

    def seconds(sign: str, parts: list[tuple[str, str]], clock: tuple[str | None, ...]) -> float:
        total = sum(float(n.replace(",", ".")) * _SECONDS.get(unit, 60) for n, unit in parts)
        *pieces, fraction = clock
        numbers = [int(piece) for piece in pieces if piece]
        whole = sum(number * 60**place for place, number in enumerate(reversed(numbers)))
        timed = whole + float((fraction or "0").replace(",", "."))
        timed *= pair_unit if len(numbers) == 2 else 1
        # As Python writes it, "-1 day, 23:00:00" is an hour short of nothing.
        return (
            timed - total if sign and parts and numbers else (total + timed) * (-1 if sign else 1)
        )

    return [
        seconds(*parts) if parts else 0.0 if cell == "0" else None
        for cell, parts in zip(cells, parsed, strict=True)
    ]


def common_unit(
    spellings: Collection[str], cells: Collection[str], column: str
) -> tuple[str, dict[str, float]]:
    """The base unit of all these, and each one's size in it. Raises InputError if there is none."""
    units = {spelling: _known(spelling) or _counted(spelling) for spelling in spellings}
    for name in units:  # kops/s, beside ops/s
        if name[0] in _SCALES and name[1:] in units and not _known(name):
            units[name] = (units[name[1:]][0], units[name[1:]][1] * _SCALES[name[0]])
    if "K" in units and is_temperature(column):
        units["K"] = ("K", 1.0)
    if "B" in units:  # beside bytes, a bare prefix is as `du -h` writes it
        units |= {name: ("B", _BINARY[f"{name}i"]) for name in units if f"{name}i" in _BINARY}
    if "m" in units:
        bases = {base for spelling, (base, _) in units.items() if spelling != "m"}
        if "s" in bases or (not bases and re.search(r"\bmin(ute)?s?\b", column.lower())):
            units["m"] = ("s", 60.0)
        elif "bn" in units or (bases <= {""} and _is_amount(cells, column)):
            units["m"] = ("", 1e6)
        elif not bases and not re.search(r"met(er|re)|[(\[]m[)\]]", column.lower()):
            raise InputError(
                f"The 'm' in {quoted(column)} could be minutes, metres or millions. Add (minutes) "
                "or (metres) to the column's name, or write millions as M."
            )
    if len({base for base, _ in units.values()}) > 1:
        raise InputError(
            f"{quoted(column)} mixes the units {listed(list(units))}, which are not multiples of "
            "one. Correct its cells, or choose another column."
        )
    return next(iter(units.values()))[0], {name: size for name, (_, size) in units.items()}


def is_temperature(column: str) -> bool:
    """Its K is then kelvins, and not thousands."""
    return bool(re.search(r"\btemp(erature)?(\b|_)|kelvin", column.lower()))


def b_means_bytes(cells: Collection[str], column: str, remarks: Remarks) -> bool:
    """Of a column whose only letters are B, and perhaps K, M and T. Else they are billions."""
    if "byte" in column.lower():
        return True
    if _is_amount(cells, column):
        return False
    with_b = [cell for cell in cells if "B" in cell]
    spaced, scales = " B" in with_b[0], set("".join(cells).upper()) & set("KMT")
    # Bytes are whole, and take a prefix from 1,024 on.
    whole = all(re.fullmatch(r"(\d{1,3}|1,?0[0-2]\d) ?B", cell) for cell in with_b)
    cure = "Add (bytes) or (billions) to the column's name"
    if scales:
        # In 512B, 1.2K the B may be the smallest size. In 950K, 1.2M, 2B it is the largest.
        hundreds = any(re.match(r"\d{3}", cell) for cell in with_b)
        in_doubt = whole and "K" in scales and ("M" not in scales or hundreds)
    elif whole and spaced:
        return True
    else:
        in_doubt = whole or "0 B" in with_b
        if spaced and not in_doubt:  # a dashboard's average of bytes has decimals too
            about = f"{quoted(with_b[0])} in {quoted(column)}"
            remarks.warnings.add(f"read {{about}} as billions. {cure} to settle it", about=about)
    if in_doubt:
        raise InputError(
            f"{quoted(with_b[0])} in {quoted(column)} could be bytes or billions. {cure}."
        )
    return False


def _is_amount(cells: Collection[str], column: str) -> bool:
    """Whether a currency or the column's name shows money, or a count of people or shares."""
    return bool(
        _AMOUNT_NAMES.search(words(column)) or re.search(CURRENCY, " ".join([column, *cells]))
    )


def _known(spelling: str) -> Unit | None:
    """A rate keeps what it is per."""
    unit, per, period = spelling.partition("/")
    if unit not in _UNITS:
        return None
    base, size = _UNITS[unit]
    return base + per + period, size


def _counted(spelling: str) -> Unit:
    """Any other word is a unit of its own, which may follow a scale, as in 1.2K req/s."""
    scale, _, unit = spelling.partition(" ")
    word, size = (unit, _SCALES[scale]) if scale in _SCALES else (spelling, 1.0)
    return word.lower().removesuffix("s") if word.isalpha() else word, size  # 1 order, 2 orders


def _duration_parts(cell: str) -> tuple[str, list[tuple[str, str]], tuple[str | None, ...]] | None:
    """Its sign, its amounts with their units, and the pieces of a clock."""
    if re.fullmatch(r"P(\d+[WD])*(T([\d.]+[HMS])+)?", cell):  # ISO 8601
        cell = cell[1:].replace("T", "").lower()
    if (
        not cell.strip("-")
        or len(cell) > 60
        or not (found := _DURATION.fullmatch(cell.replace(" +", " ")))
    ):
        return None
    parts = re.findall(_PART, found[2])
    known = all(unit in _SECONDS or unit == "m" for _, unit in parts)
    return (found[1], parts, found.groups()[-4:]) if known else None
