"""Read a covariate of words or categories, as the codes that the core gives its labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core.engine import categories

from .kinds import is_missing, is_number, mostly
from .numbers import TRUTHS, as_floats
from .table import Column, Parsed, coded
from .units import is_quantity

_SURELY_NUMBERS = 20  # different ones in a sample of the cells, which spares a look at them all


def holds_words(column: Column, missing: Sequence[str]) -> bool:
    """Not if they are numbers in any spelling, be some of them mistyped or marked as missing."""
    if column.cells.type not in (pa.string(), pa.large_string()):
        return False
    sampled_numbers = sum(map(is_number, set(column.sample())))
    if sampled_numbers > _SURELY_NUMBERS or as_floats(column.cells) is not None:
        return False
    texts, places = _texts(column, missing)
    counts = {text: int(n) for text, n in zip(texts, np.bincount(places), strict=True) if text}
    filled = [text for text in counts if not is_missing(text)]
    readable = [is_number(text) or is_quantity(text) or text.lower() in TRUTHS for text in filled]
    return bool(filled) and not mostly(readable) and categories.are_words(counts)


def parse_labels(column: Column, missing: Sequence[str]) -> tuple[Parsed, categories.Labels]:
    texts, places = _texts(column, missing)
    codes, labels = categories.encoded(pd.Series(texts, dtype=object))
    return Parsed(codes[places], np.empty(0, np.int64)), labels


def _texts(column: Column, missing: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """As `coded`, with a blank for each that is missing. Among words, "none" and "-" are labels."""
    texts, places = coded(pc.utf8_trim_whitespace(column.text()).fill_null(""))
    marks = categories.MISSING_WORDS | {mark.strip().lower() for mark in missing}
    return ["" if text.lower() in marks else text for text in texts], places
