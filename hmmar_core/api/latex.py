"""The parameters as a table for a paper: a column for each regime, and errors in parentheses."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..limits import ENDLESS_DURATION, whole_number
from ..search.cell import Cell

_ESCAPES = str.maketrans(
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {symbol: "{" + symbol + "}" for symbol in "[]*"}  # after \\ they would be its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
        "\r": " ",
    }
)
_MOVE = re.compile(r"transition\[(\d+),(\d+)\](?::(.*))?", re.DOTALL)
_OF_A_REGIME = re.compile(r"(.*)\[(\d+)\]", re.DOTALL)
_OF_THE_CHAIN = ("transition[", "initial[")
_LARGEST_PLAIN = 1e7

Entry = tuple[str, str]  # an estimate, and what stands under it


def latex_table(cell: Cell[Any], params: pd.DataFrame, durations: pd.DataFrame, digits: int) -> str:
    """A `tabular` that needs no package."""
    whole_number("digits", digits, 1, 15)
    regimes = cell.spec.regimes
    rows: dict[str, dict[int | None, Entry]] = {}
    for label, row in params.iterrows():
        if cell.spec.breaks and row["note"] == "fixed" and str(label).startswith(_OF_THE_CHAIN):
            continue  # these only say that regimes never return
        name, regime = _place(str(label), cell.spec.shared)
        rows.setdefault(name, {})[regime] = _entry(row, digits)
    if regimes > 1:
        estimates = durations["estimate"]
        durations = durations.assign(
            estimate=estimates.mask(estimates > ENDLESS_DURATION, math.inf)
        )
        rows["Expected duration"] = {k: _entry(durations.iloc[k], digits) for k in range(regimes)}

    lines = [rf"\begin{{tabular}}{{l{'c' * regimes}}}", r"\hline"]
    lines += [_line("", [f"Regime {k}" for k in range(regimes)]), r"\hline"]
    for name, entries in rows.items():
        lines += _lines_of(name, entries, regimes)
    totals = {
        "Observations": str(cell.n_obs),
        "Log-likelihood": f"${cell.loglik:.2f}$",
        "BIC": f"${cell.criteria['bic']:.2f}$",
    }
    lines += [r"\hline", *(_line(name, [_across(text, regimes)]) for name, text in totals.items())]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _place(label: str, shared: Sequence[str]) -> tuple[str, int | None]:
    """A parameter's row, and its regime; None if it is of them all."""
    if label in shared:
        return label, None
    if move := _MOVE.fullmatch(label):
        what = "Probability" if move[3] is None else "Log odds"
        term = "" if move[3] is None else f": {move[3]}"
        return f"{what} of regime {move[2]} next{term}", int(move[1])
    if of_a_regime := _OF_A_REGIME.fullmatch(label):
        name, regime = of_a_regime.groups()
        return "Initial probability" if name == "initial" else name, int(regime)
    return label, None


def _entry(row: "pd.Series[Any]", digits: int) -> Entry:
    """Where there is no standard error, the note that says why takes its place."""
    estimate, error = row["estimate"], row["std_error"]
    if row["note"]:
        shown = round(estimate, 8) if row["note"] == "boundary" else estimate
        return _number(shown, abs(shown), digits), f"({row['note']})"
    size = max(abs(estimate), error)
    return _number(estimate, size, digits), f"({_number(error, error, digits)})"


def _number(value: float, size: float, digits: int) -> str:
    """With so many decimals, unless a number of this size would vanish or run long in them."""
    if not math.isfinite(value):
        return "--" if math.isnan(value) else r"$\infty$"
    if size and not 10.0**-digits <= size < _LARGEST_PLAIN:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    return f"${value:z.{digits}f}$"


def _lines_of(name: str, entries: Mapping[int | None, Entry], regimes: int) -> list[str]:
    if None in entries:
        estimates, errors = ([_across(text, regimes)] for text in entries[None])
    else:
        estimates = [entries.get(k, ("", ""))[0] for k in range(regimes)]
        errors = [entries.get(k, ("", ""))[1] for k in range(regimes)]
    return [_line(name.translate(_ESCAPES), estimates), _line("", errors)]


def _across(text: str, regimes: int) -> str:
    return rf"\multicolumn{{{regimes}}}{{c}}{{{text}}}"


def _line(name: str, cells: Sequence[str]) -> str:
    return " & ".join([name, *cells]) + r" \\"
