"""A backtest's `score` means the same in every run, and it needs no rows after the last value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs.run import evaluate
from hmmar_flows.stages.ingest import ingest

SMALL = {"regimes": 1, "orders": 1, "origins": 6, "horizon": 2, "report": False}
LAYOUTS = {"many": {}, "pooled": {"pooled": True}, "joint": {"joint": True}}
CHANCES = {"median": 0.5, "lo_80": 0.1, "hi_80": 0.9, "lo_95": 0.025, "hi_95": 0.975}


def findings_of(data, **settings):
    read = ingest(Job(data, SMALL | settings), for_backtest=True)
    return evaluate(read, ExecutionContext(in_turn)).findings


@pytest.fixture
def prices(monthly):
    return 50 * np.exp(monthly.cumsum() / 100)


@pytest.fixture
def shops(long_table):
    table = long_table(["a", "b"]).reset_index(drop=True)
    table["x"] = np.tile(np.random.default_rng(0).normal(size=120), 2)
    return table.assign(y=table["y"] + 30 + table["x"])


@pytest.mark.parametrize(
    ("transform", "horizon"), [("none", 3), ("log", 3), ("diff", 1), ("log-diff", 1)]
)
def test_the_score_is_that_of_a_fits_forecasts_in_the_files_units(prices, transform, horizon):
    levels = np.log(prices) if "log" in transform else prices
    modelled = levels.diff()[1:] if "diff" in transform else levels
    fit, rows = hm.fit(modelled[:-6], regimes=2, order=1), []
    for origin in range(-6, 0):
        made = fit.model.forecast(modelled[:origin], min(horizon, -origin))[list(CHANCES)]
        made += levels.iloc[origin - 1] if "diff" in transform else 0
        rows.append(np.exp(made) if "log" in transform else made)
    errors = pd.concat(rows).rsub(prices[pd.concat(rows).index], axis=0)
    scale = prices.diff(12).abs().mean()
    losses = [np.maximum(q * errors[name], (q - 1) * errors[name]) for name, q in CHANCES.items()]
    expected = {
        "loss": np.mean(losses) / scale,
        "mae": errors["median"].abs().mean(),
        "mase": errors["median"].abs().mean() / scale,
        **{f"coverage_{n}": (errors[f"lo_{n}"] * errors[f"hi_{n}"] <= 0).mean() for n in (80, 95)},
    }
    score = findings_of(prices, transform=transform, scale=100, regimes=2, horizon=horizon).score
    simulated = horizon > 1
    assert score == pytest.approx(expected, rel=0.03 if simulated else 1e-4)


@pytest.mark.parametrize("transform", ["none", "log-diff"])
@pytest.mark.parametrize("settings", [*LAYOUTS.values(), {"season": 12}, {"auto": True}], ids=str)
def test_the_scale_does_not_change_the_score(shops, transform, settings):
    settings = {"transform": transform, "horizon": 3} | settings
    one, hundred = (findings_of(shops.drop(columns="x"), scale=n, **settings) for n in (1, 100))
    assert hundred.score == pytest.approx(one.score, rel=1e-6)
    assert 0.05 < one.score["loss"] < 1


def test_the_panel_and_each_child_run_have_their_scores(shops, client, runs):
    shops.loc[118, "y"] = np.nan  # so that one series has 9 forecasts, and the other 11
    summary = hmmar_flows.backtest(shops.drop(columns="x"), **SMALL).summary
    scores = {one["id"]: one["score"] for one in summary["series"]}
    assert list(summary["score"]) == ["loss", "mae", "mase", "coverage_80", "coverage_95"]
    for name, value in summary["score"].items():
        assert value == pytest.approx((9 * scores["a"][name] + 11 * scores["b"][name]) / 20)
    logged = {
        run.data.params.get("id"): {
            key.removeprefix("score."): value
            for key, value in run.data.metrics.items()
            if key.startswith("score.")
        }
        for run in runs("series")
    }
    assert logged == scores | {None: summary["score"]}


@pytest.mark.parametrize("layout", ["pooled", "joint"])
def test_a_series_that_ends_before_the_origins_has_no_part_in_the_score(shops, layout):
    settings = {"exog": "x", "transform": "diff", "orders": 0, "select_every": 2}
    findings = findings_of(shops.drop(range(100, 120)), **settings, **LAYOUTS[layout])
    assert findings.score == pytest.approx(findings.results[-1].summary.score)
    assert findings.score["loss"] > 0


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_score_depends_on_rows_after_the_last_value(shops, layout):
    future = shops.groupby("unique_id").tail(2).assign(y=np.nan, x=9.0)
    future["ds"] += pd.DateOffset(months=2)
    whole, partly, without = (
        findings_of(pd.concat([shops, rows]), exog="x", **LAYOUTS[layout])
        for rows in (future, future[::2], future[:0])
    )
    for other in (partly, without):
        pd.testing.assert_frame_equal(other.tables["backtest.csv"], whole.tables["backtest.csv"])
        assert other.score == whole.score
    pd.testing.assert_frame_equal(partly.tables["forecast.csv"], whole.tables["forecast.csv"])


@pytest.mark.parametrize("times", ["none", "irregular"])
def test_covariates_are_held_without_a_calendar(shops, times):
    table = shops[:120].drop(columns=["unique_id", "ds"])
    if times == "irregular":
        seconds = np.random.default_rng(0).integers(1, 10**6, 120).cumsum()
        table["time"] = pd.to_datetime(seconds, unit="s")
    findings = findings_of(table, value="y", transition_exog="x", regimes=2)
    assert len(findings.tables["forecast.csv"]) == 2


def test_a_backtest_says_what_it_assumes_of_the_covariates(shops, client, faults):
    settings = SMALL | {"exog": "x", "value": "y", "name": "a", "report": True}
    table = shops[:120].drop(columns="unique_id")
    summary = hmmar_flows.backtest(table, **settings).summary
    page = Path("output/a/report.html").read_text()
    assert "past alone" not in page
    assert "covariates are taken as known" in page
    assert "hold them at their last values" in page
    assert client.get_run(summary["run_id"]).data.metrics["score.loss"] == summary["score"]["loss"]
    assert hmmar_flows.reproduce(summary["run_id"]).identical
    assert faults(client.download_artifacts(summary["run_id"], "", ".")) == []
    with pytest.raises(hm.InputError, match="future rows"):
        hmmar_flows.fit(table, **settings)
    with pytest.raises(hm.InputError, match="future rows"):
        findings_of(table, **settings, sink="sqlite:///forecasts.db")
