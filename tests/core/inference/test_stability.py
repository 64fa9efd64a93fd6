import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm

GRID = {"regimes": [1, 2], "orders": [0, 1], "restarts": 16}


@pytest.fixture(scope="module")
def y():
    """A second regime appears only in the last third."""
    values = np.random.default_rng(0).normal(size=121)
    values[80:] *= 6
    return pd.Series(values, pd.date_range("2000", periods=121, freq="MS"))


def test_each_row_is_the_selection_on_the_shorter_series(y):
    table = hm.select(y, **GRID).stability(ends=3)
    assert table["end"].tolist() == y.index[[60, 90, 120]].tolist()
    assert table["regimes"].tolist() == [1, 2, 2]
    for row in table.itertuples():
        cells = hm.select(y[: row.end], **GRID).table.sort_values("bic")
        best = cells.iloc[0]
        assert (row.n_obs, row.order) == (best["n_obs"], best["order"])
        assert row.lead == cells["bic"].iloc[1] - best["bic"]
        assert row.regimes_lead == cells[cells["regimes"] != row.regimes]["bic"].min() - best["bic"]


def test_ends_may_be_named_and_one_too_early_has_a_reason(y):
    selection = hm.select(y, **GRID)
    table = selection.stability(ends=["1999", "2000-03", "2004"])
    assert table["n_obs"].tolist() == [pd.NA, pd.NA, 59]
    assert "too short" in table["reason"][1]
    assert table["reason"][2] == ""
    with pytest.raises(hm.InputError, match="or a list of times"):
        selection.stability(ends="2004")


def test_groups_are_cut_at_the_same_time(y):
    both = pd.concat([y, y[100:]])
    selection = hm.select(both, groups=["old"] * 121 + ["new"] * 21, **GRID)
    assert selection.stability(ends=2)["n_obs"].tolist() == [70, 140]
    assert selection.stability(ends=["2008-12"])["n_obs"].tolist() == [107 + 7]


def test_excluded_values_stay_out(y):
    table = hm.select(y, exclude=[("2001", "2001")], **GRID).stability(ends=["2004"])
    assert table["n_obs"].tolist() == [59 - 13]


def test_a_vector_selection(y):
    table = pd.DataFrame({"a": y, "b": np.random.default_rng(1).normal(size=121)})
    row = hm.vector.select(table, **GRID).stability(ends=2).iloc[0]
    cells = hm.vector.select(table[: row["end"]], **GRID).table
    assert row["lead"] == np.diff(np.sort(cells["bic"]))[0]
