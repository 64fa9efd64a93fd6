"""Shared and fixed parameters, against least squares, statsmodels and direct maximisation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from statsmodels.api import OLS
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm


def assert_sound(fit):
    assert fit.status == "ok"
    assert np.diff(fit.trace).min() > -1e-9
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-6)


def test_sparse_lags_are_least_squares(seasonal):
    y = np.log(seasonal.to_numpy())
    fit = hm.fit(y, regimes=1, order=12, fixed={"lag2-11": 0, "lag1": 0.1})
    theirs = OLS(y[12:] - 0.1 * y[11:-1], np.column_stack([np.ones(132), y[:-12]])).fit()
    rows = fit.params.loc[["intercept[0]", "lag12[0]"]]
    np.testing.assert_allclose(rows["estimate"], theirs.params, rtol=1e-8)
    np.testing.assert_allclose(rows["std_error"], theirs.bse * (130 / 132) ** 0.5, rtol=1e-5)
    assert (fit.n_params, fit.loglik) == (3, pytest.approx(theirs.llf))
    assert list(fit.model.coefs[0, 1:12]) == [0.1] + [0] * 10
    assert (fit.params["note"] == "fixed").sum() == 11
    known, estimated = (
        fit.forecast(3, parameter_uncertainty=asked)["std"] for asked in (False, True)
    )
    np.testing.assert_allclose(estimated / known, 1.03, atol=0.025)


@pytest.mark.filterwarnings("ignore")
def test_shared_coefficients_are_statsmodels_unswitched_ones(usmacro):
    data = usmacro.dropna()
    y, x = data["fedfunds"], data[["output_gap"]]
    fit = hm.fit(y, exog=x, shared=["output_gap"], initial="stationary")
    assert_sound(fit)
    exog = np.column_stack([y[:-1], x[1:]])
    theirs = MarkovRegression(
        y[1:].to_numpy(), 2, exog=exog, switching_exog=[True, False], switching_variance=True
    )
    model = fit.model
    params = [
        *model.transition[:, 0],
        *model.coefs.T.ravel(),
        model.exog_coefs[0, 0],
        *model.sigma**2,
    ]
    assert theirs.loglike(np.array(params)) == pytest.approx(fit.loglik, abs=1e-8)
    refined = theirs.fit(params, em_iter=0)
    assert (refined.llf, len(params)) == (pytest.approx(fit.loglik, abs=1e-6), fit.n_params)
    assert fit.params.loc["output_gap", "std_error"] == pytest.approx(refined.bse[6], rel=1e-3)


def test_an_order_for_each_regime():
    truth = hm.Model(
        coefs=[[0, 0.5, 0.3], [3, 0, 0]], sigma=[2, 0.5], transition=[[0.95, 0.05], [0.1, 0.9]]
    )
    y = truth.simulate(1500)
    for order, rows in (((2, 0), [0, 1]), ((0, 2), [1, 0])):
        fit = hm.fit(y, order=order)
        assert_sound(fit)
        np.testing.assert_allclose(fit.model.coefs, truth.coefs[rows], atol=0.15)
        assert (fit.n_params, fit.model.n_params) == (9, 9)
    table = hm.select(y, regimes=[1, 2], orders=[0, 2, (2, 0)]).table
    assert list(table[table["selected"]]["lags"]) == ["2/0"]


@pytest.mark.parametrize("gap", [3, 30])
def test_a_change_point_is_exact_however_much_the_data_want_to_return(gap):
    y = np.random.default_rng(0).normal(size=900) + gap * np.repeat([0, 1, 0], [400, 350, 150])
    fit = hm.fit(
        y, order=0, fixed={"transition[1,0]": 0, "initial[0]": 1}, switching_variance=False
    )
    assert_sound(fit)
    model = fit.model
    logs = norm.logpdf(y[:, None], model.coefs[:, 0], model.sigma).cumsum(axis=0)
    stay = np.arange(900) * np.log(model.transition[0, 0])
    changes = (
        logs[:, 0]
        + logs[-1, 1]
        - logs[:, 1]
        + stay
        + np.log(model.transition[0, 1]) * (np.arange(900) < 899)
    )
    assert fit.loglik == pytest.approx(np.logaddexp.reduce(changes), abs=1e-8)
    assert abs(model.viterbi(y).argmax() - 400) <= 2
    assert (model.transition[1, 0], fit.n_params) == (0, 4)
    assert list(fit.forecast(2)["regime_1"]) == pytest.approx([1, 1])
    assert fit.apply(y[:100]).smoothed["regime_0"].min() > 0.5


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"transition[0,1]": 0.02, "sigma[2]": 1.0}},
        {"fixed": {"transition[0,1]": 0.02}, "initial": "stationary"},
        {"fixed": {"transition[0,2]": 0, "transition[2,0]": 0}},
        {"fixed": {"weight[0]": 0.3}, "dynamics": "independent"},
    ],
    ids=str,
)
def test_the_result_is_a_maximum_under_the_restrictions(random_model, options):
    y = random_model(4, 3, 1).simulate(600)
    fit = hm.fit(y, regimes=3, **options)
    assert_sound(fit)
    unrestricted = hm.fit(y, regimes=3, restarts=1, **options | {"fixed": None})
    assert fit.n_params == unrestricted.n_params - len(options["fixed"])
    for name, value in options["fixed"].items():
        assert list(fit.params.loc[name, ["estimate", "note"]]) == [pytest.approx(value), "fixed"]
    again = hm.fit(y, regimes=3, warm_start=fit.model, restarts=0, **options)
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-5)
    for change in (-1e-3, 1e-3) if "dynamics" not in options else ():
        moved = fit.model.transition.copy()
        moved[0, [0, 2 if "transition[0,1]" in options["fixed"] else 1]] += [change, -change]
        first = None if "initial" in options else fit.model.initial
        assert (
            moved.min() < 0
            or replace(fit.model, transition=moved, initial=first).loglik(y) < fit.loglik
        )


def test_all_the_parts_at_once(two_regimes):
    truth = replace(
        two_regimes, coefs=[[1, 0.4], [-1, 0.4]], df=5.0, transition_coefs=[[[0], [1]], [[0], [0]]]
    )
    z = np.random.default_rng(0).normal(size=(3, 500))
    y = np.concatenate([truth.simulate(500, n, transition_exog=z[n]) for n in range(3)])
    data = {"transition_exog": z.ravel(), "groups": np.repeat(list("abc"), 500)}
    fit = hm.fit(y, noise="t", shared=["lag1"], **data)
    assert_sound(fit)
    assert fit.n_params == 3 + 2 + 1 + 4 + 1
    for name, value in {"lag1": 0.4, "df": 5, "transition[0,1]:x0": 1}.items():
        row = fit.inference(robust=True, level=99.9).loc[name]
        assert row["lower"] < value < row["upper"]


def test_a_warm_start(real_series):
    y = real_series["fedfunds"]
    best = hm.fit(y, regimes=3, order=2)
    alone = hm.fit(y, regimes=3, order=2, warm_start=best.model, restarts=0)
    assert (alone.loglik, len(alone.restarts)) == (pytest.approx(best.loglik, abs=1e-6), 1)
    cold, warm = (hm.fit(y, regimes=3, order=2, restarts=1, warm_start=m) for m in (None, best))
    assert cold.loglik < warm.loglik == pytest.approx(best.loglik, abs=1e-6)
    table = hm.select(y, regimes=[2, 3], orders=2, warm_start=best.model, restarts=0).table
    assert list(table["status"]) == ["failed", "ok"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": ["lag7"]}, "restricted as 'lag7'. Choose from intercept, lag1, sigma"),
        ({"fixed": {"transition[2,0]": 0}}, "No parameter can be"),
        ({"fixed": {"lag1": 0, "lag1[0]": 1}}, "two values"),
        ({"fixed": {"lag1[0]": 0}, "shared": "lag1"}, "is shared"),
        ({"fixed": {"transition[0,0]": 0.5, "transition[0,1]": 0.6}}, "sums to 1"),
        ({"fixed": {"sigma": 0}}, "positive"),
        ({"fixed": ["lag1"]}, "must map names to numbers"),
        ({"order": (1, 1, 0)}, "for 3 regimes"),
        ({"noise": ["normal", "t"]}, "use select"),
        ({"restarts": 0}, "restarts must be"),
        ({"warm_start": hm.Model(coefs=[[0]], sigma=[1], transition=[[1]])}, "regimes=1, order=0"),
    ],
)
def test_mistakes_are_named(real_series, options, message):
    with pytest.raises(hm.InputError, match=message):
        hm.fit(real_series["nile"], **options)
