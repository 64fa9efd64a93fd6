"""`make statsforecast` runs these, in an environment with the pandas that it needs."""

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core.adapters.statsforecast import HMMAR

StatsForecast = pytest.importorskip("statsforecast").StatsForecast
models = pytest.importorskip("statsforecast.models")


@pytest.fixture(scope="module")
def table(seasonal):
    parts = {"a": seasonal, "b": seasonal[30:] ** 0.5, "c": seasonal[:90] - 200}
    return pd.concat(parts, names=["unique_id", "ds"]).rename("y").reset_index()


def beside_its_own(**options):
    return StatsForecast([HMMAR(season_length=12), models.SeasonalNaive(12)], "MS", **options)


def test_it_gives_what_auto_gives_on_any_number_of_jobs(table):
    found = beside_its_own().forecast(6, table, level=[95, 80])
    pd.testing.assert_frame_equal(
        beside_its_own(n_jobs=2).forecast(6, table, level=[95, 80]), found
    )
    pd.testing.assert_frame_equal(
        beside_its_own(n_jobs=2).fit(table).predict(6, level=[95, 80]), found
    )
    theirs = {name.replace("SeasonalNaive", "HMMAR") for name in found.filter(like="Naive")}
    assert set(found.filter(like="HMMAR")) == theirs
    for id, rows in table.groupby("unique_id"):
        expected = hm.auto(rows["y"].to_numpy(), season=12).forecast(6)[["mean", "lo_95", "hi_80"]]
        own = found[found["unique_id"] == id][["HMMAR", "HMMAR-lo-95", "HMMAR-hi-80"]]
        np.testing.assert_allclose(own, expected, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"refit": 2, "input_size": 60}], ids=str)
def test_cross_validation(table, options):
    forecaster = StatsForecast([HMMAR(12), models.AutoETS(12)], "MS", n_jobs=2)
    found = forecaster.cross_validation(6, table, 3, 5, level=[90], **options)
    errors = found[["HMMAR", "AutoETS"]].sub(found["y"], axis=0).abs().mean()
    assert errors["HMMAR"] < 1.2 * errors["AutoETS"]
    assert found["y"].between(found["HMMAR-lo-90"], found["HMMAR-hi-90"]).mean() > 0.8


def test_fitted_values(table):
    forecaster = beside_its_own()
    forecaster.forecast(1, table[table["unique_id"] == "a"], level=[80], fitted=True)
    fitted = forecaster.forecast_fitted_values()
    assert fitted["HMMAR"][5:].notna().all()
    assert (fitted["HMMAR"] / fitted["y"] - 1).abs().mean() < 0.025  # the noise is 2%


def test_covariates(table):
    rows = table[table["unique_id"] == "a"].assign(promo=np.random.default_rng(0).random(144) < 0.2)
    rows = rows.assign(y=rows["y"] + 80 * rows["promo"]).astype({"promo": float})
    found = beside_its_own().forecast(12, rows[:-12], rows[-12:].drop(columns="y"))
    assert rows["promo"][-12:].any()
    np.testing.assert_allclose(found["HMMAR"], rows["y"][-12:], rtol=0.1)


@pytest.mark.parametrize("auto", [True, False])
def test_a_constant_series_gets_a_forecast(auto):
    made = HMMAR(auto=auto).forecast(np.full(20, 3.0), 2)
    np.testing.assert_allclose(made["mean"], 3.0)


def test_a_column_that_never_changes_is_left_out(table):
    future = beside_its_own().forecast(2, table)
    with pytest.warns(hm.FitWarning, match="leaves out"):
        found = beside_its_own().forecast(
            2, table.assign(size=3.0), future[["unique_id", "ds"]].assign(size=3.0)
        )
    pd.testing.assert_frame_equal(found, future)


def test_simulated_paths_follow_the_forecast(seasonal):
    model = HMMAR(12).fit(seasonal.to_numpy())
    paths = HMMAR(12).simulate(4, 20_000, seasonal.to_numpy(), seed=np.int64(1))
    np.testing.assert_allclose(paths.mean(axis=0), model.predict(4)["mean"], rtol=0.002)
    assert list(model.predict_in_sample([80])) == ["fitted", "fitted-lo-80", "fitted-hi-80"]


@pytest.mark.parametrize(
    "options",
    [{"lags": [1, 12]}, {"orders": 1, "volatility": "garch"}, {"orders": 1, "noise": "negbin"}],
    ids=str,
)
def test_the_models_options_give_what_select_gives(table, options):
    rows = table[table["unique_id"] == "a"].round({"y": 0})
    model = HMMAR(auto=False, regimes=1, **options)
    found = StatsForecast([model], "MS").forecast(3, rows, level=[80], fitted=True)
    expected = hm.select(rows["y"].to_numpy(), regimes=1, **options).forecast(3)
    np.testing.assert_allclose(found[["HMMAR", "HMMAR-hi-80"]], expected[["mean", "hi_80"]], 1e-6)
