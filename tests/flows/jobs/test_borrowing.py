"""`auto` with `pooled`, through every job."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs import run
from hmmar_flows.jobs.refit.gate import Gate
from hmmar_flows.stages import across
from hmmar_flows.stages.ingest import ingest

SETTINGS = {"name": "job", "id": ["store", "item"], "value": "units", "exog": "deal"}
SETTINGS |= {"auto": True, "pooled": True, "regimes": 1, "orders": 0, "horizon": 2, "report": False}
WEEKS = pd.date_range("2024-01-07", periods=42, freq="W")
LIFTS = {"tea": 2.0, "jam": 1.2}
NEW = ["new/tea", "new/jam"]
HERE = ExecutionContext(in_turn)


def sales(new_weeks=1, end=40):
    """Three stores, and a new one that has had no deal yet. The last week has one everywhere."""
    parts = []
    for number, store in enumerate(("north", "south", "n/a", "new")):
        for item, lift in LIFTS.items():
            rng = np.random.default_rng([number, int(lift)])
            deal = (rng.random(len(WEEKS)) < 0.3) & (store != "new")
            deal[-2:] = False, True
            units = 100 * lift**deal * rng.lognormal(0, 0.05, len(WEEKS))
            units[end:] = np.nan
            part = pd.DataFrame({"store": store, "item": item, "week": WEEKS, "units": units})
            parts.append(part.assign(deal=deal * 1.0)[40 - new_weeks if store == "new" else 0 :])
    return pd.concat(parts, ignore_index=True)


def data_of(table, **more):
    return ingest(Job(table, SETTINGS | more))


def means(findings):
    return findings.table("forecast.csv").pivot(index="step", columns="id", values="mean")


def refit(table, earlier=None, **more):
    data = data_of(table, **more)
    champions = {one.series.id: one for one in earlier.results} if earlier else {}
    return run.refit(data, champions, Gate(data.config.refit), HERE)


def with_typo(table, typo):
    """In the last value of north/tea."""
    table = table.astype({"units": object})
    table.loc[39, "units"] = typo
    return table


def test_an_item_with_one_value_gets_the_lift_of_its_kind(cli):
    sales().to_csv("sales.csv", index=False)
    result = hmmar_flows.fit("sales.csv", **SETTINGS | {"report": True})
    forecast = result.tables["forecast"].set_index(["id", "step"])
    for item, lift in LIFTS.items():
        own = forecast.loc[f"new/{item}"]
        assert own["mean"][2] / own["mean"][1] == pytest.approx(lift, rel=0.1)
        assert 3 < own["std"][1] < 20
    assert "All the series share" not in Path("output/job/report.html").read_text()
    assert "from 6 other series" in " ".join(result.summary["series"][-1]["explanation"])

    cli("forecast", "output/job/model.json", "sales.csv", "--horizon", 2, "--out", "again")
    assert Path("again/forecast.csv").read_text() == Path("output/job/forecast.csv").read_text()


def test_workers_elsewhere_and_another_order_of_the_series_give_the_same(monkeypatch):
    def elsewhere(stage, work):
        stages.add(stage)
        for piece in work:
            yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(piece.call))()))

    stages, table = set(), sales()
    expected = means(run.analyse(data_of(table), HERE).findings)
    monkeypatch.setattr("hmmar_flows.execution.spreading.SERIES_A_PIECE", 2)
    reordered = data_of(table.sort_values(["item", "store", "week"]))
    found = means(run.analyse(reordered, ExecutionContext(elsewhere)).findings)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert "Pooling" in stages


@pytest.mark.parametrize("id", [None, ["store", "item"]], ids=["no id", "one id"])
def test_a_lone_series_is_plain_auto(id):
    one = sales().query("store == 'north' and item == 'tea'")
    one = one if id else one.drop(columns=["store", "item"])
    pooled, alone = (
        hmmar_flows.fit(one, **SETTINGS | {"id": id, "pooled": pooled}) for pooled in (True, False)
    )
    pd.testing.assert_frame_equal(pooled.tables["forecast"], alone.tables["forecast"])
    assert "no others to borrow from" in pooled.summary["notes"][-1]


def test_excluded_values_are_not_lent():
    table = sales()
    odd = table.assign(units=table["units"].mask(table["week"].isin(WEEKS[5:15]), 7.0))
    exclude = f"{WEEKS[5].date()}..{WEEKS[14].date()}"
    first, second = (
        means(run.analyse(data_of(one, exclude=exclude), HERE).findings) for one in (table, odd)
    )
    pd.testing.assert_frame_equal(first[NEW], second[NEW], check_exact=True)


def test_a_backtest_borrows_nothing_from_after_a_series_first_origin():
    table = sales(new_weeks=4)
    ends_early = (table["store"] == "south") & (table["item"] == "tea")
    table = table[~ends_early | (table["week"] < WEEKS[30])]
    later = (table["week"] >= WEEKS[28]) & (table["store"] == "north") & (table["deal"] > 0)
    changed = table.assign(units=table["units"].mask(later, 900.0))
    first, second = (
        run.evaluate(ingest(Job(one, SETTINGS | {"origins": 2}), for_backtest=True), HERE)
        .tables["backtest"]
        .query("model == 'hmmar'")
        .set_index("id")["hi_80"]
        for one in (table, changed)
    )
    assert first["south/tea"].tolist() == second["south/tea"].tolist()
    assert first["new/tea"].tolist() != second["new/tea"].tolist()


def test_a_backtest_borrows_the_effect_of_a_first_deal():
    table = sales(new_weeks=4, end=42)
    tested = run.evaluate(ingest(Job(table, SETTINGS | {"origins": 1}), for_backtest=True), HERE)
    rows = tested.tables["backtest"].query("model == 'hmmar' and id == 'new/tea'")
    assert rows["mean"].tolist() == pytest.approx([200], rel=0.1)


def test_a_typo_in_a_refit_moves_no_other_series():
    first = refit(sales(new_weeks=2, end=39))
    table = sales(new_weeks=2)
    large, larger, unread = (refit(with_typo(table, typo), first) for typo in (1e6, 1e9, "1o0"))
    assert {one.id for one in large.verdicts if one.status == "rejected"} == {"north/tea"}
    assert list(unread.failures) == ["north/tea"]
    pd.testing.assert_frame_equal(means(large), means(larger), check_exact=True)
    expected = means(refit(table, first)).drop(columns="north/tea")
    for findings in (large, unread):
        pd.testing.assert_frame_equal(means(findings)[list(expected)], expected, rtol=0.005)


@pytest.mark.parametrize("more", [{}, {"track": "lean", "estimate_every": 9}], ids=str)
def test_a_new_item_borrows_from_series_that_are_not_fitted_again(more, monkeypatch):
    table = sales()
    first = refit(table.query("store != 'new'"), **more)
    second = refit(table, first, **more)
    assert [one.id for one in second.verdicts if one.status != "unchanged"] == NEW
    at_once = means(run.analyse(data_of(table), HERE).findings)
    pd.testing.assert_frame_equal(means(second)[NEW], at_once[NEW], check_exact=True)

    monkeypatch.setattr(across, "Pool", lambda *_: pytest.fail("no series needs a fit"))
    assert refit(table, second, **more).status == "unchanged"


@pytest.mark.parametrize("more", [{}, {"track": "lean", "estimate_every": 9}], ids=str)
def test_an_item_with_one_value_goes_on_to_its_second(more):
    first = refit(sales(new_weeks=2, end=39), **more)
    second = refit(sales(new_weeks=2), first, **more)
    assert {one.status for one in second.verdicts} == {"promoted"}
    assert means(second)["new/tea"].tolist() == pytest.approx([100, 200], rel=0.1)


def test_totals_add_up_and_keep_what_a_new_store_has_borrowed():
    tables = run.analyse(data_of(sales(new_weeks=3), totals=["store", "item"]), HERE).tables
    summed = tables["forecast"].groupby("step")["mean"].sum()
    assert tables["totals"].query("id == 'total'")["mean"].tolist() == pytest.approx(list(summed))
    of_the_new_store = tables["totals"].query("id == 'new'")["mean"]
    assert of_the_new_store.tolist() == pytest.approx([200, 320], rel=0.07)


def test_a_comparison_scores_new_items_and_is_repeated(client):
    settings = SETTINGS | {"origins": 1, "candidates": {"alone": {"pooled": False}, "pooled": {}}}
    result = hmmar_flows.compare(sales(new_weeks=2, end=42), **settings | {"horizon": 1})
    loss = result.tables["leaderboard"].set_index("candidate")["loss"]
    assert loss["pooled"] < 0.5 * loss["alone"]
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_in_service_each_series_has_its_own_model(client, cli):
    import mlflow.pyfunc

    settings = SETTINGS | {"track": "lean", "sink": "sqlite:///shop.db"}
    hmmar_flows.refit(sales(new_weeks=2, end=39), **settings)
    table = sales(new_weeks=2)
    on_dask = settings | {"dask": "local", "workers": 1}
    result = hmmar_flows.refit(with_typo(table, 1e6).astype({"units": float}), **on_dask)
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical

    version = client.get_model_version_by_alias("job", "champion")
    model = mlflow.pyfunc.load_model(client.download_artifacts(version.run_id, "model", "."))
    expected = result.tables["forecast"].query("id == 'new/tea'")["mean"].tolist()
    assert pd.read_sql("forecasts", settings["sink"])["mean"][-4:-2].tolist() == expected
    answer = model.predict(table.query("store == 'new'"))
    assert answer.query("id == 'new/tea'")["mean"].tolist() == expected
    cli("promote", "job", "--id", "north/tea")
