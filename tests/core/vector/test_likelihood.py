"""The vector model's likelihood, maxima and standard errors, against independent truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.api import VAR

import hmmar_core as hm
from hmmar_core.kernel.vector_em import step
from hmmar_core.kernel.vector_step import expect, new_work
from hmmar_core.model.spec import Spec
from hmmar_core.vector.design import Design
from hmmar_core.vector.table import Table


def with_gaps(table, share, seed=0):
    return table.mask(np.random.default_rng(seed).random(table.shape) < share)


@pytest.mark.parametrize(("regimes", "order", "series"), [(2, 0, 3), (3, 1, 2), (2, 2, 4)])
def test_the_likelihood_and_the_smoother_are_those_of_all_courses(
    random_model, enumerated, regimes, order, series
):
    model = random_model(1, regimes, order, series, covariates=1)
    exog = np.random.default_rng(2).normal(size=(5 + order, 1))
    table = model.simulate(len(exog), 3, exog=exog).to_numpy(copy=True)
    table[-1, 1] = np.nan
    if not order:
        table[1, :2] = table[2] = np.nan
    courses, weights, *_ = zip(*enumerated(model, table, exog), strict=True)
    assert model.loglik(table, exog=exog) == pytest.approx(np.log(sum(weights)), abs=1e-9)
    smoothed = np.einsum("c,ctk->tk", weights, np.eye(regimes)[list(courses)]) / sum(weights)
    assert_allclose(model.smooth(table, exog=exog), smoothed, atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_has_that_likelihood_and_no_step_lowers_it(random_model, seed):
    regimes, order, series, steps = np.random.default_rng(seed).integers(
        [1, 0, 1, 150], [5, 3, 7, 700]
    )
    model = random_model(seed, regimes, order, series)
    table = with_gaps(model.simulate(steps, seed), 0.03 * (seed % 2))
    design = Design(Table.of(table, None, order), Spec(regimes, order))
    point, work = design.point_of(model), new_work(design.data, regimes)
    loglik = expect(design.data, point, work, False) + design.loglik_shift
    assert loglik == pytest.approx(model.loglik(table), abs=1e-7)
    logliks = [step(design.data, point.copy(), work, point) for _ in range(10)]
    assert np.diff(logliks).min() > -1e-8
    assert hm.vector.Model(**vars(design.model_of(point))).loglik(table) > loglik


@pytest.mark.parametrize("tightness", [1.0, 1e-4], ids=["by difference", "too tight for that"])
@pytest.mark.parametrize(("series", "order"), [(1, 0), (2, 1), (3, 1), (4, 2)])
def test_the_m_step_is_weighted_least_squares(random_model, series, order, tightness):
    model = random_model(series, 2, order, series)
    covariances = model.covariances * np.array([tightness**2, 1.0])[:, None, None]
    model = replace(model, covariances=covariances, transition=[[0.98, 0.02], [0.1, 0.9]])
    values = model.simulate(1200, 0).to_numpy()  # more steps than are summed at once
    table = Table.of(values, None, order)
    design = Design(table, Spec(2, order))
    point, work = design.point_of(model), new_work(design.data, 2)
    step(design.data, point.copy(), work, point)
    found, regressors = design.model_of(point), table.regressors(order)
    for k, weights in enumerate(work.chances_by_step[:, : len(regressors)]):
        roots = np.sqrt(weights)[:, None]
        coefs = np.linalg.lstsq(roots * regressors, roots * table.response)[0]
        residuals = roots * (table.response - regressors @ coefs)
        expected = residuals.T @ residuals / weights.sum()
        np.testing.assert_allclose(found.intercepts[k], coefs[0], atol=1e-9)
        np.testing.assert_allclose(found.covariances[k], expected, atol=1e-5 * expected.max())


def test_one_regime_is_the_var_of_statsmodels(macro):
    exog = np.sin(np.arange(len(macro) + 4))[:, None]
    fit = hm.vector.fit(macro, regimes=1, order=2, exog=exog)
    theirs = VAR(macro.to_numpy(), exog[: len(macro)]).fit(2)
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-8)
    assert_allclose(fit.model.lag_coefs[0], theirs.coefs, atol=1e-9)
    assert_allclose(fit.model.covariances[0], theirs.sigma_u_mle, rtol=1e-9)
    shrink = np.sqrt(theirs.df_resid / theirs.nobs)  # theirs allow for the degrees of freedom
    rows = ["intercept", "x0", *(f"lag{lag} {name}" for lag in (1, 2) for name in macro)]
    for column, name in enumerate(macro):
        own = fit.params.loc[[f"{name}: {row}[0]" for row in rows]]
        assert_allclose(own["estimate"], theirs.params[:, column], atol=1e-9)
        assert_allclose(own["std_error"], theirs.stderr[:, column] * shrink, rtol=1e-6)

    forecast = fit.forecast(4).pivot(index="step", columns="id")
    means = theirs.forecast(macro.to_numpy(), 4, exog[len(macro) :])
    assert_allclose(forecast["mean"], means, atol=1e-9)
    deviations = np.sqrt(theirs.mse(4).diagonal(axis1=1, axis2=2)) * shrink
    assert_allclose(forecast["hi_95"], means + 1.959963985 * deviations, rtol=1e-8)
    irf = theirs.irf(6)
    for options, expected in [
        ({}, irf.orth_irfs * shrink),
        ({"orthogonal": False}, irf.irfs),
        ({"orthogonal": False, "cumulative": True}, irf.cum_effects),
    ]:
        ours = fit.impulse_responses(6, **options).sort_values(["step", "id", "shock"])
        assert_allclose(ours["response"], expected.ravel(), atol=1e-9)


def test_no_lags_is_the_full_covariance_model_of_hmmlearn(macro):
    fit, values = hm.vector.fit(macro, order=0), macro.to_numpy()
    options = {"covars_prior": 0, "min_covar": 0, "tol": 1e-9, "n_iter": 1000}
    runs = [GaussianHMM(2, "full", random_state=seed, **options).fit(values) for seed in range(3)]
    best = max(runs, key=lambda run: run.score(values))
    assert fit.loglik == pytest.approx(best.score(values), abs=1e-5)
    order = np.linalg.det(best.covars_).argsort()
    assert_allclose(fit.model.covariances, best.covars_[order], rtol=1e-3)
    assert_allclose(fit.smoothed, best.predict_proba(values)[:, order], atol=1e-3)
    assert (order[fit.viterbi] == best.predict(values)).all()


def test_one_column_is_the_scalar_model(macro):
    y = macro["growth"].mask(np.arange(len(macro)) == 50)
    ours, scalar = hm.vector.fit(y.to_frame(), order=2), hm.fit(y, order=2)
    assert (ours.n_obs, ours.n_params) == (scalar.n_obs, scalar.n_params)
    assert (ours.bic, ours.icl) == pytest.approx((scalar.bic, scalar.icl), abs=1e-2)
    assert ours.loglik == pytest.approx(scalar.loglik, abs=1e-6)
    assert ours.model.spectral_radius == pytest.approx(scalar.model.spectral_radius, rel=1e-3)
    for robust in (False, True):
        params = ours.inference(robust=robust).rename(
            lambda label: label.removeprefix("growth: ").replace(" growth", "")
        )
        expected = scalar.inference(robust=robust)
        pd.testing.assert_frame_equal(params.loc[expected.index], expected, rtol=5e-3, atol=1e-3)
    for table, expected in [
        (ours.forecast(1, shortfall=[0.05]), scalar.forecast(1, shortfall=[0.05])),
        (ours.residuals, scalar.residuals),
    ]:
        pd.testing.assert_frame_equal(table.drop(columns="id"), expected, atol=5e-3)


def test_mixing_the_columns_changes_only_the_units(macro):
    mixing = np.random.default_rng(0).normal(size=(3, 3)) * [1e-3, 1, 1e4]
    plain, mixed = hm.vector.fit(macro), hm.vector.fit(macro @ mixing + [5, 1e4, -7])
    jacobian = plain.n_obs * np.linalg.slogdet(mixing)[1]
    assert mixed.loglik + jacobian == pytest.approx(plain.loglik, abs=1e-6)
    assert_allclose(mixed.smoothed, plain.smoothed, atol=1e-3)
    assert_allclose(mixed.model.covariances, mixing.T @ plain.model.covariances @ mixing, rtol=1e-3)
    assert mixed.model.spectral_radius == pytest.approx(plain.model.spectral_radius, rel=1e-4)


def test_with_gaps_the_fit_is_a_maximum_and_the_errors_are_its_curvature(random_model):
    table = with_gaps(random_model(4).simulate(400, 1), 0.04)
    fit = hm.vector.fit(table)
    inner = [name for name in fit.params.index if not name.startswith("initial")]
    params = fit.params.loc[inner].drop(["transition[0,1]", "transition[1,0]"])

    def loglik(values):
        own, (first, second) = values[:-2].reshape(2, 9), values[-2:]
        equations = own[:, :8].reshape(2, 2, 4)
        correlations = np.where(np.eye(2), 1, own[:, 8, None, None])
        return replace(
            fit.model,
            intercepts=equations[..., 0],
            lag_coefs=equations[:, None, :, 1:3],
            covariances=correlations * equations[:, :, None, 3] * equations[:, None, :, 3],
            transition=[[first, 1 - first], [1 - second, second]],
        ).loglik(table)

    estimate, errors = params["estimate"].to_numpy(), params["std_error"].to_numpy()
    assert loglik(estimate) == pytest.approx(fit.loglik, abs=1e-9)
    found = minimize(lambda z: -loglik(estimate + errors * z), 0 * errors, options={"maxiter": 2})
    assert -found.fun < fit.loglik + 1e-5
    curvature = approx_hess(estimate, loglik, 1e-3 * errors)
    assert_allclose(errors, np.sqrt(np.linalg.inv(-curvature).diagonal()), rtol=2e-3)


def test_selection_finds_the_model_that_made_the_data(random_model):
    truth = random_model(0, regimes=2, order=1, series=4)
    selection = hm.vector.select(truth.simulate(1500, 1), restarts=32)
    found = selection.best.model
    assert (found.regimes, found.order, selection.warnings) == (2, 1, [])
    assert_allclose(found.transition, truth.transition, atol=0.08)
    assert_allclose(found.correlations, truth.correlations, atol=0.15)
    assert selection.table["n_obs"].nunique() == 1


def test_regimes_that_differ_only_in_correlation_are_found_and_named():
    truth = hm.vector.Model(
        intercepts=np.zeros((2, 2)),
        covariances=[[[1, 0.8], [0.8, 1]], [[1, -0.6], [-0.6, 1]]],
        transition=[[0.98, 0.02], [0.02, 0.98]],
        names=["stocks", "bonds"],
    )
    fit = hm.vector.fit(truth.simulate(1000), order=0)
    assert fit.descriptions == ["stocks and bonds together", "stocks and bonds opposed"]
    assert fit.spells["length"].sum() == 1000


def test_twenty_series(random_model):
    truth = random_model(1, series=20)
    table = truth.simulate(800)
    fit = hm.vector.fit(table, restarts=16)
    assert fit.status == "ok"
    assert (fit.smoothed - truth.smooth(table)).abs().to_numpy().mean() < 0.01
    assert fit.model.stable
    assert len(fit.forecast(2)) == 40


def test_the_bits_do_not_depend_on_the_workers(macro):
    one, two = (hm.vector.fit(macro, regimes=3, restarts=128, workers=n) for n in (1, 3))
    assert one.loglik == two.loglik
    assert (one.model.lag_coefs == two.model.lag_coefs).all()
    assert np.diff(one.trace).min() > -1e-8
