"""Jobs with `joint`, from the file to the registry."""

import io
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.records.summary import JobSummary
from hmmar_flows.report.refit_notes import refit_notes

NAMES = ["stocks", "=<b>bonds</b>"]
JOINT = {"joint": True, "value": NAMES, "regimes": "1-2", "orders": 1, "horizon": 3, "restarts": 16}


@pytest.fixture(scope="module")
def returns():
    model = hm.vector.Model(
        intercepts=[[0.5, 0.1], [-0.5, 0.3]],
        lag_coefs=[[[[0.2, 0], [0.1, 0.3]]]] * 2,
        covariances=[[[1, 0.3], [0.3, 0.25]], [[9, -2], [-2, 1]]],
        transition=[[0.95, 0.05], [0.1, 0.9]],
        names=NAMES,
    )
    times = pd.date_range("2000-01-01", periods=260, freq="MS", name="date")
    return model.simulate(260, 1).set_axis(times)


def numbers(table):
    return table.select_dtypes("number").to_numpy()


def test_a_job_gives_what_the_library_does(returns, cli):
    table = returns.assign(rate=np.sin(np.arange(260)))
    table.iloc[-3:, :2] = table.iloc[:2, 0] = table.iloc[-4, 1] = table.iloc[99, 0] = np.nan
    table.to_csv("prices.csv")
    flags = ["--joint", "--value", NAMES[0], "--value", NAMES[1], "--exog", "rate", "--paths", 5]
    printed, _ = cli("fit", "prices.csv", *flags, "--regimes", "1-2", "--orders", 1, "--horizon", 3)
    assert "The model of the 2 series together has 2 regimes and 1 lag" in printed

    fit = hm.vector.select(table[NAMES][:-3], exog=table[["rate"]], regimes=[1, 2], orders=1).best
    out = Path("output/prices")
    forecast = pd.read_csv(out / "forecast.csv")
    assert_allclose(numbers(forecast), numbers(fit.forecast(3)))
    assert forecast["id"].tolist() == ["stocks"] * 3 + ["'=<b>bonds</b>"] * 3
    assert set(forecast["time"]) == set(table.index[-3:].strftime("%F"))
    assert_allclose(numbers(pd.read_csv(out / "params.csv")), numbers(fit.params))
    correlations = pd.read_csv(out / "correlations.csv").query("id == 'stocks' and `with` != id")
    assert_allclose(correlations["correlation"], fit.correlations[NAMES[1]][::2])
    assert len(pd.read_parquet(out / "paths.parquet")) == 2 * 3 * 5
    assert hm.vector.Model.load(out / "model.json").names == tuple(NAMES)
    assert not [p for p in out.glob("*.csv") if ",=" in p.read_text() or "\n=" in p.read_text()]
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;bonds" in page
    assert "<b>bonds" not in page

    again = cli("forecast", out, "prices.csv", "--horizon", 3, "--csv")[0]
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(again)), forecast)
    table.drop(columns="stocks").to_csv("less.csv")
    assert "the data lack 'stocks'" in cli("forecast", out, "less.csv", code=2)[1]


def test_prices_are_forecast_in_their_own_units_from_a_long_table(returns):
    prices = 50 * np.exp(returns.cumsum() / 100)
    long = prices.reset_index().melt("date", var_name="asset", value_name="price")
    settings = JOINT | {"value": "price", "id": "asset", "report": False}
    result = hmmar_flows.fit(long, transform="log-diff", scale=100, **settings)
    fit = hm.vector.fit(returns[1:], restarts=16)
    assert result.summary["selected"]["loglik"] == pytest.approx(fit.loglik)
    first = result.tables["forecast"].query("step == 1")
    expected = prices.iloc[-1].to_numpy() * np.exp(fit.forecast(1)["hi_95"].to_numpy() / 100)
    assert_allclose(first["hi_95"], expected, rtol=1e-5)


def test_rows_without_dates_stay_side_by_side(returns):
    table = returns.reset_index(drop=True)
    table.iloc[:7, 0] = table.iloc[30, 1] = np.nan
    result = hmmar_flows.fit(table, **JOINT, report=False)
    assert result.summary["selected"]["loglik"] == pytest.approx(hm.vector.fit(table).loglik)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"auto": True, "noise": "t"}, "does not have auto and noise"),
        ({"transition_exog": "text"}, "does not have transition_exog"),
        ({"orders": "2/0", "regimes": 2}, "vector model's order must be a whole number"),
        ({"value": "stocks"}, "takes 2 to 20 series, and the data have 1"),
        ({"value": ["stocks", "text"]}, "'text' cannot be read"),
        ({"value": ["stocks", "twice"]}, "'twice' is collinear with 'stocks'"),
        ({"transform": "log"}, "Column 'stocks': Cannot take the log"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(returns, settings, message):
    table = returns.assign(twice=2 * returns["stocks"], text=["1"] * 259 + ["oops"])
    with pytest.raises(hm.InputError, match=message):
        hmmar_flows.fit(table, **JOINT | settings)


def test_covariates_must_be_those_of_all_the_series(returns):
    long = returns.reset_index().melt("date", var_name="asset").assign(fee=np.arange(520.0))
    with pytest.raises(hm.InputError, match="'fee' differs between them at 2000-01-01"):
        hmmar_flows.fit(long, **JOINT | {"value": "value", "id": "asset", "exog": "fee"})


def test_a_model_saved_from_the_library_forecasts_a_file(returns, cli):
    fit = hm.vector.fit(returns, restarts=16)
    fit.model.save("model.json")
    returns.to_csv("new.csv")
    found = cli("forecast", "model.json", "new.csv", "--json")[0]["forecast"]
    assert_allclose(numbers(pd.DataFrame(found)), numbers(fit.forecast(12)), atol=1e-9)


def test_the_plots(returns):
    matplotlib.use("agg")
    fit, plots = hm.vector.fit(returns.set_axis(["$a_$", "b"], axis=1)), hmmar_flows.plots
    ax = plots.correlations(fit, regime=1)
    ax.figure.canvas.draw()
    assert_allclose(ax.images[0].get_array(), fit.correlations.loc[1])
    responses = fit.impulse_responses(4)
    line = plots.impulse_responses(responses, shock="$a_$", id="b").lines[-1]
    factor = np.linalg.cholesky(fit.model.covariances[1])
    assert line.get_ydata()[1] == pytest.approx((fit.model.lag_coefs[1, 0] @ factor)[1, 0])
    with pytest.raises(hm.InputError, match="must each be one of"):
        plots.impulse_responses(responses, shock="c", id="b")
    matplotlib.pyplot.close("all")


def test_a_backtest_is_tracked_cached_and_repeated(returns, client, runs, faults, caplog):
    settings = JOINT | {"name": "job", "origins": 10}
    result = hmmar_flows.backtest(returns, **settings)
    expected = hm.vector.backtest(
        returns, regimes=[1, 2], orders=1, horizon=3, origins=10, restarts=16
    )
    assert_allclose(numbers(result.tables["scores"]), numbers(expected.scores))
    assert result.summary["backtest"]["verdict"] == expected.verdict
    (selected,) = runs("job", "tags.hmmar.selected = 'true'")
    assert (selected.info.run_name, len(runs("job"))) == ("K=2, p=1", 3)
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical

    (loser,) = runs("job", "tags.hmmar.selected = 'false'")
    cell = Path(client.download_artifacts(loser.info.run_id, ""))
    loglik = hm.vector.Model.load(cell / "model.json").loglik(returns)
    assert loglik == pytest.approx(loser.data.metrics["loglik"])
    assert pd.read_csv(cell / "restarts.csv")["loglik"].max() == pytest.approx(loglik)

    folder = shutil.copytree(client.download_artifacts(result.summary["run_id"], ""), "run")
    assert faults(folder) == []
    result.tables["joint_scores"].assign(log_score=0.0).to_csv("run/joint_scores.csv", index=False)
    assert [fault[:27] for fault in faults(folder)] == ["joint_scores.csv: log_score"]

    with caplog.at_level("INFO", "hmmar"):
        cached = hmmar_flows.run(returns, **settings, report=False)
    assert "2 of 2 cells come from the cache" in caplog.text
    assert cached.tables["params"].equals(result.tables["params"])


def test_the_life_of_a_joint_job(returns, client, cli, faults):
    import mlflow.pyfunc

    def refit(table, **settings):
        return hmmar_flows.refit(table, name="job", **JOINT | {"report": False} | settings).summary

    def served():
        return pd.read_csv("output/job/forecast.csv")

    assert refit(returns[:200])["status"] == "promoted"
    assert refit(returns[:200])["status"] == "unchanged"
    first = hm.vector.Model.load("output/job/model.json")

    # By the mean the regimes would swap, but they keep the champion's numbers.
    grown = refit(returns[:230], numbering="mean", report=True)
    unseen = grown["refits"][0]["unseen"]
    assert (grown["version"], unseen["n"], unseen["drift"]) == (2, 30, False)
    assert 30 * unseen["log_score"] == pytest.approx(
        first.loglik(returns[:230]) - first.loglik(returns[:200])
    )
    assert [regime["description"][:4] for regime in grown["regimes"]] == ["calm", "vola"]
    assert "Track record" in Path("output/job/report.html").read_text()
    assert hmmar_flows.reproduce(grown["run_id"]).identical
    assert faults(client.download_artifacts(grown["run_id"], "")) == []
    now = grown["current_regime"]
    assert f"in regime {now} ({grown['regimes'][now]['description']})" in cli("status", "job")[0]
    assert "give models:/job@champion" in cli("forecast", "job", "returns.csv", code=2)[1]

    model = mlflow.pyfunc.load_model(client.download_artifacts(grown["run_id"], "model"))
    wide = returns[170:230].reset_index()
    assert model.metadata.get_output_schema().input_names() == list(model.predict(wide))
    for request in (wide, wide.melt("date", var_name="id"), model.input_example):
        assert_allclose(numbers(model.predict(request)), numbers(served()), atol=1e-6)
    with pytest.raises(hm.InputError, match="the data lack"):
        model.predict(wide[["date", "stocks"]])

    # One absurd value holds back the whole model, and the champion forecasts around it.
    odd = returns[:231].copy()
    odd.iloc[-1, 0] = 1e4
    held = refit(odd, numbering="mean")
    assert (held["status"], held["champion"], held["challenger"]) == ("rejected", 2, 3)
    assert faults(client.download_artifacts(held["run_id"], "")) == []
    champion = hm.vector.Model.load("output/job/model.json")
    assert_allclose(numbers(served()), numbers(champion.forecast(odd.mask(odd > 1e3), 3)))
    assert "with no --id" in cli("promote", "job", "--id", "stocks", code=2)[1]
    assert "needs all its series" in cli("retire", "job", "--id", "stocks", code=2)[1]
    assert cli("promote", "job", "--json")[0]["champion"] == 3
    accepted = hm.vector.Model.load("output/job/model.json")
    assert_allclose(numbers(served()), numbers(accepted.forecast(odd, 3)))
    assert cli("rollback", "job", "--json")[0]["champion"] == 2

    other = returns.assign(oil=np.random.default_rng(0).normal(size=260))
    gone = refit(other, value=["stocks", "oil"])
    assert [
        note for note in refit_notes(JobSummary.parse(gone)) if "the series is gone" in note
    ] == ["Rejected: in =<b>bonds</b>, the series is gone. Use --force to promote it all the same."]
    other.iloc[230:, 0] += 8
    wider = refit(other, value=[*NAMES, "oil"], force=True)
    assert [one["id"] for one in wider["series"]] == [*NAMES, "oil"]
    assert any(note.startswith("stocks: Drift") for note in refit_notes(JobSummary.parse(wider)))

    apart = refit(returns, joint=False)
    assert "between joint and separate" in apart["refits"][0]["reason"]
    assert "joint" not in refit(returns, joint=False, force=True)
    assert not Path("output/job/correlations.csv").exists()
