"""A backtest of transformed values also forecasts the values themselves, from the same fits."""

import inspect

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core.engine import (
    BacktestPlan,
    Original,
    Plain,
    Preparation,
    Request,
    Table,
    Transform,
    VectorBacktestPlan,
    VectorForecaster,
    VectorPlan,
    as_sample,
    forecast,
)

OPTIONS = {
    name: parameter.default for name, parameter in inspect.signature(hm.backtest).parameters.items()
} | {"regimes": 2, "orders": 1, "restarts": 8}
REQUEST = Request(3)
BOUNDS = list(REQUEST.probabilities)
KINDS = ["none", "log", "diff", "log-diff"]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(160, 2)) * np.repeat([[0.01], [0.05], [0.01], [0.05]], 40, axis=0)
    x = rng.normal(size=(160, 1))
    values = 50 * np.exp((steps + 0.02 * x).cumsum(axis=0))
    values[155, 0] = np.nan
    return values, x


def from_origins(plan, modelled, original):
    blocks = [plan.run(modelled, block, original=original)[:2] for block in plan.blocks(modelled)]
    return pd.concat(rows for _, rows in blocks).set_index("origin")


@pytest.mark.parametrize("kind", KINDS)
def test_one_series(data, kind):
    history, transform = as_sample(data[0][:, 0], data[1], 0, None), Transform(kind, 100)
    plan = BacktestPlan(REQUEST, 8, 120, 8, 8, "last", Plain.of(OPTIONS))
    made = from_origins(plan, Preparation(transform).sample(history), Original(history, transform))
    assert len(made) == 8 + 7 + 6 - 3  # only the gap itself is not scored
    np.testing.assert_array_equal(made["actual"], history.values[made["time"]])

    first = 32 - transform.differences
    mix = Plain.of(OPTIONS | {"transform": transform}).run(history.window(first, 152), 1).mix
    for origin in (151, 155, 156):
        expected = forecast(mix, history.window(first, origin + 1), REQUEST).set_index("step")
        ours = made.loc[origin].set_index("step")
        errors = (ours[BOUNDS] - expected[BOUNDS]).div(expected["std"], axis=0)
        assert errors.abs().max(axis=None) < 0.25  # both simulate the later steps
        if origin == 151:
            np.testing.assert_allclose(errors.loc[1], 0, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_vector_model(data, kind):
    table, transform = Table.of(*data), Transform(kind, 100)
    grid = VectorPlan.of(OPTIONS)
    plan = VectorBacktestPlan(REQUEST, 8, 120, 8, 8, "last", grid)
    made = from_origins(plan, table.transformed(transform), Original(table, transform))
    assert len(made) == 2 * (8 + 7 + 6) - 3

    first = 32 - transform.differences
    model = grid.select(grid.prepared(table.window(first, 152).transformed(transform)), 1).model
    for origin in (151, 155, 156):
        past = table.window(first, origin + 1)
        expected = VectorForecaster(model, 1, transform).forecast(past, REQUEST)
        ours = made.loc[origin].sort_values(["id", "step"])
        np.testing.assert_allclose(ours[BOUNDS], expected[BOUNDS], rtol=1e-6)
