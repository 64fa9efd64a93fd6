"""Comparisons: their scores against the library's own forecasts, and their life in the flow."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.execution.cache import CellCache
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs.compare.evaluate import evaluate
from hmmar_flows.jobs.compare.job import ComparisonJob
from hmmar_flows.jobs.compare.plan import ComparisonPlan
from hmmar_flows.jobs.compare.rank import rank
from hmmar_flows.report.leaderboard import verdict
from hmmar_flows.stages.ingest import ingest

AR = {"regimes": 1, "orders": 1}
NOISE = {"regimes": 1, "orders": 0}


def compare(data, candidates, context=None, **settings):
    """The stages, with no server."""
    job = ComparisonJob(data, {"candidates": candidates} | settings)
    context = context or ExecutionContext(in_turn)
    return rank(evaluate(ComparisonPlan(ingest(job), job.external), context)).comparison


def rows_of(comparison, name):
    return comparison.tables["comparison.parquet"].query("candidate == @name")


@pytest.fixture(scope="module")
def persistent():
    model = hm.Model(coefs=[[10.0, 0.8]], sigma=[1.0], transition=[[1.0]])
    times = pd.date_range("2000-01-01", periods=300, freq="MS", name="date")
    return pd.Series(model.simulate(300, seed=0).to_numpy(), times, name="y")


def test_the_loss_is_that_of_the_librarys_forecasts_from_the_past(persistent):
    y = persistent
    found = compare(y, {"ar": AR}, origins=3, spacing=7, horizon=2, refit_every=1, levels=80)
    losses = []
    for seen in (284, 291, 298):
        forecast = hm.fit(y[:seen], regimes=1, order=1).forecast(2)
        for column, chance in (("median", 0.5), ("lo_80", 0.1), ("hi_80", 0.9)):
            errors = y[seen : seen + 2].to_numpy() - forecast[column].to_numpy()
            losses += list(np.maximum(chance * errors, (chance - 1) * errors))
    board = found.leaderboard.set_index("candidate")
    assert board.loc["ar", "loss"] == pytest.approx(np.mean(losses) / y.diff(12).abs().mean())
    assert rows_of(found, "naive")["median"].tolist() == y.iloc[[283, 290, 297]].repeat(2).tolist()
    seasonal = rows_of(found, "seasonal_naive")
    assert seasonal["median"].tolist() == y.shift(12)[seasonal["time"]].tolist()
    assert "too few origins" in verdict(found)[1]


def test_no_candidate_sees_past_its_origin(persistent):
    candidates = {"ar": AR, "auto": {"auto": True, "regimes": 1, "orders": "0-1"}}
    settings = {"origins": 4, "horizon": 2, "refit_every": 2}
    changed = persistent.copy()
    changed.iloc[-2:] += 50
    before, after = (compare(y, candidates, **settings) for y in (persistent, changed))
    for name in [*candidates, "naive"]:
        assert rows_of(before, name)["hi_95"].tolist() == rows_of(after, name)["hi_95"].tolist()


def test_scales_do_not_matter_and_only_real_gaps_are_called_so(persistent):
    changes = AR | {"transform": "log"}
    candidates = {"logs": changes, "percent": changes | {"scale": 100}, "noise": NOISE}
    found = compare(persistent, candidates, horizon=1, origins=100)
    board = found.leaderboard.set_index("candidate")
    assert board.loc["logs", "loss"] == pytest.approx(board.loc["percent", "loss"], rel=1e-3)
    assert found.winner in ("logs", "percent")
    assert not board.loc["noise", "in_best_set"]
    assert board.loc["noise", "p_value"] < 0.01


def test_a_candidate_cannot_win_by_skipping_a_hard_series(long_table):
    table = long_table(["a", "b", "flat"]).assign(y=lambda t: t["y"] + 50 * (t["unique_id"] == "a"))
    table.loc[table["unique_id"] == "flat", "y"] = 1.0
    candidates = {"logs": AR | {"transform": "log"}, "ar": AR, "pooled": AR | {"pooled": True}}
    found = compare(table, candidates, horizon=2, origins=4)
    last = found.leaderboard.iloc[-1]
    assert (last["candidate"], last["status"], last["in_best_set"]) == ("logs", "failed", False)
    assert np.isnan(last["loss"])
    assert all(part in last["reason"] for part in ("'b'", "2019-07-01", "log"))
    assert list(found.failures) == ["flat"]
    assert found.leaderboard["n"].tolist() == [16] * 4 + [0]
    by_series = found.tables["scores_by_series.csv"].groupby("candidate")["loss"].mean()
    assert by_series["ar"] == pytest.approx(found.leaderboard.set_index("candidate")["loss"]["ar"])


def test_a_joint_candidate_gives_the_vector_models_forecasts(long_table):
    table = long_table(["a", "b"])
    found = compare(table, {"var": AR | {"joint": True}}, horizon=2, origins=1)
    wide = table.pivot(index="ds", columns="unique_id", values="y")
    expected = hm.vector.fit(wide[:-2], regimes=1).forecast(2)
    np.testing.assert_allclose(rows_of(found, "var")["hi_80"], expected["hi_80"])


def test_candidates_may_differ_in_their_covariates_and_their_sample(persistent):
    x = np.random.default_rng(1).normal(size=300)
    table = pd.DataFrame({"y": persistent + 5 * x, "x": x})
    candidates = {"with": AR | {"exog": "x"}, "without": AR, "late": AR | {"start": "2015"}}
    found = compare(table, candidates, value="y", horizon=2, origins=3, exclude="2024-12..2024-12")
    assert found.winner == "with"
    assert found.leaderboard["n"].tolist() == [5] * 5
    late = hm.fit(table["y"]["2015":"2024-08"], regimes=1, order=1).forecast(1)["median"]
    assert rows_of(found, "late")["median"].iloc[0] == pytest.approx(late.iloc[0])


def test_the_baselines_do_without_excluded_values_too():
    y = pd.Series(np.random.default_rng(0).normal(size=200).cumsum())
    y[20] += 500
    walk = {"regimes": 1, "orders": 0, "transform": "diff", "intercept": False}
    found = compare(y, {"walk": walk, "noise": NOISE}, exclude="20..21", horizon=1, origins=30)
    losses = found.leaderboard.set_index("candidate")["loss"]
    assert losses["naive"] == pytest.approx(losses["walk"], rel=0.01)
    assert "seasonal_naive" not in " ".join(verdict(found)), "with no season, it is naive again"


def test_odd_covariates_and_a_method_that_does_not_suit_cost_no_other_its_rank(persistent):
    table = pd.DataFrame({"y": persistent, "event": np.arange(300) > 294, "x": np.sin(range(300))})
    table = table.astype(float).drop(table.index[290])
    candidates = {"ar": AR | {"exog": ["event", "x"]}, "joint": {"joint": True}}
    found = compare(table, candidates, value="y", horizon=1, origins=15, refit_every=2, orders=1)
    assert list(found.failed) == ["joint"]
    assert "takes 2 to 20 series" in found.failed["joint"]
    assert "'joint', which failed" in " ".join(verdict(found))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "UTC"])
def test_forecasts_from_elsewhere_are_in_the_datas_time_zone(zone):
    hours = pd.date_range("2024-01-01", periods=60, freq="h", name="time")
    y = pd.Series(np.random.default_rng(0).normal(size=60), hours)
    times = hours.tz_localize("Europe/Berlin").tz_convert(zone) if zone else hours
    given = pd.DataFrame({"cutoff": times[49:59], "ds": times[50:], "exact": y.to_numpy()[50:]})
    found = compare(y, {"exact": {"forecasts": given}}, timezone="Europe/Berlin")
    assert found.leaderboard["mae"][0] == 0


def test_a_further_candidate_is_all_that_is_fitted(persistent, tmp_path):
    pieces = []

    def spread(stage, work):
        for piece in work:  # each travels as bytes, as it does to Dask
            pieces.append(piece)
            yield pickle.loads(pickle.dumps(piece.call))()

    context = ExecutionContext(spread, CellCache(tmp_path))
    compare(persistent, {"ar": AR, "noise": NOISE}, context, origins=5)
    candidates = {"two": {"regimes": 2, "orders": 1}, "renamed": AR, "noise": NOISE}
    found = compare(persistent, candidates, context, origins=5)
    assert len(pieces) == 3
    assert found.leaderboard.equals(compare(persistent, candidates, origins=5).leaderboard)


@pytest.fixture
def theirs(long_table):
    """The data, and a cross-validation of them that is always one off."""
    table = long_table(["007", "b"], 60)
    rows = [
        {"unique_id": id, "ds": one["ds"].iloc[at + step], "cutoff": one["ds"].iloc[at]}
        | {"y": one["y"].iloc[at + step]}
        for id, one in table.groupby("unique_id")
        for at in (47, 51, 55)
        for step in (1, 2, 3)
    ]
    given = pd.DataFrame(rows).assign(ETS=lambda t: t["y"] + 1)
    return table, given.assign(**{"ETS-lo-90": given["ETS"] - 2, "ETS-hi-90": given["ETS"] + 2})


def test_forecasts_from_elsewhere_set_the_origins_the_horizon_and_the_levels(theirs):
    table, given = theirs
    given.sample(frac=1, random_state=0).to_csv("ets.csv", index=False)
    found = compare(table, {"ets": {"forecasts": "ets.csv"}, "ar": AR})
    board = found.leaderboard.set_index("candidate")
    assert (found.origins, found.horizon, found.ranked_by) == (3, 3, "loss")
    assert board.loc["ets", ["mae", "coverage_90", "n"]].tolist() == pytest.approx([1, 1, 18])
    assert set(rows_of(found, "ar")["origin"]) == set(given["cutoff"])

    points = compare(
        table, {"ets": {"forecasts": given.iloc[:, :4].assign(ETS=given["y"] + 0.1)}, "ar": AR}
    )
    assert (points.ranked_by, points.winner, points.to_serve) == ("mase", "ets", "ar")
    assert "errors alone" in " ".join(verdict(points))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(10), "lack 1 row: unique_id 'b', cutoff 2013-12-01, ds 2014-02-01"),
        (lambda t: t.assign(ETS=t["ETS"].mask(t.index == 0)), "lack 1 row: unique_id '007'"),
        (lambda t: t[t["unique_id"] == "b"], "lack all the rows of '007'"),
        (lambda t: pd.concat([t, t[:1]]), "repeat 1 row|lack"),
        (lambda t: t.assign(y=100 * t["y"]), "of other data"),
        (lambda t: t.assign(cutoff=t["cutoff"] + pd.Timedelta(days=30)), "is no time of '007'"),
        (lambda t: t.assign(Theta=0.0), "set `model` to one of the columns ETS and Theta"),
        (lambda t: t.drop(columns="ETS-hi-90"), "only one of its bounds"),
        (lambda t: t.drop(columns="cutoff"), "no column 'cutoff'"),
    ],
)
def test_faulty_forecasts_are_refused_by_name(theirs, change, message):
    with pytest.raises(hm.InputError, match=message):
        compare(theirs[0], {"other": {"forecasts": change(theirs[1])}})


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ({}, "nothing to compare"),
        ({"naive": AR}, "always compared"),
        ({"a": {"horizon": 3}}, "'horizon', which must be the same for all"),
        ({"a": {"regims": 3}}, "candidate 'a', unknown key 'regims'. Did you mean 'regimes'"),
        ({"a": {"forecasts": "none.csv"}}, "none.csv cannot be read"),
    ],
)
def test_faulty_candidates_are_refused_before_the_work(persistent, candidates, message):
    with pytest.raises(hm.InputError, match=message):
        hmmar_flows.compare(persistent, candidates=candidates)


def test_from_a_question_to_a_served_winner(theirs, cli, client, runs):
    table, given = theirs
    Path("job").mkdir()
    table.to_csv("job/shops.csv", index=False)
    given.assign(ETS=given["ETS"] + 30).to_csv("job/ets.csv", index=False)
    odd = "=<b>[two](x)</b>"
    candidates = {"ar": AR, odd: NOISE | {"transform": "diff"}, "ets": {"forecasts": "ets.csv"}}
    config = {"data": "shops.csv", "candidates": candidates | {"logs": {"transform": "log"}}}
    Path("job/shops.yaml").write_text(yaml.safe_dump(config))
    text, errors = cli("compare", "job/shops.yaml", code=3)
    assert "has the lowest loss" in text.splitlines()[0]
    assert "'logs' has no rank" in errors

    out = Path("output/shops")
    assert "\n'=<b>" in (out / "leaderboard.csv").read_text()
    assert "<b>[two]" not in (out / "report.html").read_text()
    run_id = text.split("MLflow run ")[1][:32]
    children = {run.info.run_name: run for run in runs("shops") if run.info.run_id != run_id}
    assert set(children) == {*config["candidates"], "naive", "seasonal_naive"}
    board = pd.read_csv(out / "leaderboard.csv", index_col="candidate")
    assert children["ar"].data.metrics["score.loss"] == pytest.approx(board.loc["ar", "loss"])
    assert children["logs"].info.status == "FAILED"

    Path("job/ets.csv").unlink()
    assert hmmar_flows.reproduce(run_id).identical
    served = cli("refit", out / "winner.yaml", "--no-report", "--json")[0]
    assert served["status"] == "promoted"
    best = next(name for name in board.index if name in ("ar", "'" + odd))
    assert {one["selected"]["order"] for one in served["series"]} == {int(best == "ar")}
    assert yaml.safe_load((out / "winner.yaml").read_text())["comparison"] == run_id
