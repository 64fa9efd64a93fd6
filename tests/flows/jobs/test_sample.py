"""`start`, `end` and `exclude`, in each job."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.config.job import Job
from hmmar_flows.config.loading import load_config
from hmmar_flows.stages.sample import cut, excluded

SPAN = "2010-03..2010-09"
MODEL = {"regimes": 2, "orders": 1, "horizon": 3, "report": False}


def fit(data, **settings):
    return hmmar_flows.fit(data, **MODEL | settings)


def changed(data, span, to):
    data = data.copy()
    data.loc[slice(*span.split(".."))] = to
    return data


@pytest.fixture
def pair(monthly):
    other = monthly + np.random.default_rng(0).normal(size=len(monthly))
    return pd.DataFrame({"a": monthly, "b": other}) + 50


def test_a_cut_sample_is_a_shorter_file_whose_covariates_go_on(pair):
    columns = {"value": "a", "exog": "b"}
    result = fit(pair, start="2003Q2", end=2015, **columns)
    shorter = pair["2003-04":"2016-03"].copy()
    shorter.loc["2016":, "a"] = np.nan
    for name, table in fit(shorter, **columns).tables.items():
        assert_frame_equal(result.tables[name], table, check_exact=True)
    assert "start 2003Q2 and end 2015, which leaves out 107 values" in str(result.summary["notes"])


def test_cutting_twice_changes_nothing(monthly):
    job = Job(changed(monthly, "2001-01..2001-02", np.nan), {"start": 2001, "exclude": SPAN})
    once = cut(job.read().series[0], job.config)
    assert once.values.equals(cut(once, job.config).values)
    assert once.values.index[0] == pd.Timestamp("2001-03")
    assert list(once.values.index[excluded(once, job.config)].month) == list(range(3, 10))


def test_a_series_with_nothing_left_fails_alone(long_table):
    table = long_table("ab")
    table = table[(table["unique_id"] == "a") | (table["ds"] < "2012")]
    summary = fit(table, start=2013, exclude="1999").summary
    [failure] = summary["failures"]
    assert failure["id"] == "b"
    assert "No value is left by start 2013" in failure["reason"]
    assert "span 1999..1999 holds no value" in str(summary["warnings"])


def test_flags_and_yamls_own_dates_say_the_same(cli, monthly):
    monthly.to_csv("sales.csv")
    Path("sales.yaml").write_text(
        "data: sales.csv\nstart: 2001-01-01\nend: 2019\n"
        "exclude:\n- [2010-03-01, 2010-09-30]\n- 2012Q1..2012Q2\n"
    )
    spans = ["--exclude", SPAN, "--exclude", "2012-01..2012-06"]
    cli("fit", "sales.csv", "--regimes", 2, "--orders", 1, "--start", 2001, "--end", 2019, *spans)
    assert "Excluded 13 values" in Path("output/sales/report.html").read_text("utf-8")
    expected = hm.fit(monthly["2001":"2019"], exclude=[SPAN, "2012-01..2012-06"]).model
    assert hm.Model.load("output/sales/model.json") == expected
    fit("sales.yaml", out="again")
    assert hm.Model.load("again/model.json") == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("start: 2020\nend: 2019-06", "2020..2019-06 runs backwards"),
        ("end: 2020-02-30", "end: Cannot read '2020-02-30'"),
        ("exclude: [2020-01-01, 2020-09-30]", "could be one span to exclude, or two"),
        ("exclude: spring..summer", "exclude: Cannot read 'spring'"),
    ],
)
def test_a_config_with_a_bad_bound_is_refused(lines, message):
    Path("job.yaml").write_text(f"data: sales.csv\n{lines}\n")
    with pytest.raises(hm.InputError, match=message):
        load_config("job.yaml", {})


@pytest.mark.parametrize("span", [SPAN, "2021-05..2021-08"])
def test_the_tables_over_time_see_what_the_estimate_does_not(monthly, span):
    wild = changed(monthly, span, 30.0)
    tables = fit(wild, exclude=span, transform="diff").tables
    others = fit(monthly, exclude=span, transform="diff").tables
    for name in ("selection", "params"):
        assert_frame_equal(tables[name], others[name], check_exact=True)
    model = hm.fit(changed(monthly, span, np.nan).diff()[1:]).model
    filtered = model.filter(wild.diff()[1:])["regime_0"].to_numpy()
    assert tables["regimes"]["filtered_0"].to_numpy() == pytest.approx(filtered)
    change = model.forecast(wild.diff()[1:], 1)["mean"].iloc[0]
    assert tables["forecast"]["mean"][0] == pytest.approx(wild.iloc[-1] + change)


@pytest.mark.parametrize(
    "settings",
    [
        {"value": "a", "transform": "log-diff"},
        {"value": "a", "auto": True, "regimes": 1},
        {"value": "a", "season": 12},
        {"value": ["a", "b"], "pooled": True},
        {"value": ["a", "b"], "joint": True, "transform": "log-diff"},
    ],
    ids=["plain", "auto", "season", "pooled", "joint"],
)
def test_a_backtest_passes_over_the_span_and_is_repeated(client, faults, pair, settings):
    span = "2021-01..2021-02"
    options = MODEL | {"horizon": 1, "origins": 12, "exclude": [SPAN, span], "start": 2005}
    data = changed(changed(pair, SPAN, 0.0), span, 55.0)
    result = hmmar_flows.backtest(data, **options | settings)
    assert set(result.tables["scores"]["n"]) == {9 if "transform" in settings else 10}
    if "transform" in settings:
        assert "excluded values of zero or less" in str(result.summary)
    assert faults(client.download_artifacts(result.summary["run_id"], "")) == []
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_the_cache_tells_spans_apart(client, monthly):
    for span in (SPAN, "2011-03..2011-09"):
        selected = hmmar_flows.run(monthly, exclude=span, **MODEL).summary["selected"]
        assert selected["loglik"] == hm.fit(monthly, exclude=span).loglik


def test_no_refit_holds_data_back_for_an_excluded_value(refit, one_cell, monthly):
    span = "2020-01..2020-03"
    wild = changed(monthly, span, 1e4)
    wild["2020-06"] = np.nan
    settings = one_cell | {"exclude": span}
    refit(monthly[:"2019"], **one_cell)
    assert refit(wild[:"2020-01"], **one_cell)["status"] == "rejected"

    [during] = refit(wild[:"2020-02"], **settings)["refits"]
    assert (during["status"], during["unseen"]) == ("promoted", None)
    [after] = refit(wild[:"2020-12"], **settings)["refits"]
    assert (after["status"], after["unseen"]["drift"]) == ("promoted", False)
    assert after["unseen"]["n"] == 6  # April and July lack their lag
    assert "outliers" not in after
    assert refit(wild[:"2020-12"], start=2010, **settings)["status"] == "promoted"
