"""Totals and sums, through every job."""

import sqlite3
from contextlib import closing
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_core import InputError
from hmmar_flows.records import tables

SETTINGS = {
    "name": "job",
    "id": ["store", "item"],
    "value": "sales",
    "totals": ["store", "item"],
    "regimes": 1,
    "orders": 1,
    "horizon": 3,
    "report": False,
}
STORES, ITEMS = ("north", "south", "n/a"), ("tea", "jam")
MONTHS = pd.date_range("2015-01-01", periods=80, freq="MS")


@pytest.fixture(scope="module")
def sales():
    """Six series, which a common shock moves more than their own do."""
    rng = np.random.default_rng(0)
    common = rng.normal(0, 6, len(MONTHS))
    return pd.concat(
        (
            pd.DataFrame({"store": store, "item": item, "month": MONTHS}).assign(
                sales=rng.uniform(60, 120) + common + rng.normal(0, 2, len(MONTHS))
            )
            for store in STORES
            for item in ITEMS
        ),
        ignore_index=True,
    )


def of(sales, store, item):
    return (sales["store"] == store) & (sales["item"] == item)


def written(name):
    path = Path("output/job", name)
    return pd.read_parquet(path) if name.endswith("parquet") else tables.from_csv(path.read_bytes())


def assert_adds_up(series, totals=None, column="mean", without=()):
    totals = series if totals is None else totals
    keys = [key for key in ("time", "step", "path") if key in series]
    wide = series.pivot(index=keys, columns="id", values=column)
    sums = totals.pivot(index=keys, columns="id", values=column)
    ids = [(s, i) for s in STORES for i in ITEMS if f"{s}/{i}" not in without]
    for total in ("total", *STORES, *ITEMS):
        members = ["/".join(id) for id in ids if total in ("total", *id)]
        summed = wide.loc[sums[total].dropna().index, members].sum(axis=1, skipna=False)
        assert len(summed)
        assert sums[total].dropna().to_numpy() == pytest.approx(summed.to_numpy(), rel=1e-9)


def assert_outputs_add_up(without=()):
    assert_adds_up(written("forecast.csv"), written("totals.csv"), without=without)
    assert_adds_up(written("cumulative.csv"), without=without)
    assert_adds_up(written("paths.parquet"), column="value", without=without)


@pytest.mark.parametrize("more", [{}, {"auto": True}, {"pooled": True}, {"joint": True}], ids=str)
def test_means_and_paths_add_up_across_crossed_groupings(sales, more):
    result = hmmar_flows.fit(sales, **SETTINGS | more, paths=20, cumulative=True)
    assert_outputs_add_up()
    assert result.tables["forecast"]["id"].nunique() == 6
    assert not any(total["note"] for total in result.summary["totals"])
    # Independent series would give their sum a deviation of 15.
    truth = sales.groupby("month")["sales"].sum().std()
    assert result.tables["totals"]["std"][0] == pytest.approx(truth, rel=0.2)
    assert result.tables["forecast"]["std"].between(5, 8.5).all()


def test_series_that_were_never_negative_stay_so(sales):
    rare = sales.assign(sales=np.random.default_rng(1).poisson(0.3, len(sales)))
    result = hmmar_flows.fit(rare, **SETTINGS, paths=100)
    assert result.tables["paths"]["value"].min() == 0
    assert_adds_up(result.tables["paths"], column="value")


def test_totals_say_which_series_failed_stopped_or_start_late(sales, cli):
    late = of(sales, "north", "tea") & (sales["month"] < "2020")
    stopped = of(sales, "south", "tea") & (sales["month"] > "2019")
    behind = of(sales, "north", "jam") & (sales["month"] == MONTHS[-1])
    table = sales[~(late | stopped | behind)].astype({"sales": object})
    table.loc[table.index[-1], "sales"] = "<b>"
    table.to_csv("sales.csv", index=False)
    flags = "--id store --id item --value sales --totals store --totals item --regimes 1 --orders 1"
    shown, warned = cli("fit", "sales.csv", *flags.split(), "--name", "job", "--horizon", 3, code=3)

    totals = written("totals.csv")
    assert_adds_up(written("forecast.csv"), totals, without=["south/tea", "n/a/jam"])
    about = totals.drop_duplicates("id").set_index("id")
    assert about["missing"].to_dict() == (
        {"total": 2, "north": 0, "south": 1, "n/a": 1, "tea": 1, "jam": 1}
    )
    assert "'n/a/jam' (it failed)" in about["note"]["jam"]
    assert "'south/tea' (its data end at 2019-01-01" in about["note"]["south"]
    assert "'north/tea' (it starts late, at 2020-01-01)" in about["note"]["north"]
    assert "'north/jam' (it is forecast from 2021-07-01" in about["note"]["north"]
    assert "5 of 6 totals are short" in warned
    assert "4 of 6" in shown
    assert "5 of 6 totals are short" in Path("output/job/report.html").read_text()


def test_a_new_series_adds_to_its_totals_and_does_not_push_the_others_down(sales):
    new = of(sales, "north", "tea")
    settings = SETTINGS | {"orders": 0}
    before = hmmar_flows.fit(sales[~new], **settings).tables["forecast"]
    after = hmmar_flows.fit(sales[~new | (sales["month"] > "2020-09")], **settings).tables
    others = after["forecast"].query("id != 'north/tea'")
    assert others["mean"].to_numpy() == pytest.approx(before["mean"].to_numpy(), rel=1e-3)


def test_a_planned_promotion_reaches_the_totals_and_spares_the_other_series(sales):
    rng = np.random.default_rng(2)
    table = sales.assign(promo=rng.random(len(sales)) < 0.2).astype({"promo": float})
    table["sales"] += 50 * table["promo"]
    is_future = table["month"] > MONTHS[-4]
    table.loc[is_future, ["sales", "promo"]] = np.nan, 0.0
    planned = table.copy()
    planned.loc[is_future & of(table, "north", "tea"), "promo"] = 1.0
    before, after = (
        hmmar_flows.fit(one, **SETTINGS | {"orders": 0}, exog="promo").tables
        for one in (table, planned)
    )
    gains = pd.concat(
        (after[name]["mean"] - before[name]["mean"]).groupby(after[name]["id"]).mean()
        for name in ("forecast", "totals")
    )
    assert gains[["north/tea", "north", "tea", "total"]].between(42, 58).all()
    assert gains[["south/tea", "north/jam", "south"]].abs().max() < 4


def test_a_store_counts_as_zero_on_the_holidays_that_it_skips():
    days = pd.bdate_range("2021-01-01", "2023-12-22")
    noise = np.random.default_rng(3).normal(0, 2, (2, len(days)))
    table = pd.concat(
        pd.DataFrame({"unique_id": id, "ds": days, "y": size + row})
        for id, size, row in zip(("open", "closes"), (500, 100), noise, strict=True)
    )
    is_holiday = table["ds"].isin(pd.to_datetime(list(holidays.DE(years=[2021, 2022, 2023]))))
    table = table[~is_holiday | (table["unique_id"] == "open")]
    settings = {"auto": True, "holidays": "DE", "horizon": 5, "regimes": 1, "report": False}
    totals = hmmar_flows.fit(table, totals="total", **settings).tables["totals"]
    assert totals["time"].tolist() == [f"2023-12-{day}" for day in range(25, 30)]
    assert totals["mean"].tolist() == pytest.approx([500, 500, 600, 600, 600], abs=4)


def test_ambiguous_values_are_named_with_their_column(sales):
    numbered = sales.assign(store=sales["store"].factorize()[0], item=sales["item"].factorize()[0])
    ids = hmmar_flows.fit(numbered, **SETTINGS).tables["totals"]["id"].unique()
    assert list(ids) == ["total", "store=0", "store=1", "store=2", "item=0", "item=1"]


def test_columns_side_by_side_with_no_dates_have_a_total(sales):
    wide = pd.DataFrame(sales["sales"].to_numpy().reshape(6, -1).T, columns=list("abcdef"))
    result = hmmar_flows.fit(wide, value=list(wide), totals="total", regimes=1, report=False)
    summed = result.tables["forecast"].groupby("step")["mean"].sum()
    assert result.tables["totals"]["mean"].to_numpy() == pytest.approx(summed.to_numpy())


def test_what_cannot_be_added_up_is_refused(sales):
    with pytest.raises(InputError, match="'town', which is not an id column"):
        hmmar_flows.fit(sales, **SETTINGS | {"totals": "town"})
    with pytest.raises(InputError, match="needs many series"):
        hmmar_flows.fit(sales["sales"], totals="total")
    one_store = sales.query("store == 'north'").replace("tea", "total")
    with pytest.raises(InputError, match="has the id 'total'"):
        hmmar_flows.fit(one_store, **SETTINGS | {"id": "item", "totals": "item"})


def test_a_stored_model_gives_the_same_totals_and_sums(sales, cli):
    sales.to_csv("sales.csv", index=False)
    hmmar_flows.fit("sales.csv", **SETTINGS, cumulative=True)
    again = "forecast output/job/model.json sales.csv --horizon 3 --cumulative --out again"
    cli(*again.split())
    for name in ("forecast.csv", "totals.csv", "cumulative.csv"):
        assert Path("again", name).read_text() == Path("output/job", name).read_text()


def test_a_backtest_scores_every_grouping_from_the_past_alone(sales, client):
    settings = SETTINGS | {"origins": 4, "cumulative": True, "track": "summary"}
    result = hmmar_flows.backtest(sales, **settings)
    rows = result.tables["totals_backtest"]
    for _, at_origin in rows.query("forecast == 'reconciled'").groupby("origin"):
        assert_adds_up(at_origin)
        assert_adds_up(at_origin, column="actual")
    scores = result.tables["totals_scores"].set_index(["grouping", "forecast"])
    assert scores["n"]["total", "cumulative"] == 3 + 3 + 2 + 1
    assert scores["loss"]["series", "reconciled"] == pytest.approx(result.summary["score"]["loss"])
    assert len(result.tables["cumulative_scores"]) == 6 * 3

    # Its first origin has the forecast of a job that was given no later value.
    then = hmmar_flows.fit(sales[sales["month"] <= rows["origin"][0]], **SETTINGS)
    first = rows.query("forecast == 'reconciled' and id == 'total'")["mean"][:3]
    assert first.to_numpy() == pytest.approx(then.tables["totals"]["mean"][:3].to_numpy())


def test_dask_gives_the_bits_that_threads_do(sales, client):
    on_threads = hmmar_flows.fit(sales, **SETTINGS).tables
    settings = SETTINGS | {"dask": "local", "workers": 2, "track": "summary", "origins": 2}
    on_dask = hmmar_flows.backtest(sales, **settings).tables
    for name in ("forecast", "totals"):
        pd.testing.assert_frame_equal(on_dask[name], on_threads[name], check_exact=True)
    assert len(on_dask["totals_scores"]) == 4 * 2


def test_a_comparison_tries_a_candidate_with_totals(sales, client):
    candidates = {"alone": {"totals": []}, "added": {}}
    result = hmmar_flows.compare(
        sales, **SETTINGS, origins=3, cumulative=True, candidates=candidates
    )
    loss = result.tables["leaderboard"].set_index("candidate")["loss"]
    assert loss["added"] != loss["alone"]
    assert loss["added"] == pytest.approx(loss["alone"], rel=0.1)
    assert set(result.tables["totals_scores"]["candidate"]) == {"added"}
    of_sums, of_steps = (
        result.tables[name].set_index(["candidate", "step"])["mae"]
        for name in ("cumulative_scores", "scores_by_step")
    )
    for name in candidates:
        assert of_sums[name, 1] == of_steps[name, 1]
        assert of_sums[name, 3] > of_steps[name, 3]
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_what_is_in_service_always_adds_up(sales, client, cli):
    import mlflow.pyfunc

    settings = SETTINGS | {"cumulative": True, "paths": 5, "sink": "sqlite:///shop.db"}
    settings |= {"track": "summary"}

    def total_in_service(without=()):
        assert_outputs_add_up(without)
        with closing(sqlite3.connect("shop.db")) as database:
            series, totals, sums = (
                pd.read_sql(f"SELECT * FROM forecasts{end}", database)
                for end in ("", "_totals", "_cumulative")
            )
        assert_adds_up(series, totals, without=without)
        assert_adds_up(sums, without=without)
        assert totals["mean"].tolist() == written("totals.csv")["mean"].tolist()
        return written("totals.csv").iloc[0]

    hmmar_flows.refit(sales[sales["month"] < MONTHS[-2]], **settings)
    first = total_in_service()

    doubtful = sales.copy()
    doubtful.loc[of(sales, "south", "jam") & (sales["month"] >= MONTHS[-2]), "sales"] *= 1000
    summary = hmmar_flows.refit(doubtful, **settings).summary
    held = total_in_service()
    assert "'south/jam' (it is held back" in held["note"]
    assert held["mean"] == pytest.approx(first["mean"], rel=0.05)
    assert hmmar_flows.reproduce(summary["run_id"]).identical

    cli("promote", "job", "--id", "south/jam")
    assert not total_in_service()["note"]

    cli("retire", "job", "--id", "south/jam")
    retired = total_in_service(without=["south/jam"])
    assert (retired["series"], retired["missing"]) == (5, 0)
    version = client.get_model_version_by_alias("job", "champion")
    model = mlflow.pyfunc.load_model(client.download_artifacts(version.run_id, "model", "."))
    rest = sales[~of(sales, "south", "jam")]
    answer = model.predict(rest)
    assert answer.query("id == 'total'")["mean"].iloc[0] == retired["mean"]
    assert_adds_up(model.predict(rest, {"cumulative": True}), without=["south/jam"])
    assert model.predict(rest.query("store == 'north'")).query("id == 'total'")["missing"].all()
    assert model.predict(rest, {"totals": False})["id"].nunique() == 5

    cli("rollback", "job", 1)
    pd.testing.assert_series_equal(total_in_service(), first)
