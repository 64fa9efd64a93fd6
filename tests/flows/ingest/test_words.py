"""Covariates of words and categories in files and tables."""

import numpy as np
import pandas as pd
import pytest

from hmmar_core import InputError
from hmmar_flows.ingest import ReadOptions, read, to_csv
from hmmar_flows.jobs.refit import overlap
from hmmar_flows.records import snapshot, spool


def panel_of(tmp_path, cells, categorical=(), **options):
    rows = [f"2024-01-{day:02},{day},{cell}" for day, cell in enumerate(cells, 1)]
    (file := tmp_path / "sales.csv").write_text("\n".join(["day,sales,promo", *rows]))
    options = ReadOptions(value="sales", exog="promo", **options)
    return read(file, options, categorical=categorical)


def promo(panel):
    return panel.series[0].exog["promo"].astype(object).fillna("blank").tolist()


def test_none_is_a_word_and_only_the_plain_marks_are_missing(tmp_path):
    panel = panel_of(tmp_path, ["none", " tv ", "", "NA", "-", "?!", "=web"], missing="?!")
    assert promo(panel) == ["none", "tv", "blank", "blank", "-", "blank", "=web"]
    assert set(panel.series[0].history.categories["promo"].values()) == {"none", "tv", "-", "=web"}
    assert to_csv(panel).splitlines()[-1] == "2024-01-07,7.0,'=web"


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["true", "false", "TRUE"], [1, 0, 1]),
        (["5 minutes", "6 minutes", "5 minutes"], [300, 360, 300]),
        (["$3", "none", "$4"], [3, "blank", 4]),
        (["-", "-", "."], ["blank"] * 3),
    ],
)
def test_what_reads_as_numbers_stays_numbers(tmp_path, cells, numbers):
    assert promo(panel_of(tmp_path, cells)) == numbers


@pytest.mark.parametrize("others", [["1.5", "2.5", "2"], ["0", "1", "0"]])
def test_a_typo_among_numbers_is_named(tmp_path, others):
    with pytest.raises(InputError, match=r"'oops' in 'promo' on line 5 .* --decimal.$"):
        panel_of(tmp_path, [*others, "oops", *others])


def test_without_auto_words_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"'tv' in 'promo' on line 3 .* Only auto"):
        panel_of(tmp_path, ["none", "tv", "web"], categorical=None)


def test_a_known_covariate_holds_labels_whatever_they_look_like(tmp_path):
    assert promo(panel_of(tmp_path, ["none", "none", "0"], {"promo"})) == ["none", "none", "0"]


def test_a_period_takes_its_commonest_word(tmp_path):
    cells = [*"aabbbcc", "", "", "", "", "c", "", "", *[""] * 7]
    panel = panel_of(tmp_path, cells, aggregate="sum", frequency="W-SUN")
    assert promo(panel) == ["b", "c", "blank"]


def test_numbered_categories_are_labels_only_for_auto(tmp_path):
    table = pd.DataFrame({"y": [1.0, 2, 4], "promo": pd.Categorical([1, None, 3])})
    options = ReadOptions(exog="promo")
    assert promo(read(table, options, categorical=())) == ["1", "blank", "3"]
    assert promo(read(table, options)) == [1, "blank", 3]


def test_a_snapshot_keeps_the_words_and_its_hash_follows_them(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot.tables, "AT_ONCE", 1)
    table = pd.DataFrame({"unique_id": list("aaabbb"), "y": np.arange(6.0), "price": 2.5})

    def series_with(words):
        options = ReadOptions(value="y", exog=["price", "promo"])
        return read(table.assign(promo=[None] * 3 + words), options, categorical=()).series

    series = series_with(["tv", None, "web"])
    spool.save(snapshot.to_parquet(series), tmp_path / "data.parquet")
    again = snapshot.from_parquet(tmp_path / "data.parquet")
    for before, after in zip(series, again, strict=True):
        pd.testing.assert_frame_equal(before.exog, after.exog, check_index_type=False)
    assert snapshot.data_hash(again) == snapshot.data_hash(series)
    assert snapshot.data_hash(series_with(["tv", None, "tv"])) != snapshot.data_hash(series)
    assert overlap.revisions(series_with(["tv", None, "tv"])[1], again[1]) == 1
