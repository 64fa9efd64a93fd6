import pandas as pd
import pytest

from hmmar_core.series.calendar import absent_periods, future_index, infer_frequency

FREQUENCIES = [
    *("B", "D", "2D", "W-FRI", "2W-MON", "MS", "ME", "BME", "BMS", "2MS", "QS-JAN", "QS-FEB"),
    *("QE-DEC", "BQE-DEC", "2QS-JAN", "YS-JAN", "YE-JUN", "10YS-JAN", "h", "6h", "15min", "100ms"),
]


def dates(*texts):
    return pd.DatetimeIndex(texts)


@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_frequency_and_future_survive_absent_periods(frequency):
    whole = pd.date_range("2001-01-01", periods=44, freq=frequency, unit="us")
    index = whole[:40].delete([3, 17, 18])
    assert infer_frequency(index) == frequency
    assert list(future_index(index, 4)) == list(whole[40:])
    assert absent_periods(index) == (0 if frequency == "B" else 3)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5),
        dates("2020-01-01"),
        dates("2020-01-03", "2020-01-02", "2020-01-01"),
        dates("2020-01-01", "2020-01-01", "2020-01-02"),
        dates("2020-01-01", "2020-01-09", "2020-03-20", "2020-03-23", "2021-01-01"),
    ],
)
def test_no_frequency(index):
    assert infer_frequency(index) is None
    assert absent_periods(index) == 0


def test_a_holiday_may_move_a_weekly_date():
    fridays = pd.date_range("2020-01-03", periods=15, freq="W-FRI")
    index = fridays[:-1].append(dates("2020-04-09"))
    assert infer_frequency(index) == "W-FRI"
    assert list(future_index(index, 1)) == [pd.Timestamp("2020-04-17")]


def test_mid_month_stays_mid_month():
    index = dates("2020-01-15", "2020-02-15", "2020-03-15")
    assert list(future_index(index, 2)) == list(dates("2020-04-15", "2020-05-15"))


@pytest.mark.parametrize("frequency", ["h", "D", "B", "W-SUN", "MS"])
@pytest.mark.parametrize("end", ["2021-03-27 22:00", "2021-10-30 22:00"])
def test_future_across_a_clock_change(frequency, end):
    start = pd.date_range(end=end, periods=20, freq=frequency, tz="Europe/Berlin")[0]
    whole = pd.date_range(start, periods=30, freq=frequency)
    assert list(future_index(pd.DatetimeIndex(list(whole[:20])), 10)) == list(whole[20:])
    assert infer_frequency(whole) == frequency


@pytest.mark.parametrize(("start", "unit"), [("1700", "s"), ("2250", "ns")])
def test_distant_years(start, unit):
    index = pd.date_range(start, periods=10, freq="YS", unit=unit)
    assert future_index(index, 50)[-1].year == int(start) + 59


def test_periods_and_integers():
    quarters = pd.period_range("1954Q3", periods=6, freq="Q")
    assert list(future_index(quarters[:4], 2)) == list(quarters[4:])
    assert absent_periods(quarters.delete(2)) == 1
    assert list(future_index(pd.Index([5, 10, 15]), 2)) == [20, 25]
    assert future_index(pd.Index([1, 2, 5]), 2) is None
    assert future_index(pd.Index(["a", "b"]), 2) is None


def test_a_given_frequency_wins():
    thursday_friday = dates("2020-01-02", "2020-01-03")
    assert list(future_index(thursday_friday, 1, "B")) == [pd.Timestamp("2020-01-06")]
