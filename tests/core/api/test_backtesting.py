import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy.signal import lfilter
from statsmodels.api import OLS
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

import hmmar_core as hm
from hmmar_core.forecast.draws import Draws
from hmmar_core.forecast.scores import diebold_mariano
from hmmar_core.parts.distribution.mixture import Mixture

QUICK = {"regimes": [1, 2], "orders": [0, 1], "restarts": 16, "refit_every": 7, "select_every": 20}


@pytest.mark.parametrize("options", [{}, {"window": 120}, {"average": True}], ids=str)
def test_changing_the_future_moves_no_earlier_forecast(two_regimes, options):
    y = two_regimes.simulate(240)
    changed = y.where(y.index < 215, y * 5 + 40)
    ours, theirs = (
        hm.backtest(series, horizon=3, origins=50, **QUICK, **options).forecasts.drop(
            columns=["actual", "crps", "log_score"]
        )
        for series in (y, changed)
    )
    earlier = ours["origin"] < 215
    pd.testing.assert_frame_equal(ours[earlier], theirs[earlier], check_exact=True)
    assert (ours["mean"][~earlier] != theirs["mean"][~earlier]).mean() > 0.5


def test_a_forecast_is_that_of_a_fit_to_the_window(two_regimes):
    y = two_regimes.simulate(300)
    made = hm.backtest(y, origins=10, window=200, horizon=2, regimes=2, orders=1).forecasts
    model = hm.fit(y[90:290]).model
    rows = made[(made["model"] == "hmmar") & (made["origin"] == 294)]
    np.testing.assert_allclose(rows["mean"], model.forecast(y[90:295], 2)["mean"])
    assert rows["log_score"].iloc[0] == pytest.approx(
        model.loglik(y[90:296]) - model.loglik(y[90:295])
    )
    assert rows["time"].tolist() == [295, 296]
    # At step 2, integrate the value in between out.
    between = np.linspace(-12, 12, 601)
    joint = [model.loglik(np.r_[y[90:295], x, y[296]]) - model.loglik(y[90:295]) for x in between]
    assert rows["log_score"].iloc[1] == pytest.approx(
        np.log(np.trapezoid(np.exp(joint), between)), abs=0.08
    )


def test_scores_agree_with_scoringrules(two_regimes):
    weights, means, sigmas = np.array([[0.2, 0.5, 0.3], [-1, 0, 4], [0.5, 1, 2]])
    law, draws = Mixture(weights, means, sigmas), np.random.default_rng(0).normal(size=200)
    assert law.crps(0.7) == pytest.approx(scoringrules.crps_mixnorm(0.7, means, sigmas, weights))
    assert law.log_density(0.7) == pytest.approx(
        -scoringrules.logs_mixnorm(0.7, means, sigmas, weights)
    )
    assert Draws(draws).crps(0.7) == pytest.approx(
        scoringrules.crps_ensemble(0.7, draws, estimator="fair")
    )

    result = hm.backtest(two_regimes.simulate(200), levels=[80], **QUICK)
    made, row = result.forecasts.query("model == 'ar'"), result.scores.set_index("model").loc["ar"]
    actual = made["actual"].to_numpy()
    losses = [
        scoringrules.quantile_score(actual, made[name].to_numpy(), level)
        for name, level in (("lo_80", 0.1), ("median", 0.5), ("hi_80", 0.9))
    ]
    sigma = (made["hi_80"] - made["median"]).to_numpy() / 1.2815515655446
    assert row["pinball"] == pytest.approx(np.mean(losses))
    assert row["crps"] == pytest.approx(
        scoringrules.crps_normal(actual, made["mean"].to_numpy(), sigma).mean()
    )


def test_diebold_mariano_is_a_corrected_hac_t_test():
    excess = np.convolve(np.random.default_rng(0).normal(0.1, 1, 102), np.ones(3), "valid")
    peer = OLS(excess, np.ones(100)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 2, "kernel": "uniform"}
    )
    correction = np.sqrt((100 + 1 - 6 + 6 / 100) / 100)
    assert diebold_mariano(excess, 3)[0] == pytest.approx(peer.tvalues[0] * correction)


def test_the_verdict_names_the_winner(two_regimes):
    switching = hm.backtest(
        two_regimes.simulate(800), **QUICK | {"refit_every": 100, "select_every": 200}
    )
    assert "hmmar beats the AR baseline" in switching.verdict[0]
    assert switching.scores.loc[0, "coverage_80"] == pytest.approx(0.8, abs=0.08)
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    assert "the naive forecast beats hmmar" in hm.backtest(walk, **QUICK | {"orders": 0}).verdict[2]


def test_gaps_and_covariates(usmacro):
    y, exog = usmacro["fedfunds"].copy(), usmacro[["output_gap"]].copy()
    y.iloc[[-9, -15]] = exog.iloc[-15] = np.nan
    result = hm.backtest(y, exog=exog, horizon=2, origins=20, **QUICK)
    assert np.isfinite(result.forecasts[["mean", "crps", "log_score"]]).all(axis=None)
    assert result.scores.groupby("step")["n"].nunique().tolist() == [1, 1]


def test_too_many_origins_are_refused(real_series):
    with pytest.raises(hm.InputError, match="fewer origins"):
        hm.backtest(real_series["nile"], origins=500)


@pytest.mark.parametrize(
    "options", [QUICK, {"auto": True, "refit_every": 10}, QUICK | {"window": 60}], ids=str
)
def test_a_window_does_without_an_event_that_it_has_not_seen(options):
    rng, steps = np.random.default_rng(0), np.arange(160)
    exog = pd.DataFrame({"lockdown": (steps >= 135) & (steps < 141), "x": rng.normal(size=160)})
    y = rng.normal(size=160) - 5 * exog["lockdown"] + exog["x"]
    result = hm.backtest(y, exog=exog, **options)
    made = result.forecasts.query("model == 'hmmar'").set_index("time")
    assert (made.loc[:135, "left_out"] == "lockdown").all()
    assert (made.loc[141:, "left_out"] == "").all()
    assert "did without lockdown" in result.verdict[-1]
    without = hm.backtest(y, exog=exog[["x"]], **options).forecasts.query("model == 'hmmar'")
    np.testing.assert_array_equal(made["mean"].iloc[:10], without["mean"].iloc[:10])
    if "auto" in options:  # which leaves no series without a forecast
        verdict = hm.backtest(y, exog=exog.assign(lockdown=0), **options).verdict
        assert "At 40 of 40 origins the models did without lockdown" in verdict[-1]
    else:
        with pytest.raises(hm.InputError, match="zero at every step"):
            hm.backtest(y, exog=exog.assign(lockdown=0), **options)


@pytest.mark.parametrize("dated", [False, True])
def test_copies_of_a_series_are_no_more_evidence_than_one(dated):
    rng = np.random.default_rng(3)
    y = pd.Series(rng.normal(size=120).cumsum() + rng.normal(0, 0.7, 120))
    y = y.set_axis(pd.date_range("2000", periods=120, freq="MS")) if dated else y
    options = {"regimes": 1, "orders": 1, "origins": 30}
    copies = pd.concat([y] * 10, ignore_index=not dated)
    one = hm.backtest(y, **options).scores
    ten = hm.backtest(copies, groups=np.repeat(np.arange(10), 120), **options).scores
    np.testing.assert_allclose(ten["p_crps"][2], one["p_crps"][2], rtol=1e-6)


@pytest.mark.parametrize("length", [10, 14, 20, 26])
def test_auto_on_a_series_too_short_for_all_the_lags(length):
    y = 50 + np.random.default_rng(0).normal(size=length).cumsum()
    assert hm.backtest(y, auto=True).scores["model"].tolist() == ["hmmar", "ar", "naive"]


@pytest.mark.parametrize("regimes", [2, [2, 3]])
def test_auto_on_a_grid_without_one_regime_in_which_no_cell_earns_weight(regimes):
    y = 20 + np.random.default_rng(1).normal(size=16).cumsum()
    result = hm.backtest(y, auto=True, regimes=regimes, origins=6, refit_every=2)
    assert result.forecasts.query("model == 'hmmar'")["regimes"].iloc[0] == 1
    assert result.scores["n"].tolist() == [6, 6, 6]


def of_model(result, name):
    return result.forecasts.query("model == @name").reset_index(drop=True)


@pytest.mark.parametrize(
    "options",
    [{"orders": 0}, {"orders": [1, 4]}, {"lags": [3]}, {"orders": 0, "auto": True}],
    ids=str,
)
def test_the_ar_baseline_is_the_one_that_statsmodels_selects_whatever_the_grid(options):
    y = hm.Model(coefs=[[1, 0.3, 0.5]], sigma=[1], transition=[[1]]).simulate(300).to_numpy()
    made = of_model(hm.backtest(y, regimes=1, origins=1, **options), "ar")
    lags = ar_select_order(y[:-1], 4).ar_lags
    assert made["order"].tolist() == [len(lags)] == [2]
    expected = AutoReg(y[:-1], lags, hold_back=4).fit().forecast(1)
    np.testing.assert_allclose(made["mean"], expected, rtol=1e-6)


@pytest.mark.parametrize("options", [{"orders": 6}, {"lags": [6]}], ids=str)
def test_the_ar_baseline_may_take_the_models_longer_lags(options):
    y = hm.Model(coefs=[[0, 0, 0, 0, 0, 0, 0.8]], sigma=[1], transition=[[1]]).simulate(200)
    assert of_model(hm.backtest(y, regimes=1, origins=1, **options), "ar")["order"].tolist() == [6]


def test_the_var_baseline_does_not_follow_the_grid():
    table = lfilter([1], [1, -0.2, -0.6], np.random.default_rng(0).normal(size=(200, 2)), axis=0)
    narrow, wide = (
        of_model(hm.vector.backtest(table, regimes=1, orders=orders, origins=3), "var")
        for orders in (0, range(5))
    )
    assert set(narrow["order"]) == {2}
    pd.testing.assert_frame_equal(narrow, wide)


@pytest.mark.parametrize("select_every", [5, 10, 40])
@pytest.mark.parametrize("origins", [30, 15])
def test_an_origin_with_no_sound_fit_keeps_the_last_sound_model(select_every, origins):
    y = pd.Series(np.random.default_rng(0).normal(size=150))
    y[126:] += 30  # from here on, a lag explains more than these thresholds allow
    form = {"regimes": 1, "degeneracy": hm.Degeneracy(collapse=0.8)}
    options = {"orders": 1, "origins": origins, "refit_every": 5, "select_every": select_every}
    result = hm.backtest(y, **form, **options, workers=1)
    made = of_model(result, "hmmar").set_index("time")
    assert made["refit_failed"].tolist() == [time >= 130 for time in range(150 - origins, 150)]
    kept = hm.fit(y[:125], order=1, **form).model
    assert made["mean"][147] == pytest.approx(kept.forecast(y[:147], 1)["mean"].iloc[0])
    assert f"At {min(origins, 20)} of {origins} origins" in result.verdict[-1]
    threaded = hm.backtest(y, **form, **options, workers=3)
    pd.testing.assert_frame_equal(threaded.forecasts, result.forecasts, check_exact=True)
    sound = hm.backtest(y, **form, **options | {"orders": [0, 1]})
    np.testing.assert_array_equal(of_model(result, "ar")["crps"], of_model(sound, "ar")["crps"])


@pytest.mark.parametrize("joint", [False, True])
def test_a_window_that_is_constant_keeps_the_last_sound_model_and_its_covariates(joint):
    rng = np.random.default_rng(0)
    table, x = rng.normal(size=(100, 2)), rng.normal(size=100)
    table[60:85], x[60:85] = 1, 1
    backtest, y = (hm.vector.backtest, table) if joint else (hm.backtest, table[:, 0])
    result = backtest(y, exog=x, regimes=1, orders=0, origins=50, window=20, refit_every=10)
    made = of_model(result, "hmmar").drop_duplicates("time").set_index("time")
    assert made.index[made["refit_failed"]].tolist() == list(range(80, 90))
    assert len(made) == 50
    assert "covariates are taken as known" in result.verdict[-1]


def test_a_series_with_no_sound_fit_anywhere_is_refused():
    y = np.random.default_rng(0).normal(size=60) + np.arange(60) ** 2
    with pytest.raises(hm.InputError, match="No model could be fitted"):
        hm.backtest(y, regimes=1, orders=1, degeneracy=hm.Degeneracy(collapse=0.8), origins=5)


@pytest.mark.parametrize("seed", range(4))
def test_only_a_significant_gap_has_a_winner(seed):
    table = lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=(90, 2)), axis=0)
    options = {"regimes": 1, "orders": 0, "origins": 3 * 2**seed, "horizon": 2}
    one, both = hm.backtest(table[:, 0], **options), hm.vector.backtest(table, **options)
    p_values = [
        *one.scores.query("step == 1")[["p_crps", "p_log_score"]][1:].to_numpy().ravel(),
        *both.joint.query("step == 1")["p_log_score"][1:],
    ]
    for sentence, p_value in zip([*one.verdict, *both.verdict[:2]], p_values, strict=True):
        assert ("beats" in sentence) == (p_value < 0.05) != ("cannot be told" in sentence)
