import json
import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ar_model import AutoReg

import hmmar_core as hm

SMALL = {"regimes": range(1, 4), "orders": range(3)}


def test_one_regime_is_least_squares(real_series):
    y = real_series["sunspots"].to_numpy()
    fit, peer = hm.fit(y, regimes=1, order=3, hold_back=5), AutoReg(y, 3, hold_back=5).fit()
    np.testing.assert_allclose(fit.model.coefs[0], peer.params, rtol=1e-10)
    np.testing.assert_allclose(fit.params["std_error"][:4], peer.bse, rtol=1e-6)
    assert (fit.loglik, fit.bic, fit.aic, fit.hqic) == pytest.approx(
        (peer.llf, peer.bic, peer.aic, peer.hqic), abs=1e-8
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["fedfunds", "us_real_gdp", "sunspots", "nile"])
def test_the_best_known_model_is_selected(root, real_series, name, seed):
    known = json.loads((root / "data/best_known.json").read_text())[name]
    best = hm.select(real_series[name], seed=seed).best
    assert (best.model.regimes, best.model.order, best.n_obs) == (
        known["selected"]["regimes"],
        known["selected"]["order"],
        known["n_obs"],
    )
    assert best.bic == pytest.approx(known["selected"]["bic"], abs=0.1)


def test_the_bits_depend_on_neither_the_workers_nor_the_grid(usmacro):
    y = usmacro["fedfunds"]
    one, three = (hm.select(y, workers=n, seed=7, **SMALL) for n in (1, 3))
    pd.testing.assert_frame_equal(one.table, three.table, check_exact=True)
    model = one.best.model
    alone = hm.fit(y, regimes=model.regimes, order=model.order, hold_back=2, seed=7, workers=5)
    assert alone.model == model == three.best.model


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e9, 0), (1, 1e9), (-1, 0)])
def test_units_do_not_matter(real_series, scale, shift):
    y = real_series["us_real_gdp"]
    plain, moved = (hm.select(series, **SMALL).best for series in (y, y * scale + shift))
    assert moved.loglik + moved.n_obs * np.log(abs(scale)) == pytest.approx(plain.loglik, abs=1e-3)
    np.testing.assert_allclose(moved.model.sigma, plain.model.sigma * abs(scale), rtol=1e-4)
    np.testing.assert_allclose(
        moved.forecast(8)["std"], plain.forecast(8)["std"] * abs(scale), rtol=1e-3
    )
    lags = [fit.params.filter(like="lag", axis=0)["std_error"] for fit in (moved, plain)]
    np.testing.assert_allclose(*lags, rtol=1e-3)


def awkward(kind):
    rng = np.random.default_rng(5)
    noise = rng.normal(size=300)
    return {
        "random walk": 1000 + noise.cumsum(),
        "outlier": np.where(np.arange(300) == 120, 1000.0, noise),
        "constant stretch": np.r_[noise[:100], np.full(120, 0.25), noise[100:180]],
        "integers": rng.poisson(3, 300),
        "one regime": noise,
        "never left": np.r_[noise[:150], 8 + 3 * noise[150:]],
        "trend": np.arange(300.0),
    }[kind]


@pytest.mark.filterwarnings("ignore::hmmar_core.FitWarning")
@pytest.mark.parametrize(
    "kind",
    ["random walk", "outlier", "constant stretch", "integers", "one regime", "never left", "trend"],
)
def test_awkward_series_fit_without_nan(kind):
    y = awkward(kind)
    selection = hm.select(y, **SMALL)
    sound = selection.table["status"].isin(["ok", "unconverged"])
    assert np.isfinite(selection.table["bic"][sound]).all()
    assert (selection.table["reason"][~sound] != "").all()
    for fit in (selection.best, hm.fit(y, regimes=4, order=0)):
        assert np.isfinite(fit.loglik)
        assert np.isfinite(fit.smoothed).all(axis=None)
        assert np.isfinite(fit.forecast(5)).all(axis=None)
        assert "Log-likelihood" in fit.summary()


def test_a_break_is_found_and_noise_is_left_alone():
    assert hm.select(awkward("one regime"), **SMALL).best.model.regimes == 1
    y = awkward("never left")
    np.testing.assert_array_equal(hm.fit(y, order=0).model.viterbi(y), np.arange(300) >= 150)


def test_repeated_values_are_named_and_a_floor_keeps_their_regime():
    y = awkward("constant stretch")
    with pytest.warns(hm.FitWarning, match="repeated values.*min_sigma"):
        hm.fit(y, order=0)
    with pytest.warns(hm.FitWarning, match="is degenerate: all starts"):
        sunk = hm.fit(np.r_[np.zeros(50), np.ones(50)], order=0)
    assert (sunk.status, sunk.converged) == ("degenerate", False)
    assert any("min_sigma" in warning for warning in hm.select(y, **SMALL).warnings)

    kept = hm.fit(y, order=0, min_sigma=0.01)
    assert kept.converged
    assert (kept.model.sigma[0], kept.model.coefs[0, 0]) == pytest.approx((0.01, 0.25), abs=1e-3)
    assert kept.params.loc["sigma[0]", "note"] == "boundary"


def test_a_small_regime_is_degenerate_only_if_it_is_also_tight():
    rng = np.random.default_rng(0)
    calm, spell = rng.normal(size=(2, 100)), rng.normal(size=6)
    crash = hm.fit(np.r_[calm[0], 30 * spell, calm[1]], order=0)
    assert crash.converged
    assert crash.smoothed["regime_1"].sum() < 10

    y = np.r_[calm[0], 6 + 0.01 * spell, calm[1]]
    with warnings.catch_warnings(action="ignore"):
        guarded = hm.fit(y, order=0)
    counts, sigma = guarded.smoothed.sum().to_numpy(), guarded.model.sigma
    spiked = (counts < 10) & (sigma < 0.25 * np.sqrt(np.average(sigma**2, weights=counts)))
    assert spiked.any() == (guarded.status == "degenerate")
    assert hm.fit(y, order=0, degeneracy=hm.Degeneracy(small=0)).model.sigma[0] < 0.02


def test_the_iteration_cap_is_reported(usmacro):
    with pytest.warns(hm.FitWarning, match="max_iterations=3"):
        fit = hm.fit(usmacro["fedfunds"], regimes=3, max_iterations=3)
    assert (fit.status, fit.restarts["iterations"].max()) == ("unconverged", 3)


def test_a_cell_that_cannot_be_fitted_is_a_row_with_a_reason():
    table = hm.select(np.random.default_rng(0).normal(size=20)).table.set_index(
        ["regimes", "order"]
    )
    assert len(table) == 20
    assert table.loc[(4, 4), ["status", "reason"]].tolist() == [
        "failed",
        "39 parameters for 16 observations",
    ]
    assert table["weight"].sum() == pytest.approx(1)


def test_gaps_cost_every_cell_the_same_steps(two_regimes):
    y = two_regimes.simulate(200)
    y[[60, 199]] = np.nan
    selection = hm.select(y, regimes=[1, 2], orders=[0, 3])
    assert set(selection.table["n_obs"]) == {200 - 3 - 4 - 1}
    assert selection.best.smoothed.index.equals(y.index[3:])


def test_doubts_about_the_winner_are_stated(real_series):
    y = real_series["us_real_gdp"]
    close, edge = hm.select(y, regimes=[1, 2]).warnings
    assert "K=2, p=1 is only 0.35 BIC behind" in close
    assert "edge (regimes 2)" in edge
    assert "Only one start" in hm.select(y, regimes=2, orders=1, restarts=1).warnings[0]
    assert hm.select(real_series["sunspots"]).warnings == []


def test_the_grid_can_ask_whether_regimes_persist(two_regimes):
    both = {"regimes": [1, 2], "orders": 1, "dynamics": ["markov", "independent"]}
    persistent = hm.select(two_regimes.simulate(600), **both)
    assert persistent.table["n_params"].tolist() == [3, 9, 7]
    assert persistent.best.model.dynamics == "markov"
    mixture = hm.Model(
        coefs=two_regimes.coefs, sigma=two_regimes.sigma, transition=[[0.7, 0.3]] * 2
    )
    assert hm.select(mixture.simulate(600), **both).best.model.dynamics == "independent"


def test_the_criterion_is_obeyed(real_series):
    selection = hm.select(real_series["fedfunds"], criterion="icl", **SMALL)
    assert selection.best.icl == selection.table["icl"].min()
    assert selection.best.bic > selection.table["bic"].min()


def test_absent_periods_are_not_joined_in_silence(usmacro):
    with pytest.warns(hm.FitWarning, match="skips 2 periods"):
        hm.fit(usmacro["fedfunds"].drop(usmacro.index[[40, 90]]), regimes=1)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([], "empty"),
        ([3.0] * 50, "constant"),
        ([1.0, 2.0, 4.0], "too short"),
        ([np.nan] * 50, "too short"),
        ([1.0, np.inf] * 20, "infinite at 1"),
        (["1", "two"] * 20, "numeric"),
        ([1j, 2] * 20, "numeric"),
        (pd.Series(pd.date_range("2020", periods=30)), "numeric"),
        (np.ones((30, 2)), "one column"),
        ("text", "must be a list"),
        (None, "must hold"),
        (np.arange(30) * 1e200, "Rescale"),
        (pd.Series(range(30), pd.date_range("2020", periods=30)[::-1]), "must rise"),
    ],
)
def test_a_bad_series_is_refused(y, message):
    for function in (hm.fit, hm.select):
        with pytest.raises(hm.InputError, match=message):
            function(y)


@pytest.mark.parametrize(
    "options",
    [
        {"regimes": 0},
        {"regimes": range(1, 10**12)},
        {"regimes": 2.5},
        {"orders": []},
        {"orders": 10**6},
        {"restarts": 10**9},
        {"hold_back": 1},
        {"initial": "uniform"},
        {"criterion": "dic"},
        {"seed": -1},
        {"workers": 0},
        {"min_sigma": -1},
    ],
    ids=str,
)
def test_a_bad_option_is_named(real_series, options):
    with pytest.raises(hm.InputError, match=next(iter(options))):
        hm.select(real_series["nile"], **options)


def test_long_calls_show_their_progress_when_asked(two_regimes, capsys):
    y, grid = two_regimes.simulate(120), {"regimes": [1, 2], "orders": [0, 1]}
    quiet = hm.select(y, **grid)
    assert capsys.readouterr() == ("", "")
    assert hm.select(y, progress=True, **grid).table.equals(quiet.table)
    assert "Fitting: 100%" in capsys.readouterr().err
    hm.auto(y, progress=True)
    assert "Fitting: 100%" in capsys.readouterr().err
    hm.backtest(y, origins=25, refit_every=4, select_every=10, progress=True, **grid)
    assert "25/25" in capsys.readouterr().err
