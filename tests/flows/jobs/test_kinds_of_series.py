"""Counts, returns and odd shapes, from a file to a stored model and back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm


def write(values, name, freq="D"):
    times = pd.date_range("2019-01-01", periods=len(values), freq=freq, name="date")
    pd.Series(values, times, name="y").to_csv(f"{name}.csv")


def check_the_stored_model(cli, name):
    written = pd.read_csv(f"output/{name}/forecast.csv")
    again = cli("forecast", f"output/{name}/model.json", f"{name}.csv", "--json")[0]["forecast"]
    columns = ["mean", "std", "lo_95", "hi_95"]
    np.testing.assert_allclose(pd.DataFrame(again)[columns], written[columns], rtol=1e-6)
    return written


def test_counts_with_a_season(cli):
    rates = np.repeat([0.3, 5, 0.3, 5], 70) * np.tile([1, 1, 1, 1, 1.5, 2, 0.5], 40)
    write(np.random.default_rng(0).poisson(rates), "calls")
    grid = "--regimes", "1-2", "--orders", "0-1", "--restarts", 8
    text = cli("fit", "calls.csv", "--noise", "poisson,negbin", "--season", 7, *grid)[0]
    assert "2 regimes, no lags and Poisson counts" in " ".join(text.split())
    assert (check_the_stored_model(cli, "calls")[["median", "hi_95"]] % 1 == 0).all(axis=None)


def test_returns_with_their_volatility_and_exceedances(cli):
    own = {"omega": [0.05], "alpha": [0.15], "beta": [0.8]}
    truth = hm.Model(coefs=[[0]], sigma=None, transition=[[1]], volatility="garch", parameters=own)
    write(truth.simulate(800).to_numpy(), "returns")
    flags = "--volatility", "constant,garch", "--regimes", 1, "--orders", 0, "--quantiles", 0.05
    assert "persistence" in cli("fit", "returns.csv", *flags)[0]
    assert "The volatility: each step" in Path("output/returns/report.html").read_text()
    check_the_stored_model(cli, "returns")
    text = cli("backtest", "returns.csv", *flags, "--horizon", 1, "--origins", 60)[0]
    assert "Kupiec" in text
    assert "exceedances_0.05" in pd.read_csv("output/returns/scores.csv")


@pytest.mark.parametrize(
    "values",
    [
        [5.0, 6.0],
        [0] * 20,
        [0, 0, 3, 0, 1, 0, 0, 0, 2, 0, 0, 1],
        [0] * 20 + [90, 110, 100, 105] * 3,
    ],
)
def test_odd_shapes(cli, values):
    write(values, "sales", "MS")
    cli("fit", "sales.csv", "--auto")
    check_the_stored_model(cli, "sales")


def test_the_report_names_the_outliers(cli):
    values = np.random.default_rng(0).normal(100, 3, 40)
    values[37] = 512.5
    write(values, "sales", "MS")
    cli("fit", "sales.csv", "--auto")
    assert pd.read_csv("output/sales/outliers.csv")["value"].tolist() == [512.5]
    assert "512.5 at 2022-02-01" in Path("output/sales/report.html").read_text()
    assert check_the_stored_model(cli, "sales")["mean"].max() < 110
