"""Covariates of words, blank covariates and bounds, through every job."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.config.loading import load_config

SETTINGS = {"id": "shop", "value": "sales", "exog": ["promo", "price"], "horizon": 2}
AUTO = SETTINGS | {"auto": True, "regimes": 1, "orders": 0, "bounds": (0, 70), "report": False}


def shops(values=40):
    """The shop b has never recorded its promotions."""
    rng, size = np.random.default_rng(0), 44
    promo = rng.choice(["none", "tv", "flyer"], size).astype(object)
    promo[5] = None
    table = pd.DataFrame({"year": range(1971, 1971 + size), "promo": promo})
    table["price"] = rng.choice([2.0, 2.5, 3.0], size)
    table["sales"] = 60 + 10 * (promo == "tv") - 4 * table["price"] + rng.normal(0, 1, size)
    table = table.iloc[: values + 2].assign(sales=table["sales"][:values])
    return pd.concat([table.assign(shop="a"), table.assign(shop="b", promo=None)])


def test_a_stored_model_reads_the_words_again_and_keeps_its_bounds(cli):
    shops().to_csv("shops.csv", index=False)
    result = hmmar_flows.fit("shops.csv", out="out", **AUTO)
    assert not result.summary["failures"]

    def forecast(table, code=0):
        table.to_csv("new.csv", index=False)
        return cli("forecast", "out/model.json", "new.csv", "--horizon", 2, "--csv", code=code)

    assert forecast(shops())[0] == Path("out/forecast.csv").read_text()
    near_the_bound = shops().assign(price=lambda table: table["price"].where(table["sales"] > 0, 0))
    assert pd.read_csv(io.StringIO(forecast(near_the_bound)[0]))["hi_95"].max() <= 70
    first = shops().query("shop == 'a'")
    assert "held words" in forecast(first.assign(promo=1), code=2)[1]
    assert "must be numeric" in forecast(first.assign(price="high"), code=2)[1]
    assert "stays between 0 and 70" in forecast(first.assign(sales=first["sales"] * 2), code=2)[1]
    assert "'price' is missing" in forecast(first.assign(price=None), code=2)[1]


def test_refits_take_a_new_word_and_serve_and_reproduce(client):
    import mlflow.pyfunc

    assert hmmar_flows.refit(shops(), **AUTO).status == "promoted"
    assert hmmar_flows.refit(shops(), **AUTO).status == "unchanged"
    later = shops(41)
    later.iloc[[3, -44], later.columns.get_loc("promo")] = "radio"
    result = hmmar_flows.refit(later, **AUTO)
    assert result.status == "promoted"
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical

    model = mlflow.pyfunc.load_model(
        client.download_artifacts(result.summary["run_id"], "model", ".")
    )
    assert "tv" in set(model.input_example["promo"])
    assert len(model.predict(model.input_example)) == 2
    np.testing.assert_allclose(model.predict(later)["mean"], result.tables["forecast"]["mean"])


def test_a_comparison_gives_the_words_to_auto_alone(client):
    candidates = {
        "auto": {"auto": True},
        "grid": {},
        "grid on the price": {"exog": ["price"]},
    }
    settings = SETTINGS | {"regimes": 1, "orders": 0, "origins": 3, "report": False}
    result = hmmar_flows.compare(shops(), candidates=candidates, **settings)
    losses = result.tables["leaderboard"].set_index("candidate")["loss"].dropna()
    assert set(losses.index) == {"auto", "grid on the price", "naive", "seasonal_naive"}
    assert "Only auto takes" in str(result.summary)


@pytest.mark.parametrize("exog", [["promo"], ["promo", "price"]])
def test_a_backtest_scores_the_series_whose_covariate_is_blank(client, exog):
    past = shops().dropna(subset="sales")
    result = hmmar_flows.backtest(past, origins=2, **AUTO | {"exog": exog})
    assert set(result.tables["scores"]["id"]) == {"a", "b"}


@pytest.mark.parametrize(
    ("given", "bounds"),
    [("0,100", (0, 100)), ("-5..5", (-5, 5)), (",1e3", (None, 1000)), ([0.5, None], (0.5, None))],
)
def test_the_ways_to_write_bounds(given, bounds):
    assert load_config(None, {"auto": True, "bounds": given}).bounds == bounds


@pytest.mark.parametrize("given", ["100", "0-100", "a,b", "5,1", [1, 2, 3]])
def test_bad_bounds_in_a_config(given):
    with pytest.raises(hm.InputError, match="bounds must be"):
        load_config(None, {"auto": True, "bounds": given})
