import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from statsmodels.datasets import macrodata

import hmmar_core as hm


@pytest.fixture(scope="session")
def macro():
    data = macrodata.load_pandas().data
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
    growth = 400 * np.log(data["realgdp"]).diff()
    return pd.DataFrame({"growth": growth, "inflation": data["infl"], "rate": data["tbilrate"]})[1:]


@pytest.fixture(scope="session")
def random_model():
    def build(seed, regimes=2, order=1, series=2, covariates=0):
        rng = np.random.default_rng(seed)
        roots = rng.normal(size=(regimes, series, 2 * series)) / np.sqrt(2 * series)
        roots *= np.arange(1, regimes + 1)[:, None, None]
        lags = rng.normal(size=(regimes, order, series, series)) * 0.35 / np.sqrt(series)
        return hm.vector.Model(
            intercepts=rng.normal(size=(regimes, series)),
            lag_coefs=lags / max(order, 1),
            covariances=roots @ roots.swapaxes(1, 2),
            transition=0.8 * np.eye(regimes) + 0.2 * rng.dirichlet(np.ones(regimes), regimes),
            initial=rng.dirichlet(np.ones(regimes)),
            exog_coefs=rng.normal(size=(regimes, series, covariates)),
        )

    return build


@pytest.fixture(scope="session")
def enumerated():
    """Each course of regimes, with its probability and the joint normal law of all the rows that
    follow the first p, from the system of equations written out whole.
    """

    def courses(model, first_rows, steps, exog=None):
        n, p = len(model.names), model.order
        exog = np.empty((steps, 0)) if exog is None else exog
        for course in itertools.product(range(model.regimes), repeat=steps):
            chance = model.initial[course[0]] * model.transition[course[:-1], course[1:]].prod()
            system, noise = np.eye(steps * n), np.zeros((steps * n, steps * n))
            known = np.zeros(steps * n)
            for t, k in enumerate(course):
                own = slice(t * n, (t + 1) * n)
                known[own] = model.intercepts[k] + model.exog_coefs[k] @ exog[t]
                noise[own, own] = model.covariances[k]
                for lag, matrix in enumerate(model.lag_coefs[k], 1):
                    if lag > t:
                        known[own] += matrix @ first_rows[p + t - lag]
                    else:
                        system[own, (t - lag) * n : (t - lag + 1) * n] = -matrix
            inverse = np.linalg.inv(system)
            yield course, chance, inverse @ known, inverse @ noise @ inverse.T

    def weighted(model, table, exog=None):
        """With the probability times the density of the values that are there."""
        values = table[model.order :].ravel()
        seen = ~np.isnan(values)
        exog = None if exog is None else exog[model.order :]
        for course, chance, mean, cov in courses(model, table, len(table) - model.order, exog):
            density = multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).pdf(values[seen])
            yield course, chance * density, mean, cov

    return weighted
