"""Reordering, relabelling or re-typing an input gives the same answer or an error."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmar_core as hm

TIMES = pd.date_range("2000", periods=66, freq="MS")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": rng.normal(size=66).round(2), "b": rng.integers(2, size=66)}, TIMES)
    return (3 * x["a"] - 5 * x["b"] + rng.normal(0, 0.1, 66))[:60].round(3), x


def fitted(y, x):
    return hm.fit(y, regimes=1, order=0, exog=x)


@pytest.mark.parametrize(
    "index", [TIMES, TIMES.to_period(), pd.RangeIndex(66), pd.RangeIndex(1950, 2016)], ids=str
)
def test_future_rows_are_matched_by_their_labels(data, index):
    y, x = data[0].set_axis(index[:60]), data[1].set_axis(index)
    for fit in (fitted(y, x.iloc[:60]), fitted(y.to_numpy(), x.iloc[:60])):
        expected = fit.forecast(3, exog=x.to_numpy()[60:])["mean"].to_numpy()
        np.testing.assert_allclose(expected, x.iloc[60:63] @ [3, -5], atol=0.1)
        for future in (x.iloc[60:63], x.iloc[59:], x.iloc[60:][::-1], x.iloc[5:]):
            np.testing.assert_array_equal(fit.forecast(3, exog=future)["mean"], expected)
        for future, lacking in (
            (x.iloc[9:60], 60),
            (x.iloc[61:], 60),
            (x.iloc[60:].drop(index[61]), 61),
        ):
            with pytest.raises(hm.InputError, match=f"none for {str(index[lacking])[:7]}"):
                fit.forecast(3, exog=future)
        with pytest.raises(hm.InputError, match="future rows"):
            fit.forecast(3, exog=x.iloc[:60])


def test_every_entry_point_matches_by_time(data):
    y, x = data
    holed, fit = x.drop(TIMES[61]), fitted(y, x[:60])
    for call in (
        lambda: fitted(y, holed).forecast(3),
        lambda: fit.model.forecast(y, 3, exog=holed),
        lambda: fit.sample_paths(3, exog=holed[60:]),
        lambda: hm.select(y, regimes=1, exog=x[:60]).forecast(3, exog=holed[60:]),
        lambda: hm.auto(y, exog=x[:60]).forecast(3, exog=holed[60:]),
        lambda: fit.apply(y[30:], exog=holed).forecast(3),
    ):
        with pytest.raises(hm.InputError, match="none for 2005-02-01"):
            call()
    with pytest.raises(hm.InputError, match="no row for 2000-06-01"):
        hm.backtest(y, exog=x.drop(TIMES[5]))
    with pytest.raises(hm.InputError, match="newest first"):
        fit.model.simulate(66, exog=x[::-1])
    with pytest.raises(hm.InputError, match="time zone"):
        fit.forecast(3, exog=x[60:].tz_localize("UTC"))
    with pytest.raises(hm.InputError, match=r"no.* 2005-01-01"):
        fit.forecast(3, exog=x[60:].set_axis(TIMES[60:] - pd.Timedelta(days=1)))


def test_future_business_days_may_skip_a_holiday_and_no_more(data):
    days = pd.bdate_range(end="2024-04-04", periods=67).drop(pd.Timestamp("2024-03-29"))
    y, x = data[0].set_axis(days[:60]), data[1].set_axis(days)
    fit = fitted(y, x[:60])
    with_weekends = x[60:].resample("D").ffill().drop(pd.Timestamp("2024-03-29"))
    for forecast in (fitted(y, x).forecast(6), fit.forecast(6, exog=with_weekends)):
        assert forecast.index.equals(days[60:])
        np.testing.assert_allclose(forecast["mean"], x[60:] @ [3, -5], atol=0.1)
    with pytest.raises(hm.InputError, match="none for 2024-03-27"):
        fit.forecast(1, exog=x[60:].shift(30, freq="B"))


@pytest.mark.parametrize(
    "labels", [[1, 2], [0, 1], [1, 0], ["x1", "x0"], [("a", 1), ("a", 2)]], ids=str
)
def test_columns_are_matched_by_any_label_and_arrays_by_position(data, labels, tmp_path):
    y, x = data[0], data[1].set_axis(pd.Index(labels), axis=1)
    fit = fitted(y, x[:60])
    fit.model.save(tmp_path / "model.json")
    expected = x[60:62].to_numpy() @ [3, -5]
    for found in (
        fit.forecast(2, exog=x.iloc[60:, ::-1]),
        fit.forecast(2, exog=x.to_numpy()[60:]),
        hm.Model.load(tmp_path / "model.json").forecast(y, 2, exog=x.iloc[:, ::-1]),
    ):
        np.testing.assert_allclose(found["mean"], expected, atol=0.1)


RETYPINGS = [
    lambda t: t.convert_dtypes(),
    lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    lambda t: t.astype(object),
    lambda t: t.astype("category"),
    lambda t: t.map(lambda value: Decimal(str(value))),
    lambda t: t.astype({"b": bool}) if "b" in t else t,
]
RELABELLINGS = [
    lambda t: t.set_axis(t.index.strftime("%Y-%m-%d")),
    lambda t: t.set_axis(t.index.strftime("%b %Y")),
    lambda t: t.set_axis(t.index.date),
    lambda t: t.set_axis(t.index.as_unit("s")),
    lambda t: t.set_axis(t.index.astype("timestamp[ns][pyarrow]")),
    lambda t: t.to_period("M"),
    lambda t: t.tz_localize("UTC"),
    lambda t: t.set_axis(t.index.year * 100 + t.index.month),
    lambda t: t.rename_axis("when").reset_index(),
    lambda t: pl.from_pandas(t.astype(float).rename_axis("when").reset_index()),
    lambda t: pa.Table.from_pandas(t.astype(float).rename_axis("when").reset_index()),
]
REORDERINGS = [
    lambda t: t.iloc[::-1],
    lambda t: t.sample(frac=1, random_state=1),
    lambda t: t.iloc[:, ::-1],
    lambda t: t.iloc[[*range(len(t)), 1]],
    lambda t: t.drop(t.index[1]) if "a" in t else t,
]


def test_no_disguise_of_the_inputs_gives_another_answer(data):
    y, x = data[0].to_frame("y"), data[1]
    expected = fitted(y, x[:60]).forecast(3, exog=x[60:]).to_numpy()
    rng, answered = np.random.default_rng(0), 0

    def disguised(table):
        for changes in (REORDERINGS, RETYPINGS, RELABELLINGS):
            if rng.random() < 0.5:
                table = changes[rng.integers(len(changes))](table)
        return table

    for _ in range(300):
        inputs = [disguised(table) for table in (y, x[:60], x[60:])]
        try:
            found = fitted(*inputs[:2]).forecast(3, exog=inputs[2])
        except hm.InputError:
            continue
        np.testing.assert_allclose(found, expected, rtol=1e-9)
        answered += 1
    assert answered > 75


def test_polars_columns_keep_their_names(data):
    y, x = pl.Series(data[0].to_numpy()), pl.from_pandas(data[1])
    fit = fitted(y, x[:60])
    assert fit.model.exog_names == ("a", "b")
    assert fit.forecast(2, exog=x[60:].select("b", "a")).equals(fit.forecast(2, exog=x[60:]))
    with pytest.raises(hm.InputError, match="covariates are"):
        fit.forecast(2, exog=x[60:].rename({"a": "c"}))
