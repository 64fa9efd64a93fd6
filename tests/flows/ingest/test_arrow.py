"""Tables of polars and Arrow give what the same DataFrame gives."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmar_core as hm
import hmmar_flows


class Stream:
    """All that a table of any other library is sure to have."""

    def __init__(self, table):
        self.table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


KINDS = {
    "polars": lambda table: table,
    "table": pl.DataFrame.to_arrow,
    "batch": lambda table: table.rechunk().to_arrow().to_batches()[0],
    "reader": lambda table: table.to_arrow().to_reader(50),
    "stream": Stream,
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_long_table(kind, long_table, quick):
    frame = long_table(["a", "007"]).reset_index(drop=True)
    frame.loc[50, "y"] = np.nan
    table = pl.from_pandas(frame).cast({"ds": pl.Date, "unique_id": pl.Categorical})
    found, expected = (hmmar_flows.fit(source, **quick) for source in (kind(table), frame))
    assert found.summary == expected.summary
    pd.testing.assert_frame_equal(found.tables["forecast"], expected.tables["forecast"])


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_the_library_takes_its_times_from_a_column_of_dates(kind, monthly):
    table = pl.DataFrame({"date": monthly.index, "y": monthly}).cast({"date": pl.Date})
    found, expected = hm.fit(kind(table)).forecast(3), hm.fit(monthly).forecast(3)
    pd.testing.assert_frame_equal(found, expected, check_index_type=False, check_freq=False)
    assert hmmar_flows.plots.fan(kind(table), found).get_xlim()[0] > 10_000  # days since 1970


@pytest.mark.parametrize("kind", [pl.Series, pa.array, lambda values: pa.chunked_array([values])])
def test_a_column_of_whole_numbers_with_a_null(kind, monthly, quick):
    values = [None if n == 9 else round(100 * value) for n, value in enumerate(monthly)]
    expected = hm.fit(np.array(values, dtype=float))
    assert hm.fit(kind(values)).model == expected.model
    result = hmmar_flows.fit(kind(values), **quick | {"regimes": 2, "orders": 1})
    assert result.summary["selected"]["loglik"] == expected.loglik


def test_categories_that_are_numbers_stay_numbers(monthly):
    codes = pa.array(np.arange(len(monthly)) // 130, pa.uint8())
    groups = pa.DictionaryArray.from_arrays(codes, pa.array([7, 11]))
    forecast = hm.fit(monthly.to_numpy(), groups=groups).forecast(1)
    assert forecast["id"].tolist() == [7, 11]


def test_a_lazy_frame_is_told_to_collect():
    for function in (hm.fit, hmmar_flows.fit):
        with pytest.raises(hm.InputError, match="collect"):
            function(pl.LazyFrame({"y": range(50)}))
