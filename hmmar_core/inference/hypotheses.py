"""Linear restrictions on parameters, read from text such as "lag1[0] + lag2[0] = 1"."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..words import listing

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NAME_ENDS = r"(?![\w.\[])"


class Restriction(NamedTuple):
    """weights · parameters + constant = 0"""

    text: str
    weights: Floats
    constant: float


class _Token(NamedTuple):
    kind: str  # "name", "number", or the symbol itself
    text: str


def read_restrictions(given: str | Sequence[str], names: Sequence[str]) -> list[Restriction]:
    """Commas separate restrictions, and "a = b = c" is two of them."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(t, str) for t in texts):
        raise InputError(
            "The restrictions must be text, such as 'intercept[0] = intercept[1]', or a list of "
            f"such texts, not {given!r}."
        )
    restrictions = []
    for text in texts:
        for equation in _split(list(_tokens(text, names)), ","):
            sides = _split(equation, "=")
            if len(sides) < 2 or not all(sides):
                raise InputError(f"Cannot read {text!r}: a restriction is two sums with = between.")
            for left, right in pairwise(sides):
                difference = _sum(left, names) - _sum(right, names)
                written = f"{_written(left)} = {_written(right)}"
                if not difference[:-1].any():
                    raise InputError(f"{written!r} restricts no parameter.")
                restrictions.append(Restriction(written, difference[:-1], difference[-1]))
    return restrictions


def _tokens(text: str, names: Sequence[str]) -> Iterator[_Token]:
    """A name may hold spaces, commas and signs, so the longest one that fits is taken."""
    any_name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = re.compile(
        rf"(?P<name>(?:{any_name}){_NAME_ENDS})|(?P<number>{_NUMBER})|(?P<symbol>==|[-+*/=,])"
    )
    rest = text.strip()
    while rest:
        if not (match := pattern.match(rest)):
            raise InputError(_unknown(rest, names))
        kind = match[0][0] if match.lastgroup == "symbol" else str(match.lastgroup)
        yield _Token(kind, match[0])
        rest = rest[match.end() :].lstrip()


def _unknown(rest: str, names: Sequence[str]) -> str:
    if rest[0] in "()^<>!":
        return f"Cannot read {rest[0]!r}: restrictions are linear equations, with no parentheses."
    word = re.split(r"(?<=\])(?!:)|[=+*/]| -", rest)[0].strip()
    closest = difflib.get_close_matches(word, names, cutoff=0.0)
    return f"No parameter is named {word!r}. The closest in params: {listing(closest)}."


def _split(tokens: list[_Token], separator: str) -> list[list[_Token]]:
    pieces: list[list[_Token]] = [[]]
    for token in tokens:
        if token.kind == separator:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def _sum(tokens: list[_Token], names: Sequence[str]) -> Floats:
    """Each parameter's weight, and then the constant."""
    terms: list[list[_Token]] = [[]]
    for token, before in zip(tokens, [_Token("", ""), *tokens], strict=False):
        if token.kind in ("+", "-") and before.kind in ("name", "number"):
            terms.append([])
        terms[-1].append(token)
    total = np.zeros(len(names) + 1)
    for term in terms:
        factor, name = _product(term)
        total[-1 if name is None else names.index(name)] += factor
    return total


def _product(term: list[_Token]) -> tuple[float, str | None]:
    """Numbers that multiply or divide, and at most one parameter."""
    factor, name = 1.0, None
    operator: str | None = "*"  # None after an operand
    for token in term:
        if token.kind in ("+", "-") and operator:
            factor *= -1 if token.kind == "-" else 1
        elif token.kind in ("*", "/") and not operator:
            operator = token.kind
        elif token.kind == "name" and operator:
            if name is not None or operator == "/":
                raise InputError(f"{_written(term)!r} is not linear in the parameters.")
            name, operator = token.text, None
        elif token.kind == "number" and operator:
            number = float(token.text)
            factor *= number if operator == "*" else 1 / number if number else math.inf
            operator = None
        else:
            operator = "misplaced"
            break
    if operator or not math.isfinite(factor):
        raise InputError(f"Cannot read {_written(term)!r}. Write terms such as 2 * lag1[0].")
    return factor, name


def _written(tokens: list[_Token]) -> str:
    return " ".join(token.text for token in tokens)
