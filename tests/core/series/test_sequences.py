"""Several sequences that share a model, against hmmlearn and against each one alone."""

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM

import hmmar_core as hm


@pytest.fixture(scope="module")
def panel(two_regimes):
    rng, parts = np.random.default_rng(0), []
    for number in range(12):
        times = pd.date_range(end="2020-01-01", periods=60 + number, freq="MS", name="date")
        x = rng.normal(size=len(times))
        y = two_regimes.simulate(len(times), number).to_numpy()
        parts.append(pd.DataFrame({"id": f"s{number}", "y": y + 0.2 * x, "x": x}, times))
    return pd.concat(parts)


def test_hmmlearn_has_the_same_maximum(panel):
    fit = hm.fit(panel["y"], order=0, groups=panel["id"])
    assert np.diff(fit.trace).min() > -1e-9
    theirs = GaussianHMM(2, init_params="", n_iter=50, tol=1e-9, min_covar=0, covars_prior=0)
    model = fit.model
    theirs.startprob_, theirs.transmat_ = model.initial, model.transition
    theirs.means_, theirs.covars_ = model.coefs, model.sigma[:, None] ** 2
    data = panel[["y"]].to_numpy(), panel.groupby("id", sort=False).size().to_numpy()
    assert theirs.score(*data) == pytest.approx(fit.loglik, abs=1e-8)
    np.testing.assert_allclose(fit.smoothed, theirs.predict_proba(*data), atol=1e-8)
    np.testing.assert_array_equal(
        model.viterbi(panel["y"], groups=panel["id"]), theirs.predict(*data)
    )
    assert theirs.fit(*data).score(*data) == pytest.approx(fit.loglik, abs=1e-6)
    assert 0 < fit.params.loc["initial[0]", "std_error"] < 0.3


@pytest.mark.parametrize("initial", ["estimated", "stationary"])
def test_each_has_its_own_lags_first_regime_and_forecast(panel, initial):
    past, future = panel[panel.index < "2019-11"], panel[panel.index >= "2019-11"]
    fit = hm.fit(past["y"], exog=past[["x"]], groups=past["id"], initial=initial)
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-6)
    alone = {id: fit.model.loglik(rows["y"], exog=rows[["x"]]) for id, rows in past.groupby("id")}
    assert (fit.loglik, fit.n_obs) == (pytest.approx(sum(alone.values())), len(past) - 12)
    assert fit.smoothed.loc["s3"].index.equals(past[past["id"] == "s3"].index[1:])

    forecast = fit.forecast(3, exog=future[["x"]][::-1], groups=future["id"][::-1])
    own = panel[panel["id"] == "s3"]
    expected = fit.model.forecast(own["y"][:-3], 3, exog=own[["x"]])
    pd.testing.assert_frame_equal(
        forecast[forecast["id"] == "s3"].drop(columns="id"), expected, check_freq=False
    )
    longer = fit.append(future["y"], exog=future[["x"]], groups=future["id"])
    assert longer.loglik == pytest.approx(
        fit.model.loglik(panel["y"], exog=panel[["x"]], groups=panel["id"])
    )
    with pytest.raises(hm.InputError, match="Pass groups"):
        fit.forecast(3, exog=future[["x"]])


def test_the_layout_of_the_table_does_not_matter(panel):
    expected = hm.fit(panel["y"], groups=panel["id"]).loglik
    stacked, by_date = (
        panel.set_index("id", append=True)["y"],
        panel.sort_index(kind="stable").reset_index(),
    )
    for y, groups in (
        (stacked, stacked.index.get_level_values("id")),
        (by_date["y"], by_date["id"]),
        (panel["y"].to_numpy(), list(panel["id"])),
    ):
        fit = hm.fit(y, groups=groups)
        assert fit.loglik == pytest.approx(expected, abs=1e-6)
        assert len(fit.forecast(2)) == len(fit.sample_paths(2, paths=3)) == 24
    with pytest.raises(hm.InputError, match=r"In the group 's0': .*too short"):
        hm.fit(panel["y"][59:], order=2, groups=panel["id"][59:])
    with pytest.raises(hm.InputError, match="'s0' is too short"):
        hm.fit(panel["y"][58:], order=2, groups=panel["id"][58:])
    with pytest.raises(hm.InputError, match="groups has 5 labels"):
        hm.fit(panel["y"], groups=[1] * 5)


def test_a_backtest_sees_no_sequences_future(panel):
    panel = panel[(panel["id"] != "s0") | (panel.index < "2019-10")]
    options = {"regimes": 2, "orders": 1, "origins": 6, "groups": panel["id"]}
    made = hm.backtest(panel["y"], **options).forecasts.query("model == 'hmmar'")
    assert made.groupby("id").size().to_dict() == {"s0": 2} | {f"s{n}": 6 for n in range(1, 12)}
    past = panel[panel.index < "2019-08"]
    expected = hm.fit(past["y"], groups=past["id"]).forecast(1)
    np.testing.assert_allclose(made[made["time"] == "2019-08-01"]["mean"], expected["mean"])
