"""What `hm.vector` takes, refuses and stores."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmmar_core as hm


@pytest.fixture(scope="module")
def fit(macro):
    return hm.vector.fit(macro)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(real=t["rate"] - t["inflation"]), "'real' is collinear with 'infl"),
        (lambda t: t.assign(before=t["rate"].shift()), "'before' is collinear with 'lag1 rate'"),
        (lambda t: t.assign(one=1.0), "'one' is constant"),
        (lambda t: t.assign(none=np.nan), "'none' has no values"),
        (lambda t: t.assign(word="a"), "Column 'word'.*must be numeric"),
        (lambda t: t.assign(big=np.inf), "Column 'big'.*infinite"),
        (lambda t: t[["rate", "rate"]], "Two series are named 'rate'"),
        (lambda t: t[:4], "too short"),
        (lambda t: t[:20], "39 parameters need at least 24 steps, and there are 19"),
        (lambda t: t[::-1], "oldest first|rise|order"),
        (lambda t: t.T.to_numpy(), "1 to 20 series, and has 202"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused_with_the_cause(macro, change, message):
    with pytest.raises(hm.InputError, match=message):
        hm.vector.fit(change(macro))


@pytest.mark.parametrize("function", [hm.vector.fit, hm.vector.select, hm.vector.backtest])
def test_options_that_it_lacks_are_refused_by_name(macro, function):
    with pytest.raises(hm.InputError, match="does not have noise and shared"):
        function(macro, noise="t", shared=["lag1"])
    with pytest.raises(TypeError, match="'regims'"):
        function(macro, regims=2)


def test_cells_that_are_too_large_are_rows_with_a_reason(macro):
    table = hm.vector.select(macro[:30], restarts=16).table.set_index(["regimes", "order"])
    assert table.loc[(3, 2), "status"] == "failed"
    assert "need at least 54 steps" in table.loc[(3, 2), "reason"]
    assert table["selected"].sum() == 1


def test_a_regime_that_holds_one_series_exactly_is_set_aside(macro):
    stuck = macro.assign(rate=macro["rate"].where(np.arange(len(macro)) < 140, 0.25))
    selection = hm.vector.select(stuck, regimes=[1, 2], orders=1)
    assert selection.table["degenerate"].iloc[1] > 0
    assert selection.best.model.sigma.min() > 0.01


def test_small_counts_are_doubted():
    counts = np.random.default_rng(0).poisson(0.3, size=(300, 3))
    with pytest.warns(hm.FitWarning, match="repeats its last value"):
        hm.vector.fit(counts)


def test_gaps_that_cost_many_steps_are_warned_of(macro):
    sparse = macro.assign(rate=macro["rate"].mask(np.arange(len(macro)) % 4 == 0))
    with pytest.warns(hm.FitWarning, match="51 of 201 steps with values do not count.*'rate'"):
        assert hm.vector.fit(sparse, regimes=1).n_obs == 150


def test_no_intercepts(macro):
    fit = hm.vector.fit(macro, regimes=1, intercept=False)
    expected = np.linalg.lstsq(macro[:-1], macro[1:])[0].T
    assert_allclose(fit.model.lag_coefs[0, 0], expected, atol=1e-10)
    assert len(fit.params) == fit.n_params == 15
    bare = hm.vector.fit(macro, order=0, intercept=False)
    assert bare.params["std_error"].notna().sum() == 16


def test_a_saved_model_forecasts_the_same_whatever_the_order_of_the_columns(fit, macro, tmp_path):
    fit.model.save(tmp_path / "model.json")
    with pytest.raises(hm.InputError, match="model of several series"):
        hm.Model.load(tmp_path / "model.json")
    model = hm.vector.Model.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(model.forecast(macro.iloc[:, ::-1], 3), fit.forecast(3))
    with pytest.raises(hm.InputError, match="the table has 'growth' and 'rate'"):
        model.forecast(macro[["growth", "rate"]], 1)
    plain = hm.vector.fit(macro, regimes=1, order=0).model
    plain.save(tmp_path / "plain.json")
    assert hm.vector.Model.load(tmp_path / "plain.json").loglik(macro) == plain.loglik(macro)


def test_appending_and_applying(macro):
    early = hm.vector.fit(macro[:-5])
    whole = early.append(macro[-5:])
    assert whole.loglik == pytest.approx(early.model.loglik(macro))
    assert whole.forecast(1).index[0] == macro.index[-1] + 1
    assert early.append(macro[-5:].to_numpy()).loglik == whole.loglik
    assert early.apply(macro[100:]).params.equals(early.params)
    with pytest.raises(hm.InputError, match="must follow the last one"):
        early.append(macro[-4:])


def test_the_summary_names_the_series_and_escapes_them(macro):
    summary = hm.vector.fit(macro.rename(columns={"rate": "<b>"})).summary()
    assert "growth: lag1 <b>[1]" in summary
    assert "<b>" not in summary._repr_html_()


def test_a_model_is_checked():
    with pytest.raises(hm.InputError, match=r"covariances\[0\] must be symmetric and positive"):
        hm.vector.Model(intercepts=[[0, 0]], covariances=[[[1, 2], [2, 1]]], transition=[[1]])
    explosive = hm.vector.Model(
        intercepts=[[0]], lag_coefs=[[[[1e10]]]], covariances=[[[1]]], transition=[[1]]
    )
    with pytest.raises(hm.InputError, match="overflows at step"):
        explosive.forecast([1.0, 2.0], 100)
