"""--aggregate, against pandas' resample and against sums that can be done by hand."""

import numpy as np
import pandas as pd
import pytest

from hmmar_core import InputError
from hmmar_flows.ingest import ReadOptions, read, to_csv


def ledger(days, a_day, seed=0, start="2022-01-03"):
    rng = np.random.default_rng(seed)
    size = int(days * a_day)
    times = pd.Timestamp(start) + pd.to_timedelta(rng.choice(days * 86_400, size, False), "s")
    amounts = rng.integers(1, 10_000, size) / 100
    return pd.DataFrame({"at": times, "shop": rng.choice(["a", "b"], size), "amount": amounts})


def totals(frame, frequency="D", aggregate="sum", **options):
    return read(frame, ReadOptions(frequency=frequency, aggregate=aggregate, **options))


@pytest.mark.parametrize("rule", ["sum", "mean", "count", "last"])
@pytest.mark.parametrize("frequency", ["h", "6h", "D", "B", "3D", "W", "W-WED", "MS", "ME", "QS"])
def test_each_id_agrees_with_pandas(frequency, rule):
    frame = ledger(365, 3, start="2022-01-01")
    for series in totals(frame, frequency, rule, id="shop").series:
        own = frame.set_index("at").sort_index()
        expected = own["amount"].where(own["shop"] == series.id).resample(frequency).agg(rule)
        expected = expected.ffill() if rule == "last" else expected
        np.testing.assert_allclose(series.values, expected[series.values.index])
        started = expected[expected.fillna(0).cumsum() > 0]
        assert len(series.values) >= len(started if rule != "mean" else started.dropna()) - 2


def test_the_order_of_the_rows_changes_no_bit():
    frame = ledger(30, 100)
    assert to_csv(totals(frame)) == to_csv(totals(frame.sort_values("amount")))


def test_equal_times(rows):
    text = "date,v\n2023-01-01,1\n2023-01-02,2\n2023-01-01,4\n2023-01-03,8\n2023-01-05,1\n"
    for rule, expected in (("sum", "5 2 8 0 1"), ("last", "4 2 8 8 1"), ("count", "2 1 1 0 1")):
        assert [row[11] for row in rows(text, aggregate=rule)] == expected.split()
    assert rows(text, aggregate="mean")[::3] == ["2023-01-01,2.5", "2023-01-04,"]
    assert rows("step,v\n1,1\n1,2\n2,5\n4,1\n", aggregate="sum") == [
        "1,3.0",
        "2,5.0",
        "3,0.0",
        "4,1.0",
    ]
    uneven = "date,v\n2023-01-01,1\n2023-01-01,2\n2023-01-09,5\n2023-03-02,1\n"
    assert rows(uneven, aggregate="sum") == ["2023-01-01,3.0", "2023-01-09,5.0", "2023-03-02,1.0"]


def test_days_are_those_of_the_local_clock(rows):
    times = pd.date_range("2023-10-25", "2023-11-02", freq="h", tz="Europe/Berlin")[:-1]
    expected = [f"{day:%F},{24.0 + (day.day == 29)}" for day in times.normalize().unique()]
    for written, options in (
        (times, {}),
        (times.tz_convert("UTC"), {"timezone": "Europe/Berlin"}),
        (times.tz_localize(None), {"timezone": "Europe/Berlin"}),
    ):
        text = pd.DataFrame({"at": written, "v": 1}).to_csv(index=False)
        assert rows(text, aggregate="sum", frequency="D", **options) == expected
        assert len(rows(text, aggregate="sum", frequency="h", **options)) == len(times)
        assert len(rows(text, aggregate="sum", frequency="6h", **options)) == 32


def test_24_00_belongs_to_the_day_that_it_ends(rows):
    text = "Date,Hour Ending,v\n" + "".join(
        f"2023-01-0{day},{hour},{day}\n" for day in (1, 2, 3) for hour in range(1, 25)
    )
    expected = ["2023-01-01,24.0", "2023-01-02,48.0", "2023-01-03,72.0"]
    assert rows(text, aggregate="sum", frequency="D") == expected


def test_covariates_are_averaged_and_keep_their_future(rows):
    text = "date,v,price\n2023-01-01,1,2\n2023-01-01,1,4\n2023-01-03,5,6\n2023-01-04,,7\n"
    assert rows(text, aggregate="sum", frequency="D", exog="price") == [
        *("2023-01-01,2.0,3.0", "2023-01-02,0.0,3.0", "2023-01-03,5.0,6.0", "2023-01-04,,7.0")
    ]


def test_a_blank_is_no_zero_and_a_typo_fails_its_own_series(load):
    text = "date,shop,v\n2023-01-01,a,1\n2023-01-02,a,\n2023-01-03,a,3\n2023-01-03,b,1x\n"
    panel = load(text, aggregate="sum", frequency="D", id="shop")
    np.testing.assert_array_equal(panel.series[0].values, [1, np.nan, 3])
    assert "line 5" in panel.failures["b"]
    assert load(text, aggregate="count", value="shop").series[0].values.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("frequency", "start", "stop", "first", "last"),
    [
        ("D", "2022-01-10 15:00", "2022-06-20 09:00", "2022-01-11", "2022-06-19"),
        ("W", "2022-01-12", "2022-06-17", "2022-01-23", "2022-06-12"),
        ("MS", "2022-01-12", "2022-06-27", "2022-02-01", "2022-05-01"),
    ],
)
@pytest.mark.parametrize("metered", [False, True])
def test_unfinished_ends_are_left_out(frequency, start, stop, first, last, metered):
    frame = ledger(200, 40)
    if metered:
        frame = pd.DataFrame({"at": pd.date_range("2022", periods=4800, freq="h"), "amount": 1.0})
    panel = totals(frame[(frame["at"] >= start) & (frame["at"] < stop)], frequency)
    assert list(panel.series[0].values.index[[0, -1]].astype(str)) == [first, last]
    assert [warning[:14] for warning in panel.warnings] == ["left out the f", "left out the l"]


@pytest.mark.parametrize("a_day", [2, 10, 200])
def test_whole_periods_are_seldom_taken_for_unfinished(a_day):
    panels = [totals(ledger(40, a_day, seed)) for seed in range(40)]
    assert sum(any("left out" in w for w in panel.warnings) for panel in panels) <= 1


def test_a_thin_last_date_is_named_and_left_out_if_it_is_today():
    today = pd.Timestamp.now().normalize()
    for last, word in ((today, "left out"), (today - pd.Timedelta(days=9), "may be unfinished")):
        days = pd.date_range(end=last, periods=30)
        counts = [*np.random.default_rng(0).poisson(60, 29), 9]
        panel = totals(pd.DataFrame({"date": days.repeat(counts)}), aggregate="count")
        assert word in panel.warnings[0]


def test_a_product_that_stops_selling_is_zero_and_a_meter_that_stops_has_ended():
    sales = ledger(40, 6).query("shop == 'a' or at < '2022-02-05'")
    assert list(totals(sales, id="shop").series[0].values.index[-1:].day) == [11]
    assert {
        len(one.values[one.values.index > "2022-02-04"]) for one in totals(sales, id="shop").series
    } == {7}
    hours = pd.date_range("2022-01-01", periods=24 * 20, freq="h")
    meters = pd.DataFrame({"at": [*hours, *hours[:-60]], "v": 1.0, "id": ["a"] * 480 + ["b"] * 420})
    assert [one.values.tolist() for one in totals(meters, id="id").series] == [[24] * 20, [24] * 17]


def test_a_mistyped_year_is_not_silently_filled_with_zeros():
    frame = ledger(30, 10)
    frame.loc[0, "at"] = pd.Timestamp("2012-01-05")
    assert any("mistyped date" in warning for warning in totals(frame).warnings)


def test_messages_name_the_flag(load):
    text = "date,item,v\n2023-01-01,a,1\n2023-01-02,a,2\n2023-01-02,b,{}\n2023-01-03,a,4\n"
    with pytest.raises(InputError, match="--aggregate"):
        load(text.format(3))
    (warning,) = load(text.format(2)).warnings
    assert all(words in warning for words in ("different 'item'", "--aggregate"))
    assert "exact" not in warning
    assert "exact" in load(text.format(2).replace("b", "a")).warnings[0]
    with pytest.raises(InputError, match="--aggregate"):
        read(ledger(9, 9), ReadOptions(frequency="D"))
    assert "--aggregate" in read(ledger(9, 9)).warnings[0]
    with pytest.raises(InputError, match="times"):
        load("v\n1\n2\n", aggregate="sum")


@pytest.mark.parametrize(
    ("step", "end", "last"),
    [
        ("B", "2022-04-29", "2022-04"),
        ("B", "2022-03-28", "2022-02"),
        ("W", "2021-08-29", "2021-08"),
        ("W", "2021-08-22", "2021-07"),
        ("D", "2020-02-10", "2020-01"),
    ],
)
def test_a_month_is_whole_once_no_more_rows_are_due(step, end, last):
    panel = totals(pd.DataFrame({"date": pd.date_range("2020", end, freq=step), "v": 1.0}), "MS")
    assert list(panel.series[0].values.index[[0, -1]].strftime("%Y-%m")) == ["2020-01", last]


def test_the_choice_among_a_ledgers_dates_is_named():
    frame = ledger(30, 5).assign(shipped=lambda own: own["at"] + pd.Timedelta(days=2))
    assert "not 'shipped'" in totals(frame).warnings[0]
