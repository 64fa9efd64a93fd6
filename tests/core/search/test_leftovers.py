"""A few far values must not leave a meaningless fit standing as a finding."""

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core import vector

MEANS_ALONE = {"switching_variance": False, "numbering": "mean"}


@pytest.fixture
def shocked(real_series):
    """US growth, with a crash and a rebound of the size of 2020's put into 1996."""
    values = np.asarray(real_series["us_real_gdp"])
    growth = pd.Series(values, pd.period_range("1959Q2", periods=len(values), freq="Q"))
    growth["1996Q2":"1996Q3"] = [-8.2, 7.5]
    return growth


def test_a_leftover_is_degenerate_and_names_its_cause(shocked):
    with pytest.warns(hm.FitWarning, match="1996Q2 and 1996Q3 lie far.*exclude, or t noise"):
        fit = hm.fit(shocked, order=0, **MEANS_ALONE)
    assert fit.status == "degenerate"
    assert (fit.restarts["status"] != "degenerate").any()

    selection = hm.select(shocked, regimes=[1, 2], orders=0, **MEANS_ALONE)
    assert any("won by default" in text and "1996Q2" in text for text in selection.warnings)


def test_the_cures_work(shocked):
    for cure in ({"exclude": [("1996Q2", "1996Q3")]}, {"noise": "t"}):
        fit = hm.fit(shocked, order=0, **MEANS_ALONE, **cure)
        assert fit.status == "ok"
        assert fit.smoothed.loc["2008Q4", "regime_0"] > 0.9


def test_a_value_that_sinks_every_start_is_named(shocked):
    with pytest.warns(hm.FitWarning, match="handful of points; the value at 1996Q2 lies far"):
        hm.fit(shocked[:"1996Q2"].replace(-8.2, -30), regimes=3, order=0, restarts=1, **MEANS_ALONE)


def test_a_vector_model_names_them_too():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 2)))
    table.iloc[70:73] = [[-40, -30], [35, 10], [5, -25]]
    with pytest.warns(hm.FitWarning, match="70, 71 and 72 lie far"):
        assert vector.fit(table, order=0).status == "degenerate"


@pytest.mark.parametrize("switching_variance", [True, False])
def test_the_sample_series_raise_no_alarm(real_series, switching_variance):
    for name in ("us_real_gdp", "fedfunds", "nile", "sunspots"):
        grid = {"regimes": [2, 3], "orders": [0, 1], "switching_variance": switching_variance}
        assert set(hm.select(real_series[name], **grid).table["status"]) == {"ok"}, name


def test_a_summary_of_other_data_claims_no_maximum(two_regimes):
    y = two_regimes.simulate(200)
    table = pd.DataFrame({"a": y, "b": two_regimes.simulate(200, 1)})
    for fit, rest in ((hm.fit(y[:150]), y[150:]), (vector.fit(table[:150]), table[150:])):
        assert "reached this maximum" in fit.summary()
        for other in (fit.append(rest), fit.apply(rest)):
            assert "reached this maximum" not in other.summary()
            assert "from 149 training observations" in other.summary()


def test_a_fit_that_far_values_may_have_bent_says_so(shocked):
    with pytest.warns(hm.FitWarning, match="1996Q2.*may have bent this fit"):
        assert hm.fit(shocked["1985":]).status == "ok"


def test_an_excluded_crash_does_not_undo_a_break(shocked):
    excluding = hm.fit(shocked, breaks=1, exclude="1996Q2..1996Q3")
    with_gaps = hm.fit(shocked.mask(shocked.abs() > 7), breaks=1)
    assert excluding.break_dates()["date"].iloc[0].year in (1983, 1984)
    assert excluding.break_dates().equals(with_gaps.break_dates())
    assert excluding.forecast(2).equals(with_gaps.forecast(2))
