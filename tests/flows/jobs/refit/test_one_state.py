"""Whatever commands follow each other, all that is shown comes from one current state."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_flows.jobs import prune
from hmmar_flows.jobs.report import write_report
from hmmar_flows.jobs.status import statuses

DAYS = pd.date_range("2024-01-01", periods=160, name="date")
OUT = Path("output/job")
SUMS = {"totals": "total", "cumulative": True}
LEAN = {"track": "lean", "refit": {"estimate_every": 5}}


@pytest.fixture
def sales():
    return pd.DataFrame(np.random.default_rng(0).normal(50, 1, (160, 3)), DAYS, list("abc"))


def spoiled(wide, rng):
    """Each series may have one of the faults of a night's file."""
    wide = wide.copy()
    for id in wide:
        fault = rng.choice(["typo", "units", "cut", "holes", "gone", *["none"] * 4])
        if fault == "typo":
            wide.loc[wide.index[-1], id] *= 100
        elif fault == "units":
            wide[id] *= 1000
        elif fault == "cut":
            wide.loc[DAYS[40] :, id] = np.nan
        elif fault == "holes":
            wide.loc[DAYS[10:30], id] = np.nan
        elif fault == "gone" and id != "a":
            wide[id] = np.nan
    return wide


@pytest.mark.parametrize(("seed", "settings"), [(0, {}), (1, SUMS | LEAN)])
def test_any_sequence_of_commands(service, sales, seed, settings):
    rng = np.random.default_rng(seed)
    today = 80
    service.refit(sales[:today], **settings)
    before = service.agreed()
    for _ in range(12):
        command = rng.choice(["refit", "bad", "bad", "bad", "promote", "one", "retire", "rollback"])
        id = str(rng.choice(before.index))
        with suppress(hm.InputError):  # such as with no challenger; nothing may change then
            if command in ("refit", "bad"):
                today += rng.integers(1, 3)
                data = sales[:today] if command == "refit" else spoiled(sales[:today], rng)
                service.refit(data, **settings)
            elif command == "rollback":
                service.roll_back()
            elif command == "retire":
                service.retire(id)
            else:
                service.promote(*[id] * (command == "one"))
        after = service.agreed()
        both = before.index.intersection(after.index)
        if command != "rollback":
            assert (after["origin"][both] >= before["origin"][both]).all(), command
        if command in ("retire", "one"):
            others = both.drop(id, errors="ignore")
            # With totals, each forecast is reconciled with those of the others.
            columns = ["origin", "status"] if "totals" in settings else list(before)
            pd.testing.assert_frame_equal(after.loc[others, columns], before.loc[others, columns])
        before = after


def test_held_forecasts_outlast_other_commands(service, sales):
    service.refit(sales[:80])
    service.refit(1000 * sales[:90], horizon=3, cumulative=True, paths=2)
    held = service.agreed()
    prune.prune("job", service.workspace, 0, go_ahead=True)
    service.retire("c")
    pd.testing.assert_frame_equal(service.agreed(), held[:2])
    for table in (pd.read_csv(OUT / "cumulative.csv"), pd.read_parquet(OUT / "paths.parquet")):
        assert table.groupby("id")["time"].first().to_dict() == held["time"][:2].to_dict()
    service.refit(sales[:92].drop(DAYS[10:30])[["a", "b"]])  # rejected, and not fitted
    service.promote("a")
    first = service.agreed()
    assert list(first["status"]) == ["promoted", "rejected"]
    assert set(first["origin"]) == {f"{DAYS[91]:%F}"}
    assert list(first["mean"].round(-1)) == [round(1000 * sales["a"][:90].mean(), -1), 50]
    assert not (OUT / "cumulative.csv").exists()
    service.retire("b")
    assert statuses("job", service.workspace)[0]["challenger"] is None


def test_totals_and_sums_that_are_dropped_leave_nothing_behind(service, sales):
    """`a` then keeps its parameters and `c` is gone, so neither gets a new model."""
    service.refit(sales[:80], **LEAN)
    service.refit(sales[:82] * [1000, 1, 1000], horizon=3, **SUMS, **LEAN)
    service.agreed()
    service.refit(sales[:83][["a", "b"]], **LEAN)
    assert list(service.agreed()["status"]) == ["promoted", "promoted", "gone"]
    assert list(pd.read_csv(OUT / "forecast.csv")["step"]) == [1, 2] * 3
    assert not (OUT / "cumulative.csv").exists()


def test_now_is_where_the_forecast_starts(service):
    means = np.repeat([0.0, 5, 0, 5, 0, 5], [30, 30, 30, 30, 10, 12])
    y = pd.Series(means + np.random.default_rng(0).normal(0, 0.5, 142), DAYS[:142], name="y")
    y.iloc[[131, -1]] = 5000
    for length in (130, 142):
        service.refit(y[:length], regimes=2, numbering="mean", report=True)
    first = service.agreed().iloc[0]
    champion = statuses("job", service.workspace)[0]["champion"]
    expected = hm.Model.load(OUT / "model.json").transition[1, 1]  # one gap after a certain regime
    assert (champion["current_regime"], champion["end"]) == (1, f"{DAYS[129]:%F}")
    assert champion["probability"] == pytest.approx(expected)
    finding = (OUT / "report.html").read_text().split("</section>")[0]
    assert f"{DAYS[142]:%F}" in re.search('class="lead">(.*)', finding)[1]
    assert re.search(rf"Regime 1.* likeliest now \({first['origin']}\)", finding)


def test_a_rollback_to_before_all_that_was_scored(service, sales):
    for length in (80, 82):
        service.refit(sales["a"][:length], report=True)
    service.roll_back()
    finding, body = (OUT / "report.html").read_text().split("</section>")
    assert "since a rollback" in finding
    assert "Track record" in body


@pytest.mark.parametrize("accept", ["promote", "force"])
def test_the_track_record_follows_a_change_of_units(service, sales, accept):
    def scores():
        return pd.read_csv(OUT / "accuracy.csv").set_index(["id", "step"])

    service.refit(sales[:80])
    service.refit(sales[:82])
    before = scores()
    service.refit(1000 * sales[:82], force=accept == "force")
    if accept == "promote":
        service.promote()
    np.testing.assert_allclose(scores()[["mase", "mae"]], before[["mase", "mae"]] * [1, 1000])
    service.roll_back()
    pd.testing.assert_frame_equal(scores(), before)


def test_a_refit_that_promotes_nothing_may_list_the_series_in_another_order(service, sales):
    service.refit(sales[:80])
    for _ in range(2):
        service.refit(sales[:80].assign(a=np.nan))  # the first is gone, and so comes last
        assert list(service.agreed().index) == ["b", "c", "a"]


def test_effects_and_warnings_between_estimates(service, sales):
    """The covariate's name looks like a formula, and one of its planned values is a typo."""
    price = np.random.default_rng(1).uniform(1, 2, 160)
    data = pd.DataFrame({"y": sales["a"] - 5 * price, "=price": price})

    def refit(today, typo=1):
        table = data[: today + 2].copy()
        table.iloc[today:, 0] = np.nan
        table.iloc[-1, 1] *= typo
        table = table.reset_index().assign(id="a")
        settings = {"auto": True, "value": "y", "exog": "=price"}
        return service.refit(table, **settings, **LEAN).series[0]

    assert "far outside" in str(refit(60, typo=100).warnings)
    write_report("job", ["a"], service.workspace, "first")
    kept = refit(61)
    assert kept.estimate.steps_ago == 1
    assert "far outside" not in str(kept.warnings)
    write_report("job", [], service.workspace, "second")
    first, second = (pd.read_csv(Path(out, "effects.csv")) for out in ("first", "second"))
    pd.testing.assert_frame_equal(second.drop(columns="id"), first)
    assert list(first["name"]) == ["'=price"]
