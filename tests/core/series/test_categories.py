"""Covariates of words and categories, on their way into a sample."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmar_core as hm
from hmmar_core.series.categories import code_of
from hmmar_core.series.intake import as_sample, extended, with_future

WORDS = ["none", "tv", None, "flyer", "tv", "none"]
Y = np.arange(4.0)


def sample_of(exog):
    return as_sample(Y, exog, 0, None, categories={})


def labels(sample, name="promo"):
    column = sample.exog[:, sample.exog_names.index(name)]
    return [None if np.isnan(code) else sample.categories[name][code] for code in column]


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"promo": WORDS}, dtype=object),
        pd.DataFrame({"promo": WORDS}, dtype="string"),
        pd.DataFrame({"promo": WORDS}, dtype="category"),
        {"promo": ["none ", "tv", " ", "flyer", "tv", "none"]},
        pl.DataFrame({"promo": WORDS}),
        pl.DataFrame({"promo": WORDS}, schema={"promo": pl.Categorical}),
        pl.DataFrame({"promo": WORDS}, schema={"promo": pl.Enum(["tv", "none", "flyer", "web"])}),
        pa.table({"promo": pa.array(WORDS).dictionary_encode()}),
    ],
)
def test_every_kind_of_column_gives_the_same_codes(table):
    sample = sample_of(table)
    assert labels(sample) == WORDS
    assert sample.exog[1, 0] == code_of("tv")


def test_codes_never_change_since_stored_models_hold_them():
    assert [code_of(label) for label in ("2", "-0.5", "tv")] == [2, -0.5, 8546691756931845]


def test_the_labels_survive_every_change_of_a_sample():
    sample = sample_of({"price": range(4), "promo": ["a", "b", "a", "b"]})
    sample = with_future(sample, {"promo": ["c", "a"], "price": [1, 2]})
    sample = extended(sample, [9.0], None).window(1, 5).matched(("promo", "price"))
    assert labels(sample) == list("babca")
    assert list(sample.keeping([0], ("renamed",)).categories) == ["renamed"]
    assert not sample.keeping([1]).categories


def test_plain_integers_continue_numbered_categories():
    sample = with_future(sample_of({"promo": pd.Categorical([1, 2, 1, 2])}), {"promo": [3, 1]})
    assert labels(sample) == list("121231")
    assert list(sample.exog[:, 0]) == [1, 2, 1, 2, 3, 1]


def test_zero_may_stand_among_words_as_a_number_or_as_text():
    sample = with_future(sample_of({"promo": [0, "0", "a", "b"]}), {"promo": [0, 0]})
    assert labels(sample) == list("00ab00")


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ([1.5, 2.5, "2.x", 3.0], "'2.x' at 2"),
        (["1", "0", "l", "1"], "'l' at 2"),
        (["0", "n/a", "n/a", "0"], "'n/a' at 1"),
        ([9.99, "unknown", "unknown", "unknown"], "'unknown' at 1"),
        (["1,5", "2,5", "1,5", "3,0"], "'1,5' at 0"),
        (["$3", "$4", "$3", "free"], "3' at 0"),
        (["1.5", "2.5", "1.5", "1.5"], "'1.5' at 0"),
    ],
)
def test_faulty_numbers_are_no_categories(cells, named):
    with pytest.raises(hm.InputError, match=f"must be numeric, but holds .*{named}"):
        sample_of({"price": cells})


def test_the_future_must_be_of_the_same_kind_as_the_past():
    with pytest.raises(hm.InputError, match=r"'price' must be numeric.*'high'"):
        with_future(sample_of({"price": [1, 2, 3, 5]}), {"price": ["high"]})
    with pytest.raises(hm.InputError, match="'promo' held words such as 'a'"):
        with_future(sample_of({"promo": list("abab")}), {"promo": [1]})


def test_only_auto_takes_words_and_elsewhere_numbered_categories_are_numbers():
    with pytest.raises(hm.InputError, match="Only auto takes"):
        hm.fit(Y, exog={"promo": list("abab")})
    assert not as_sample(Y, {"promo": pd.Categorical([1, 2, 1, 2])}, 0, None).categories


def test_an_id_is_refused():
    with pytest.raises(hm.InputError, match="'note' has 40 different labels in 40 rows"):
        hm.auto(np.arange(40.0), exog={"note": [f"order {n}" for n in range(40)]})
