import numpy as np
import pytest
from scipy import stats

import hmmar_core as hm
from hmmar_core.api.model import parameters_of
from hmmar_core.forecast.replicates import replicate
from hmmar_core.inference.diagnostics import one_step_residuals

COMMON = {
    "coefs": [[1.0, 0.5, -0.2], [-0.5, 0.1, 0.3]],
    "sigma": [0.5, 1.5],
    "transition": [[0.9, 0.1], [0.2, 0.8]],
    "exog_coefs": [[0.5], [-0.2]],
}
GARCH = {"omega": [0.1, 0.5], "alpha": [0.2, 0.1], "beta": [0.5, 0.7]}
FORMS = {
    "plain": {},
    "t": {"df": 4.0},
    "Hamilton's": {"mean_adjusted": True},
    "GARCH": {"volatility": "garch", "parameters": GARCH, "sigma": None},
    "chosen lags": {"lags": [1, 4]},
    "counts": {"noise": "poisson", "sigma": None},
    "driven": {"transition_coefs": [[[0.0], [2.0]], [[-2.0], [0.0]]]},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_replicate_has_the_law_that_the_filter_assumes(form):
    """So its quantile residuals are standard normal, however odd the values that it keeps."""
    model = parameters_of(hm.Model(**COMMON | FORMS[form]))
    rng = np.random.default_rng(0)
    y, x = np.full(1200, 7.0), rng.normal(size=1200)
    drivers = rng.normal(size=1200) if form == "driven" else None
    y[1::40] = x[20::90] = np.nan
    sample = model.sample(y, x, None, drivers, np.repeat(["a", "b"], 600))
    drawn = replicate(model, sample, rng)

    np.testing.assert_array_equal(drawn.observed, sample.observed)
    given = ~sample.observed
    np.testing.assert_array_equal(drawn.response[given], sample.response[given])
    residuals = one_step_residuals(model, drawn, model.filter(drawn).log_predicted)
    assert stats.kstest(residuals["quantile_residual"].dropna(), "norm").pvalue > 0.01


def test_an_overflow_is_refused():
    model = parameters_of(hm.Model(coefs=[[0.0, 3.0]], sigma=[1.0], transition=[[1.0]]))
    with pytest.raises(hm.InputError, match="overflow"):
        replicate(model, model.sample(np.ones(400), None, None), np.random.default_rng(0))
