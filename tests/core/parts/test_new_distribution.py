"""The distribution that docs/architecture.md adds works everywhere, with no other change."""

import re

import numpy as np
import pytest
from scipy import stats

import hmmar_core as hm
from hmmar_core.parts.distribution import DISTRIBUTIONS


@pytest.fixture
def truth(root, monkeypatch):
    page = (root / "docs/architecture.md").read_text()
    names = {"__package__": "hmmar_core.parts.distribution", "__name__": __name__}
    exec(re.search(r"```py\n(.*?)```", page, re.S)[1], names)
    monkeypatch.setitem(DISTRIBUTIONS, "logistic", names["Logistic"])
    return hm.Model(
        coefs=[[1.0, 0.6], [-1.0, -0.3]],
        sigma=[0.3, 1.0],
        transition=[[0.95, 0.05], [0.1, 0.9]],
        noise="logistic",
    )


def test_one_regime_is_scipys_fit(truth):
    y = stats.logistic(3, 2).rvs(500, random_state=0)
    fit = hm.fit(y, regimes=1, order=0, noise="logistic")
    location, scale = stats.logistic.fit(y)
    assert fit.params["estimate"].tolist() == pytest.approx([location, scale], abs=1e-4)
    assert fit.params["std_error"].iloc[0] == pytest.approx(scale * np.sqrt(3 / 500), rel=0.05)
    row = fit.forecast(1).iloc[0]
    assert row["hi_95"] == pytest.approx(stats.logistic.ppf(0.975, location, scale), abs=0.3)
    assert row["std"] == pytest.approx(stats.logistic.std(location, scale), rel=1e-4)


def test_it_is_selected_stored_forecast_and_backtested(truth, tmp_path):
    y = truth.simulate(1500)
    selection = hm.select(y, regimes=[1, 2], orders=1, noise=["normal", "logistic"], restarts=16)
    fit = selection.best
    assert (fit.model.noise, fit.model.regimes) == ("logistic", 2)
    errors = fit.params["std_error"].iloc[:4].to_numpy().reshape(2, 2)
    assert (np.abs(fit.model.coefs - truth.coefs) < 4 * errors).all()
    assert fit.diagnostics["p_value"].min() > 0.001
    fit.model.save(tmp_path / "model.json")
    assert hm.Model.load(tmp_path / "model.json") == fit.model

    table, paths = fit.forecast(4), fit.sample_paths(4, paths=50_000)
    np.testing.assert_allclose(paths.mean(axis=1), table["mean"], atol=0.05)
    np.testing.assert_allclose(paths.std(axis=1), table["std"], rtol=0.03)
    wider = fit.forecast(4, parameter_uncertainty=True)
    np.testing.assert_allclose(wider["hi_80"], table["hi_80"], atol=0.15)
    options = {"regimes": 2, "orders": 1, "noise": "logistic", "restarts": 8, "refit_every": 100}
    scores = hm.backtest(y, horizon=2, origins=100, **options).scores.set_index(["model", "step"])
    assert (scores.loc["hmmar", "log_score"] > scores.loc["ar", "log_score"]).all()
