import re

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from hmmar_core.errors import InputError
from hmmar_flows.ingest import ReadOptions, read, to_csv

GAPPY = "date,v\n2019-12,\n2020-01,1\n2020-02,\n2020-03,3\n2020-05,5\n2020-06,\n"


def test_gaps_are_kept(load):
    panel = load(GAPPY)
    np.testing.assert_array_equal(panel.series[0].values, [1, np.nan, 3, np.nan, 5, np.nan])
    assert panel.series[0].values.index[3] == pd.Timestamp("2020-04-01")
    (note,), (warning,) = panel.notes, panel.warnings
    assert "1 blank" in note
    assert "3 missing" in warning
    assert "2020-02-01" in warning


def test_gaps_are_dropped_or_refused(rows):
    assert rows(GAPPY, gaps="drop") == ["2020-01-01,1.0", "2020-03-01,3.0", "2020-05-01,5.0"]
    with pytest.raises(InputError, match="2020-02-01"):
        rows(GAPPY, gaps="error")


def test_dropping_gaps_keeps_the_calendar(load):
    assert load(GAPPY, gaps="drop").series[0].frequency == "MS"


def test_closed_days():
    days = pd.date_range("2020-01-06", periods=21)
    values = pd.Series(1.0, days).where(days.day_of_week < 5)
    values["2020-01-20"] = np.nan
    panel = read(values, ReadOptions(gaps="error"))
    assert (len(panel.series[0].values), panel.series[0].frequency) == (14, "B")
    (note,) = panel.notes
    assert "7 closed" in note
    assert read(values, ReadOptions(frequency="D")).series[0].values.isna().sum() == 7


def test_frequency_overrides(load):
    assert len(load(GAPPY, frequency="none").series[0].values) == 5
    with pytest.raises(InputError, match="--frequency"):
        load(GAPPY, frequency="YS")
    with pytest.raises(InputError, match="limit"):
        load(GAPPY, frequency="ms")


def test_irregular_times_are_warned_of(load):
    panel = load("date,v\n2020-01-01,1\n2020-01-09,2\n2020-05-20,3\n")
    assert panel.series[0].frequency is None
    assert "irregular" in panel.warnings[0]


def test_exact_duplicates(load):
    panel = load("year,v\n2001,1\n2002,2\n2001,1\n")
    assert list(panel.series[0].values) == [1, 2]
    (warning,) = panel.warnings
    assert re.search(r"\b1 .*duplicate", warning)
    assert "2001-01-01" in warning


def test_covariates_and_their_future(load):
    panel = load("year,v,x\n2001,1,10\n2002,,20\n2003,3,30\n2004,,40\n2005,,50\n2006,,\n", exog="X")
    np.testing.assert_array_equal(panel.series[0].values, [1, np.nan, 3])
    assert list(panel.series[0].exog["x"]) == [10, 20, 30, 40, 50]
    assert to_csv(panel).splitlines()[::4] == ["time,value,x", "2004-01-01,,40.0"]


def test_each_series_reads_as_it_does_alone():
    indexes = {
        "007": pd.bdate_range("2020-01-01", periods=20).delete(4),
        "NA": pd.date_range("2020-01-01", periods=9, freq="ME").delete(4),
        "a,b": pd.date_range("2020-01-01", periods=9, freq="W")[::-1],
    }
    frames = [
        pd.DataFrame({"unique_id": name, "ds": index, "y": np.sqrt(index.day)})
        for name, index in indexes.items()
    ]
    panel = read(pd.concat(frames).sort_index(kind="stable"))
    assert [series.id for series in panel.series] == list(indexes)
    assert [series.frequency for series in panel.series] == ["B", "ME", "W-SUN"]
    assert panel.options.frequency is None
    for series, frame in zip(panel.series, frames, strict=True):
        pd.testing.assert_series_equal(series.values, read(frame[["ds", "y"]]).series[0].values)


def test_a_failing_series_does_not_stop_the_rest(load):
    lines = ["007,2001,1", "typo,2001,1x", "twice,2001,1", "twice,2001,2", "blank,2001,"]
    lines += ["when,20o1,1", "NA,2001,2", "007,2002,3"]
    panel = load("\n".join(["shop,year,v", *lines]), id="shop")
    assert to_csv(panel).split() == [
        *("id,time,value", "007,2001-01-01,1.0", "007,2002-01-01,3.0", "NA,2001-01-01,2.0")
    ]
    assert list(panel.failures) == ["typo", "twice", "blank", "when"]
    assert "'1x' in 'v' on line 3" in panel.failures["typo"]


def test_a_series_may_be_called_total(load):
    panel = load("unique_id,ds,y\nSum,1,1\nSum,2,2\nTotal,1,3\nTotal,2,4\n")
    assert [(s.id, list(s.values)) for s in panel.series] == [("Sum", [1, 2]), ("Total", [3, 4])]


def test_repeated_times_suggest_the_id(load):
    with pytest.raises(InputError, match="--id 'shop'"):
        load("shop,year,v\na,2001,1\nb,2001,2\na,2002,3\nb,2002,4\n")


def test_several_value_columns(load):
    panel = load("year,a,b\n2001,1,\n2002,3,4\n", value=["a", "b"])
    assert [(s.id, list(s.values)) for s in panel.series] == [("a", [1, 3]), ("b", [4])]


def test_one_row_of_a_request():
    frame = pd.DataFrame({"time": ["2020-01-01T10:00:00"], "value": [1.5], "id": [7]})
    assert to_csv(read(frame, ReadOptions(id="id"))).split()[1] == "7,2020-01-01T10:00:00,1.5"


def test_reported_options_read_appended_rows(load, rows):
    content = "Rates\n\nDatum;Zins\n30.01.2020;1,5\n31.01.2020;2,5\n03.02.2020;3,5\n"
    options = load(content + "Quelle: Bank\n").options.model_dump()
    assert rows(content + "04.02.2020;1.234\nQuelle: Bank\n", **options)[-1] == "2020-02-04,1234.0"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "w"}, "'w'.*--value.*'date', 'v'"),
        ({"value": "v", "exog": "v"}, "named twice"),
        ({"date_format": "dd/mm"}, "--date-format"),
        ({"date_format": "%Q"}, "--date-format"),
        ({"skip_rows": 50}, "--skip-rows"),
        ({"format": "parquet"}, "--format"),
        ({"format": "xlsx"}, "--format"),
        ({"format": "json"}, "--format"),
    ],
)
def test_options_that_do_not_fit(load, options, message):
    with pytest.raises(InputError, match=message):
        load(GAPPY, **options)


@pytest.mark.parametrize("field", ["encoding", "timezone", "frequency", "separator", "unknown"])
def test_invalid_options(field):
    with pytest.raises(ValidationError, match=field):
        ReadOptions(**{field: "nonsense"})


def test_a_series_of_one_row_takes_the_calendar_that_the_others_share(load):
    old = [f"old,2024-0{month}-01,{month}" for month in range(1, 6)]
    lines = ["id,date,v", *old, "new,2024-05-01,7"]
    assert [one.frequency for one in load("\n".join(lines), id="id").series] == ["MS", "MS"]
    weekly = [f"weekly,2024-05-{day:02},1" for day in (5, 12, 19, 26)]
    panel = load("\n".join(lines + weekly), id="id")
    assert [one.frequency for one in panel.series] == ["MS", None, "W-SUN"]


@pytest.mark.parametrize(
    ("start", "zone", "is_noted"),
    [("2024-03-30", None, True), ("2024-03-30", "Europe/Berlin", False), ("2024-04", None, False)],
)
def test_offsets_that_change_call_for_a_time_zone(load, start, zone, is_noted):
    times = pd.date_range(start, periods=48, freq="h", tz="Europe/Berlin", name="time")
    panel = load(pd.Series(1.0, times, name="v").to_csv(), timezone=zone)
    assert any("give --timezone" in note for note in panel.notes) == is_noted
