import pandas as pd
import pytest

from hmmar_core.errors import InputError

DAYS = pd.bdate_range("1999-12-01", periods=45)
MONTHS = pd.date_range("1998-01-01", periods=30, freq="MS")
MONTH_ENDS = pd.date_range("1998-01-01", periods=30, freq="ME")
QUARTERS = pd.date_range("1954-07-01", periods=30, freq="QS")
HOURS = pd.date_range("2020-01-12", periods=60, freq="h")


def table(cells, name="date"):
    return f"{name};v\n" + "".join(f"{cell};{n % 7}.5\n" for n, cell in enumerate(cells))


def spelled(index, *patterns):
    return [pytest.param(index, pattern, id=pattern) for pattern in patterns]


@pytest.mark.parametrize(
    ("index", "pattern"),
    [
        *spelled(DAYS, "{:%d/%m/%Y}", "{:%m/%d/%y}", "{:%d.%m.%y}", "{:%y-%m-%d}", "{:%Y%m%d}"),
        *spelled(DAYS, "{:%d%b%Y}", "{:%A, %B %d, %Y}", "{:%d-%b-%y}", "{:%Y年%m月%d日}"),
        *spelled(DAYS, "{:%Y-%m-%d} 00:00:00+09:00", "{:%Y-%m-%d}T00:00:00.000Z"),
        *spelled(MONTHS, "{:%Y%m}", "{:%b %Y}", "{:%b-%y}", "{:%m/%Y}", "{:%Y.%m}", "{:%Y-%m}"),
        *spelled(MONTHS, "{0.year}m{0.month}", "{:%m/%d/%Y}", "{:%d/%m/%y}"),
        *spelled(MONTH_ENDS, "{:%d/%m/%Y}"),
        *spelled(QUARTERS, "{0.year}q{0.quarter}", "Q{0.quarter} {0.year}", "{0.quarter}Q{0:%y}"),
        *spelled(QUARTERS, "{0.year}.{0.quarter}", "{0.year}{0.quarter}", "{:%d/%m/%y}"),
        *spelled(HOURS, "{:%m/%d/%Y %I:%M %p}", "{:%Y%m%d%H}", "{:%Y%m%dT%H%M%S}"),
    ],
)
def test_spelling(load, index, pattern):
    assert list(load(table(map(pattern.format, index))).series[0].values.index) == list(index)


@pytest.mark.parametrize(
    ("index", "cells"),
    [
        (DAYS, (DAYS - pd.Timestamp("1899-12-30")).days),
        (HOURS, (HOURS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)),
        (DAYS, DAYS.as_unit("s").asi8),
        (QUARTERS, QUARTERS.as_unit("ms").asi8),
        (HOURS.tz_localize("UTC"), HOURS.as_unit("ns").asi8),
        (QUARTERS, QUARTERS.year + (QUARTERS.quarter - 1) / 4),
        (MONTHS, [f"{m.year + (m.month - 0.5) / 12:.3f}" for m in MONTHS]),
    ],
)
@pytest.mark.parametrize("name", ["date", "when"])
def test_numbers_as_times(load, index, cells, name):
    assert list(load(table(cells, name)).series[0].values.index) == list(index)


@pytest.mark.parametrize(
    ("index", "names", "pattern"),
    [
        (MONTHS, "Month;Year", "{0:%B};{0.year}"),
        (QUARTERS, "year;quarter", "{0.year};{0.quarter}"),
        (QUARTERS, "year;quarter", "{0.year};Q{0.quarter}"),
        (DAYS, "YEAR;MO;DY", "{0.year};{0.month};{0.day}"),
        (HOURS, "Date;Time", "{:%d.%m.%Y;%H:%M}"),
        (HOURS, "date;hour", "{0:%Y-%m-%d};{0.hour}"),
        (HOURS, "year;month;day;hour", "{0.year};{0.month};{0.day};{0.hour}"),
    ],
)
def test_split_times(load, index, names, pattern):
    assert list(load(table(map(pattern.format, index), names)).series[0].values.index) == list(
        index
    )


def test_day_or_month_first_is_asked_when_open(rows):
    content = table(["01/01/2020", "01/02/2020", "01/03/2020"])
    with pytest.raises(InputError, match="--date-format day-first"):
        rows(content)
    assert rows(content, date_format="day-first")[1] == "2020-02-01,1.5"
    assert rows(content, date_format="month-first")[1] == "2020-01-02,1.5"
    assert rows(content, date_format="%d/%m/%Y")[1] == "2020-02-01,1.5"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "14/01/2020", "01/15/2020"], "'01/15/2020' on line 4"),
        (["2021-02-27", "2021-02-28", "2021-02-29"], "'2021-02-29' on line 4"),
        (["2019", "2020", "2021", "2019 Q2"], "'2019 Q2' on line 5"),
        (["2019 Q4", "2020 Q1", "2020 FEB"], "'2020 FEB' on line 4"),
    ],
)
def test_a_bad_time_is_named(load, cells, message):
    with pytest.raises(InputError, match=message):
        load(table(cells))


@pytest.mark.parametrize("start", ["2021-03-27 20:00", "2021-10-30 20:00"])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_changes(load, start, direction):
    index = pd.date_range(start, periods=12, freq="h", tz="Europe/Berlin")
    written = index[::direction]
    with_offsets = load(table(written)).series[0]
    local = load(table(written.tz_localize(None)), timezone="Europe/Berlin").series[0]
    for series in (with_offsets, local):
        assert list(series.values.index) == list(index)
        assert series.frequency == "h"
    assert list(local.values) == list(with_offsets.values)


def test_a_repeated_hour_asks_for_the_zone(load):
    index = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Berlin")
    with pytest.raises(InputError, match="--timezone"):
        load(table(index.tz_localize(None)))


def test_fiscal_years_are_not_months(rows):
    assert rows(table(["2000-01", "2001-02"])) == ["2000-01-01,0.5", "2001-01-01,1.5"]


def test_steps(rows):
    assert rows(table([1, 2, 4], "t")) == ["1,0.5", "2,1.5", "3,", "4,2.5"]
    assert rows(table([0.0, 0.1, 0.2], "time")) == ["0,0.5", "1,1.5", "2,2.5"]
    assert rows(table(["2020-03", "2020-01"]), time="none") == ["0,0.5", "1,1.5"]
