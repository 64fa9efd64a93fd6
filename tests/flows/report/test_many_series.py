import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_flows.records.summary import JobSummary
from hmmar_flows.records.verdict import GONE, Previous, Unseen, Verdict
from hmmar_flows.report.attention import concerns, tally
from hmmar_flows.report.refit_notes import reason
from hmmar_flows.report.sketches import sketch


def test_attention_then_the_largest_then_every_series(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2020", periods=60, freq="MS")
    table = pd.DataFrame(
        {f"shop {n}": (n + 1) * (100 + rng.normal(size=60).cumsum()) for n in range(105)}, times
    )
    table["rising"] = np.arange(60) + rng.normal(0, 0.1, 60)  # a steady trend is no surprise
    table.loc[times[-1], "shop 7"] *= 3
    table["shop 9"] = 5.0
    table.rename_axis("month").melt(ignore_index=False, var_name="id").to_csv("shops.csv")
    flags = "--id", "id", "--transform", "diff", "--regimes", 1, "--orders", 0
    text = cli("fit", "shops.csv", *flags, code=3)[0]
    page = Path("output/shops/report.html").read_text()

    for shown in (text, page):
        assert "2 series need attention: 1 failed, 1 far from the recent past" in shown
        largest = table.tail(36).mean().idxmax()
        assert shown.index("shop 7") < shown.index("The largest series") < shown.index(largest)
    assert len(text.splitlines()) <= 24
    cards = dict(re.findall(r'id="(s\d+)"><b>(.*?)</b><svg', page))
    assert list(cards.values()) == ["rising", *(f"shop {n}" for n in range(105) if n != 9)]
    assert cards[re.search(r'href="#(s\d+)">shop 7<', page)[1]] == "shop 7"
    assert "<summary>shop 100 to shop 104</summary>" in page


def test_a_jump_in_the_last_values_is_far_though_the_forecast_ignores_it():
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=200)
    names = ["up", "down", "spike", "calm", "trend"]
    table = pd.DataFrame(100 + rng.normal(0, 5, (200, 5)), times, names)
    table.iloc[-3:, :2] *= [4, 0.25]
    table.iloc[-2, 2] *= 4
    table["trend"] = np.maximum(np.arange(200) - 170.0, 0) + rng.normal(0, 0.1, 200)
    options = {"regimes": 1, "orders": 0, "horizon": 7, "report": False}
    found = concerns(JobSummary.parse(hmmar_flows.fit(table, value=names, **options).summary))
    assert [one.id for one in found] == ["up", "down"]
    last, before = table["up"][-3:].mean(), table["up"][-24:-3].mean()
    assert f"average {last:.1f}, against {before:.1f} in the 21 days before" in found[0].why
    assert found[0].why.endswith(f"up {last / before - 1:.0%}.")


def test_a_fall_to_zero_is_told_from_closed_days_and_chance():
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=200)  # to a Thursday
    week = 400 * np.resize([1, 0.5, 0.6, 0.7, 1.5, 2, 0.4], 200) * rng.lognormal(0, 0.1, 200)
    table = pd.DataFrame(
        {
            "shop": week,
            "shut on Sundays": week * (times.day_of_week != 6),
            "shut midweek": week * ~times.day_of_week.isin([2, 3]),
            "sparse": week * (rng.random(200) < 0.3),
            "few": rng.poisson(4, 200),
        },
        times,
    )
    table.iloc[-2:] = 0
    options = {"value": list(table), "regimes": 1, "orders": 0, "horizon": 7, "report": False}
    listed = concerns(JobSummary.parse(hmmar_flows.fit(table, **options).summary))
    assert {one.id: one.kind for one in listed} == dict.fromkeys(table.columns[:2], "fell to zero")
    assert f"2 values are zero, after an average of {week[-26:-2].mean():.1f}" in listed[0].why


def refit_of(verdicts, failures):
    stored = Path(__file__).parents[2] / "promises/format_2_challenger/summary.json"
    summary = JobSummary.parse(json.loads(stored.read_text()))
    return replace(summary, verdicts=verdicts, failures=failures, series=[])


def test_series_that_share_a_reason_are_named_together():
    verdicts = [Verdict(id, "rejected", "it is held") for id in "abcdefghijkl"]
    summary = refit_of(verdicts, {"z": "A typo."})
    assert reason(summary) == "a, b, c, d, e, f, g, h, i, j and 2 more: it is held; z: A typo"


def test_each_series_is_listed_once_under_its_gravest_concern():
    moved = {"previous": Previous(2, 1, current_regime=0), "current_regime": 1}
    scores = {"log_score": 0, "training_log_score": 0, "residual_mean": 0, "residual_rms": 1}
    verdicts = [
        Verdict("fine", "promoted", unseen=Unseen(n=9, p_value=0.5, **scores)),
        Verdict("moved", "promoted", **moved),
        Verdict(
            "both", "promoted", **moved, unseen=Unseen(n=9, p_value=1e-5, drift=True, **scores)
        ),
        Verdict("quiet", "unchanged", stale_since="2020-01-01"),
        Verdict("left", "rejected", GONE),
        Verdict("odd", "rejected", "a jump", challenger=True),
    ]
    summary = refit_of(verdicts, {"bad": "A typo."})
    found = concerns(summary)
    assert [(one.id, one.kind) for one in found] == [
        ("bad", "failed"),
        ("odd", "held back"),
        ("left", "gone"),
        ("quiet", "stopped"),
        ("both", "drifting"),
    ]
    assert "p = 1e-05" in found[4].why
    assert tally(summary).startswith("5 series need attention")


@pytest.mark.parametrize("seed", range(5))
def test_a_sketch_draws_the_values_and_leaves_their_gaps(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=36) * 10.0 ** rng.integers(-9, 9)
    values[rng.integers(36, size=4)] = np.nan
    drawn = sketch(values, {"median": np.full(3, np.nanmean(values))}, "median")
    points = {}
    for stroke in re.findall(r'd="(.*?)"', drawn)[1].split("M")[1:]:
        points |= np.reshape(re.findall(r"-?\d+", stroke), (-1, 2)).astype(int).cumsum(0).tolist()
    expected = 60 * (np.nanmax(values) - values) / (np.nanmax(values) - np.nanmin(values))
    assert points == pytest.approx(dict(pd.Series(expected).dropna()), abs=0.5)
    assert len(drawn) < 500


@pytest.mark.parametrize(
    ("frequency", "late", "stopped"), [("MS", 2, 3), ("B", 4, 9), ("h", 30, 200)]
)
def test_a_series_that_ends_long_before_the_others_has_stopped(frequency, late, stopped):
    times = pd.date_range("2000", periods=240, freq=frequency)
    y = pd.Series(np.random.default_rng(0).normal(100, 1, 240), times)
    parts = {"a": y, "b": y, "c": y, "late": y[:-late], "old": y[:-stopped]}
    table = pd.concat(parts, names=["id", "time"]).rename("y").reset_index()
    summary = hmmar_flows.fit(table, id="id", regimes=1, orders=0, report=False).summary
    (found,) = concerns(JobSummary.parse(summary))
    assert (found.id, found.kind) == ("old", "stopped")
    assert f"end at {times[-stopped - 1]:%Y-%m}" in found.why


def test_the_sketch_of_a_constant_is_flat_in_spite_of_rounding():
    forecast = {"median": np.full(3, 5.0), "lo_80": np.full(3, 5 - 6e-15)}
    drawn = sketch(np.full(9, 5.0), forecast | {"hi_80": np.full(3, 5 + 6e-15)}, "median")
    assert drawn.endswith("<i>5.000</i><i>5.000</i>")
    assert set(re.findall(r"[ML]\d+ (\d+)", drawn)) == {"30"}
