import numpy as np
import pandas as pd
import pytest

import hmmar_flows

SETTINGS = {"regimes": 1, "orders": 1, "horizon": 2, "paths": 2000, "report": False}


@pytest.mark.parametrize("pooled", [False, True])
def test_the_paths_of_different_series_are_independent(long_table, pooled):
    paths = hmmar_flows.fit(long_table("abcdef"), pooled=pooled, **SETTINGS).tables["paths"]
    for _, at_step in paths.groupby("step"):
        correlations = at_step.pivot(index="path", columns="id", values="value").corr()
        assert np.abs(correlations - np.eye(6)).max(axis=None) < 0.08


def test_a_series_forecast_and_paths_do_not_depend_on_the_rest_of_the_file(long_table):
    table = long_table("abcdef")
    among_many = hmmar_flows.fit(table, **SETTINGS).tables
    among_few = hmmar_flows.fit(table[table["unique_id"] > "d"], **SETTINGS).tables
    for name in ("forecast", "paths"):
        rows = among_many[name][among_many[name]["id"] > "d"].reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, among_few[name], check_exact=True)
