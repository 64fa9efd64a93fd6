from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def usmacro():
    return pd.read_csv(ROOT / "data/fedfunds.csv", index_col="date", parse_dates=True)


@pytest.fixture(scope="session")
def real_series(usmacro):
    def column(name):
        return pd.read_csv(ROOT / f"data/{name}.csv").iloc[:, 1]

    return {
        "fedfunds": usmacro["fedfunds"],
        "us_real_gdp": 100 * np.log(column("us_real_gdp")).diff().dropna(),
        "sunspots": column("sunspots"),
        "nile": column("nile"),
    }


@pytest.fixture(scope="session")
def two_regimes():
    return hm.Model(
        coefs=[[1.0, 0.6], [-1.0, -0.3]], sigma=[0.5, 1.5], transition=[[0.95, 0.05], [0.1, 0.9]]
    )


@pytest.fixture(scope="session")
def seasonal():
    """Twelve years of growing monthly sales, with a season that grows with them and 2% of noise."""
    rng, steps = np.random.default_rng(0), np.arange(144)
    shape = 0.2 * np.sin(2 * np.pi * steps / 12) + 0.3 * (steps % 12 == 11)
    values = (100 + 1.5 * steps) * np.exp(shape + rng.normal(0, 0.02, 144))
    return pd.Series(
        values, pd.date_range("2010", periods=144, freq="MS", name="date"), name="sales"
    )


@pytest.fixture(scope="session")
def random_model():
    def make(seed, regimes, order):
        rng = np.random.default_rng(seed)
        slopes = rng.uniform(-0.9, 0.9, (regimes, order)) / max(order, 1)
        return hm.Model(
            coefs=np.column_stack([rng.normal(size=regimes), slopes]),
            sigma=rng.uniform(0.3, 2.0, regimes),
            transition=rng.dirichlet(np.ones(regimes), regimes),
            initial=rng.dirichlet(np.ones(regimes)),
        )

    return make
