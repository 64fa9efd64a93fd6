"""Covariates of words or categories, as codes that an array of floats can hold.

A label's code needs no state, so any two tables agree on it: a number is its own code, and a word's
code is a hash.
"""

import hashlib
import re
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError

Labels = Mapping[float, str]  # by their codes
Categories = Mapping[str, Labels]  # by the covariate's name

AUTO_TAKES_WORDS = "Only auto takes covariates of words."
# What programs write where they have no value. "none" is not among them, since it names a category.
MISSING_WORDS = frozenset({"na", "n/a", "n.a.", "nan", "<na>", "#n/a", "null", "\\n"})

_FIRST_WORD_CODE = 2**52  # from here to 2**53, the doubles are the whole numbers
_MOST_CATEGORIES = 100
_FEW_CATEGORIES = 12  # never too many, however short the series
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
# Also with a currency, a unit or a slip of the finger: $3, 1,5, 12 kg, 4.5x, EUR 20.
_LIKE_A_NUMBER = re.compile(r"([A-Z]{3} )?\W*\d[\d\W]*|\W*\d[\d.,\s]*°?[^\W\d]{1,3}")
_IN_PLACE_OF_A_NUMBER = MISSING_WORDS | {"none", "nil", "missing", "unknown", "tbd", "error", "inf"}


def code_of(label: str) -> float:
    if _NUMBER.fullmatch(label):
        return float(label)
    digest = hashlib.sha256(label.encode(errors="replace")).digest()
    return float(_FIRST_WORD_CODE + int.from_bytes(digest[:8]) % _FIRST_WORD_CODE)


def is_word(label: str) -> bool:
    return not _NUMBER.fullmatch(label)


def label_of(cell: object) -> str:
    """The same text for 2, 2.0 and "2"."""
    if isinstance(cell, Real | np.bool_):
        return repr(float(cell)).removesuffix(".0")
    return str(cell).strip()


def encoded(column: pd.Series) -> tuple[Floats, Labels]:
    """Each cell's code, which is NaN for a blank; and the labels of the codes."""
    places, cells = pd.factorize(column)
    labels = [label_of(cell) for cell in cells]
    codes = [code_of(label) if label else np.nan for label in labels]
    by_code = {code: label for code, label in zip(codes, labels, strict=True) if label}
    return np.append(codes, np.nan)[places], by_code


def is_categorical(column: pd.Series) -> bool:
    """Whether its type says so, or it holds words."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OU":
        return False
    cells = column.dropna().astype(object)
    if not all(isinstance(cell, str | Real) for cell in cells):
        return False
    return are_words(cells.map(label_of).value_counts().to_dict())


def are_words(counts: Mapping[str, int]) -> bool:
    """Whether cells, counted by their text, are words, and not numbers with some that are faulty.

    Among words, 0 often stands for none of them. Other numbers must be the exception.
    """
    numbers = [text for text in counts if not is_word(text) or _LIKE_A_NUMBER.fullmatch(text)]
    others = counts.keys() - {"", *numbers}
    if not numbers:
        return any(text.lower() not in MISSING_WORDS for text in others)
    words = [
        text
        for text in others
        if any(map(str.isalpha, text)) and text.lower() not in _IN_PLACE_OF_A_NUMBER
    ]
    cells_of_words = sum(counts[text] for text in words)
    if numbers == ["0"]:
        return cells_of_words > 1
    return len(words) > len(numbers) and cells_of_words > sum(counts[text] for text in numbers)


def as_in_model(name: str, column: Floats, given: Labels | None, known: Labels | None) -> Labels:
    """The labels of a covariate's new rows, which must be of the kind that a model has seen.

    `given` and `known` are None for amounts, and so the result is empty for them.
    """
    if known is None:
        if word := next(filter(is_word, (given or {}).values()), None):
            raise InputError(
                f"The covariate {name!r} must be numeric, as it was when the model was fitted, but "
                f"holds {word!r}."
            )
        return {}
    labels = encoded(pd.Series(column))[1] if given is None else given
    had_only_words = known and all(map(is_word, known.values()))
    if had_only_words and labels and not any(map(is_word, labels.values())):
        raise InputError(
            f"The covariate {name!r} held words such as {next(iter(known.values()))!r} when the "
            f"model was fitted, but now holds numbers such as {next(iter(labels.values()))}. "
            "Give it the words."
        )
    return labels


def check_few_enough(name: str, codes: Floats) -> None:
    count = len(np.unique(codes[~np.isnan(codes)]))
    if count > min(_MOST_CATEGORIES, max(_FEW_CATEGORIES, len(codes) / 2)):
        raise InputError(
            f"The covariate {name!r} has {count:,} different labels in {len(codes):,} rows, so it "
            "looks like an id or free text. Leave it out, or group its labels into a few."
        )
