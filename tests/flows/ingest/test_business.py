"""The layouts of shops, meters and dashboards."""

import numpy as np
import pandas as pd
import pytest

from hmmar_core import InputError


def column(cells, name="v"):
    return f"date,{name}\n" + "".join(f'2023-01-{n + 1:02},"{c}"\n' for n, c in enumerate(cells))


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("v", ["241 B", "17 B", "0 B"], [241, 17, 0]),
        ("v", ["512 B", "1.5 KiB", "2 MB", "0"], [512, 1536, 2e6, 0]),
        ("v", ["822 b/s", "1.2 kb/s", "3 Mbps"], [822, 1200, 3e6]),
        ("v", ["950 Wh", "1,5 kWh", "-2 MWh"], [950, 1500, -2e6]),
        ("v", ["300 ms", "1.5 s", "2 min", "n/a", "1 hour"], [0.3, 1.5, 120, np.nan, 3600]),
        ("v", ["21.5 °C", "-3 °C", "4°C"], [21.5, -3, 4]),
        ("v", ["900 req/s", "1.2K req/s"], [900, 1200]),
        ("v", ["900 ops/s", "1.2 kops/s"], [900, 1200]),
        ("v", ["12 K", "1.2 Mil", "999"], [12e3, 1.2e6, 999]),
        ("Temperature", ["293.1 K", "294 K"], [293.1, 294]),
        ("v", ["1e3 W", "2 kW"], [1000, 2000]),
        ("v", ["800 m", "1.2 km"], [800, 1200]),
        ("v", ["0:03:05", "27:00:01.5", "59:30"], [185, 97201.5, 3570]),
        ("v", ["1h 5m", "45s", "2m 3s", "5m"], [3900, 45, 123, 300]),
        ("v", ["1 day, 2:00:00", "0 days 00:00:07", "PT1M5S"], [93600, 7, 65]),
        ("v (h:mm)", ["3:05", "0:30"], [11100, 1800]),
        ("v (m:ss)", ["3:05", "0:30"], [185, 30]),
        ("v (bytes)", ["241B", "17B"], [241, 17]),
        ("v (billions)", ["241 B", "17 B"], [241e9, 17e9]),
        ("v", ["$241 B", "$17 B"], [241e9, 17e9]),
        ("v", ["1.2B", "950.5M"], [1.2e9, 950.5e6]),
        ("v", ["1.25 B", "2 B"], [1.25e9, 2e9]),
        ("v", ["950K", "1.2M", "2B"], [950e3, 1.2e6, 2e9]),
        ("v", ["(2B)", "3B"], [-2e9, 3e9]),
        ("v", ["241B €", "17B €"], [241e9, 17e9]),
        ("market_cap", ["241B", "17B"], [241e9, 17e9]),
        ("Population", ["7 B", "8 B"], [7e9, 8e9]),
        ("v", ["£1.2m", "£3m"], [1.2e6, 3e6]),
        ("v", ["1.2bn", "950m"], [1.2e9, 950e6]),
        ("v", ["512Mi", "1Gi"], [2**29, 2**30]),
        ("v", ["1,200.50 Cr", "30.00 Dr"], [1200.5, -30]),
        ("v", ["1.5 d", "2.5 d"], [1.5, 2.5]),
    ],
)
def test_units(load, name, cells, expected):
    np.testing.assert_array_equal(load(column(cells, name)).series[0].values, expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["241B", "17B"], "bytes or billions"),
        (["512B", "1.2K"], "bytes or billions"),
        (["12.5 B", "0 B"], "bytes or billions"),
        (["5.00 CR", "7.00 CR", "12.00"], "line 4"),
        (["5 m", "7 m"], "minutes, metres"),
        (["3:05", "4:10"], "hours and minutes"),
        (["5 kW", "7 kWh"], "mixes the units"),
        (["5 MiB", "7 GiB", "12"], "line 4"),
        (["0:03:05", "0:04:05", "12"], "line 4"),
        (["5", "7", "12 MiB"], "line 4"),
    ],
)
def test_units_in_doubt(load, cells, message):
    with pytest.raises(InputError, match=message):
        load(column(cells))


@pytest.mark.parametrize("cell", ["{} MiB", "{} widgets", "<{} ppm"])
def test_a_column_is_not_chosen_because_a_likelier_one_is_hard_to_read(load, cell):
    lines = (f"2023-01-0{n},{cell.format(n)},0\n" for n in range(1, 9))
    with pytest.raises(InputError, match=r"Several.*Used"):
        load("date,Used,Swap\n" + "".join(lines))


def test_a_duration_is_no_time_of_day(rows):
    text = "Date,Calls,Hold\n2023-01-01,5,0:03:05\n2023-01-02,6,0:04:00\n2023-01-03,7,0:01:00\n"
    for name in ("Hold", "AHT"):
        assert rows(text.replace("Hold", name), value="Calls")[0] == "2023-01-01,5.0"


@pytest.mark.parametrize(
    ("times", "frequency", "first"),
    [
        (pd.date_range("2023-04-03", periods=50, freq="h").strftime("%Y%m%d%H"), "h", "2023"),
        (pd.date_range("2023-04-03", periods=50).strftime("%Y%m%d"), "D", "2023-04-03"),
        (pd.date_range("2019", periods=50, freq="MS").strftime("%Y%m"), "MS", "2019"),
        (range(1_680_000_000, 1_680_003_000, 60), "min", "2023"),
        (range(1960, 2010), "YS-JAN", "1960"),
        (range(45_000, 45_050), "D", "2023-03-15"),
    ],
)
def test_times_are_found_in_any_order_and_under_any_name(load, times, frequency, first):
    frame = pd.DataFrame({"k": "a", "when": list(times), "v": np.arange(50) + 0.5})
    shuffled = frame.sample(frac=1, random_state=0)
    (series,) = load(shuffled.to_csv(index=False)).series
    assert (series.frequency, list(series.values)) == (frequency, list(frame["v"]))
    assert str(series.values.index[0]).startswith(first)
    both = pd.concat([frame, frame.assign(k="b")]).to_csv(index=False)
    assert [one.frequency for one in load(both, id="k").series] == [frequency] * 2


@pytest.mark.parametrize("low", [1000, 1950, 40_000, 201_000, 2_000_000_000])
def test_counts_are_not_taken_for_times(load, low):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"load": low + rng.integers(0, 60, 300), "v": rng.normal(size=300)})
    assert load(frame.to_csv(index=False), value="v").options.time == ["none"]


def test_blank_ids(load):
    lines = ["North,Leeds,1", "North,,2", ",,3", "South,Bath,4"]
    text = "date,Region,Town,v\n" + "".join(f"2023-01-0{d},{x}\n" for d in (1, 2) for x in lines)
    panel = load(text, id=["Region", "Town"])
    assert [one.id for one in panel.series] == ["North/Leeds", "North", "South/Bath"]
    assert "skipped 2 rows with no id, first on line 4" in panel.notes
    with pytest.raises(InputError, match="--id 'Region' --id 'Town'"):
        load(text)
    assert "--id 'Town'" in load(text, id="Region").failures["North"]
    with pytest.raises(InputError, match="same id"):
        load(text.replace("South,Bath", ",North"), id=["Region", "Town"])
    with pytest.raises(InputError, match="Most rows have no id"):
        load(text.replace("Bath", ""), id="Town")


@pytest.mark.parametrize("stem", ["d_", "Week ", "F", ""])
def test_steps_across(load, stem):
    lines = [
        ["item", *(f"{stem}{n}" for n in range(1, 15))],
        ["a", *range(20, 34)],
        ["b", *[7] * 14],
    ]
    first, _ = load("\n".join(",".join(map(str, line)) for line in lines), id="item").series
    assert first.values.to_dict() == {n: n + 19 for n in range(1, 15)}


def test_numbered_series_are_not_unfolded(load):
    frame = pd.DataFrame(np.arange(200.0).reshape(20, 10) ** 0.5).add_prefix("x")
    assert len(load(frame.assign(y=1.5).to_csv(index=False)).series[0].values) == 20
    with pytest.raises(InputError, match="Several columns"):
        load(frame.set_index(pd.date_range("2023", periods=20, name="date")).to_csv())


@pytest.mark.parametrize(
    ("headings", "first"),
    [
        ([f"{h:02}:00" for h in range(24)], 0),
        ([f"{h % 24}:00" for h in range(1, 25)], 1),
        ([f"{h:02}:00-{h + 1:02}:00" for h in range(24)], 0),
        ([f"H{h}" for h in range(1, 25)], 1),
        ([str(h) for h in range(1, 25)], 1),
    ],
)
def test_times_of_day_across(load, headings, first):
    days = pd.date_range("2023-02-06", periods=3, name="Date")
    frame = pd.DataFrame(np.arange(72).reshape(3, 24) + 0.5, days, headings)
    (series,) = load(frame.assign(Total=9).to_csv()).series
    assert list(series.values) == list(np.arange(72) + 0.5)
    assert (series.values.index[0].hour, series.frequency) == (first, "h")


@pytest.mark.parametrize("start", ["2021-03-13", "2021-11-06"])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_clock_changes_where_each_period_is_labelled_by_its_end(load, start, step, newest_first):
    starts = pd.date_range(start, periods=200, freq=step, tz="America/New_York")
    frame = pd.DataFrame({"at": starts.tz_localize(None) + pd.Timedelta(step), "v": range(5, 205)})
    text = frame[:: -1 if newest_first else 1].to_csv(index=False)
    values = load(text, timezone="America/New_York").series[0].values
    assert list(values.items()) == list(zip(starts + pd.Timedelta(step), frame["v"], strict=True))


def test_no_message_asks_for_the_zone_that_was_given(load):
    text = "at,v\n" + "".join(f"2021-11-07 0{h}:00,{n}\n" for n, h in enumerate([2, 3, 3, 4]))
    with pytest.raises(InputError, match="different values") as caught:
        load(text, timezone="America/New_York")
    assert "--timezone" not in str(caught.value)


def test_empty_last_cells_between_tabs(load):
    lines = [f"X\t2023-05-{day:02}\t{day + 100}\tA" for day in range(1, 21)]
    lines[7] = "X\t2023-05-08\t\t"
    notes = [f"# Note {n} of the 30 in this file" for n in range(30)]
    values = load("\n".join([*notes, "site\tdate\tflow\tcode", *lines])).series[0].values
    assert (len(values), values.count(), values.iloc[8]) == (20, 19, 109)


def test_a_cell_that_touches_an_overflow_mark(load):
    lines = ["Year    a    b    c", *(f"{2000 + n}   {n + 10}   -4    7" for n in range(6))]
    lines[2] = "2001   11**********"
    assert list(load("\n".join(lines), value="a").series[0].values) == list(range(10, 16))
    assert load("\n".join(lines), value="c").series[0].values.isna().sum() == 1


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
def test_hours_that_are_counted_to_23_or_25(load, start):
    starts = pd.date_range(start, periods=100, freq="h", tz="Europe/Madrid")
    frame = pd.DataFrame({"date": starts.date, "v": range(5, 105)})
    text = frame.assign(hour=frame.groupby("date").cumcount() + 1).to_csv(index=False)
    values = load(text, timezone="Europe/Madrid").series[0].values
    assert list(values.items()) == list(zip(starts + pd.Timedelta("1h"), frame["v"], strict=True))


def test_labelled_steps_packed_weeks_and_years_of_unequal_spans(rows):
    assert rows("d,v\nd_10,3\nd_8,1\nd_9,2\n") == ["8,1.0", "9,2.0", "10,3.0"]
    assert rows("Year week,v\n202302,2\n202252,0\n202301,1\n")[0] == "2022-12-26,0.0"
    lines = (f"{id},{y},1.5\n" for id, a in (("a", 1990), ("b", 2005)) for y in range(a, 2020))
    assert rows("k,per,v\n" + "".join(lines), id="k")[30] == "b,2005-01-01,1.5"


def test_numbered_half_hours_across(rows):
    frame = pd.DataFrame(np.arange(96).reshape(2, 48), pd.date_range("2023", periods=2, name="day"))
    assert rows(frame.add_prefix("hh_").to_csv())[49] == "2023-01-02T00:30:00,49.0"


def test_wide_tables_backwards_and_times_as_a_spreadsheet_shows_them(rows):
    text = "18:00,12:00,06:00,00:00,Date\n4,3,2,1,44963\n8,7,6,5,44964\n"
    assert rows(text)[::7] == ["2023-02-06T00:00:00,1.0", "2023-02-07T18:00:00,8.0"]
    assert rows("d_4,d_3,d_2,d_1,item\n7,9,6,5,a\n", id="item")[0] == "a,1,5.0"
    text = "4/14/21,4/13/21,4/12/21,4/11/21,item\n7,9,6,5,a\n1,2,3,4,b\n3,3,3,3,c\n"
    assert rows(text, id="item")[0] == "a,2021-04-11,5.0"
    text = "Date + hour;v\n" + "".join(f"2.023.040.70{hour};{hour}\n" for hour in (3, 1, 2))
    assert rows(text)[0] == "2023-04-07T01:00:00,1.0"


def test_doubtful_amounts_are_read_with_a_warning(load):
    assert "as billions" in load(column(["1.25 B", "1.5 B", "2 B"])).warnings[0]
    assert "mixes the currencies '$', '€'" in load(column(["$1", "€2", "$3"])).warnings[0]
    assert not load(column(["$1 USD", "$2 USD", "$3 USD"])).warnings


@pytest.mark.parametrize("unit", [" pcs", "K ops/s"])
def test_the_space_before_a_unit_separates_no_cells(load, unit):
    text = "Time,v\n" + "".join(f"2023-08-01 10:0{n}:00,{n + 10}{unit}\n" for n in range(5))
    assert load(text).series[0].values.iloc[0] == (10_000 if "K" in unit else 10)


def test_a_second_dotted_date_is_no_value(rows):
    lines = (f"{day}.01.2023;{day + 1}.01.2023;-{day},50\n" for day in range(13, 20))
    assert rows("Buchung;Wertstellung;Betrag\n" + "".join(lines))[0] == "2023-01-13,-13.5"


@pytest.mark.parametrize("heading", ["%H:%M:%S", "%H%M", "kWh %H:%M", "%I:%M %p (kWh)"])
def test_half_hours_across_in_other_spellings(load, heading):
    times = pd.date_range("2023-02-06", periods=144, freq="30min")
    days = pd.Index(times[::48].date, name="Date")
    frame = pd.DataFrame(np.arange(144).reshape(3, 48) + 0.5, days, times[:48].strftime(heading))
    values = load(frame.to_csv()).series[0].values
    assert list(values.items()) == list(zip(times, np.arange(144) + 0.5, strict=True))


@pytest.mark.parametrize("start", ["2023-03-25", "2023-06-01", "2023-10-28"])
@pytest.mark.parametrize("step", ["1h", "30min", "15min"])
@pytest.mark.parametrize("across", [False, True])
def test_numbered_parts_of_days_of_any_length(load, start, step, across):
    last = pd.Timestamp(start) + pd.Timedelta(days=4)
    times = pd.date_range(start, last, freq=step, tz="Europe/London")
    frame = pd.DataFrame({"Date": times[:-1].date, "v": np.arange(len(times) - 1) + 0.5})
    table = frame = frame.assign(Period=frame.groupby("Date").cumcount() + 1)
    if across:
        table = frame.pivot(index="Date", columns="Period")["v"].add_prefix("P").reset_index()
    values = load(table.to_csv(index=False), timezone="Europe/London").series[0].values
    assert list(values.items()) == list(zip(times[1:], frame["v"], strict=True))
    if start == "2023-10-28":
        with pytest.raises(InputError, match="Give --timezone"):
            load(table.to_csv(index=False))


def test_periods_that_number_the_months_are_no_parts_of_a_day(load):
    months = pd.DataFrame({"Date": pd.date_range("2020", periods=48, freq="MS"), "v": 1.5})
    frame = pd.concat([months.assign(Period=range(1, 49), k=k) for k in "ab"])
    assert load(frame.to_csv(index=False), id="k").series[0].frequency == "MS"


@pytest.mark.parametrize(("label", "mark"), [("{:02}:00", " DST"), ("{:02}", "X")])
def test_a_marked_hour_that_comes_twice(load, label, mark):
    times = pd.date_range("2023-11-04", periods=74, freq="h", tz="America/Chicago")
    clock = times[:-1].tz_localize(None)
    hours = [label.format(t.hour + 1) + mark * (n == 26) for n, t in enumerate(clock)]
    frame = pd.DataFrame({"Date": clock.date, "Hour Ending": hours, "MW": range(5, 78)})
    values = load(frame.to_csv(index=False), timezone="America/Chicago").series[0].values
    assert list(values.items()) == list(zip(times[1:], frame["MW"], strict=True))


def test_a_blank_cell_for_the_hour_that_the_clocks_skip(load):
    days = pd.date_range("2023-03-11", periods=3, name="Date")
    frame = pd.DataFrame(np.arange(72).reshape(3, 24) + 0.5, days, range(1, 25)).add_prefix("HE")
    frame.iloc[1, 2] = np.nan
    values = load(frame.to_csv(), timezone="America/New_York").series[0].values
    assert list(values) == list(frame.stack().dropna())
    added = load(frame.to_csv(), timezone="America/New_York", aggregate="sum").series[0].values
    assert list(added.items()) == list(values.items())


@pytest.mark.parametrize(
    ("heading", "options"), [("Hour Ending", {}), ("Datetime", {"timezone": "America/New_York"})]
)
def test_the_midnight_that_ends_an_hour_is_added_to_the_day_before(load, heading, options):
    starts = pd.date_range("2023-11-01", periods=241, freq="h", tz="America/New_York")
    frame = pd.DataFrame({heading: starts.tz_localize(None) + pd.Timedelta("1h"), "v": range(241)})
    panel = load(frame.to_csv(index=False), frequency="D", aggregate="sum", **options)
    assert list(panel.series[0].values) == list(frame["v"].groupby(starts.date).sum())


def test_half_hours_that_are_labelled_by_their_ends_add_up_to_such_hours(rows):
    frame = pd.DataFrame(np.arange(96).reshape(2, 48), pd.date_range("2023", periods=2, name="day"))
    text = frame.set_axis(range(1, 49), axis=1).add_prefix("HH").to_csv()
    hours = rows(text, frequency="h", aggregate="sum")
    assert (len(hours), hours[0]) == (48, "2023-01-01T01:00:00,1.0")


@pytest.mark.parametrize("subtotal", ["{},Total", "{},", "{} Total,", ","])
def test_subtotals_are_not_added_to_their_rows(load, subtotal):
    months = [f"2023-{month:02}" for month in range(1, 9)]
    text = "Month,Store,v\n" + "".join(
        f"{m},A,{n}\n{m},B,10\n{subtotal.format(m)},{n + 10}\n" for n, m in enumerate(months)
    )
    panel = load(text, aggregate="sum")
    assert list(panel.series[0].values) == list(range(10, 18))
    assert "skipped 8 rows with the totals of others, first on line 4" in panel.notes


def test_only_rows_that_add_up_are_subtotals(load, rows):
    text = "Day,Shop,v\n" + "".join(f"2023-01-0{n},Total,50\n2023-01-0{n},Esso,7\n" for n in "123")
    panel = load(text, aggregate="sum")
    assert list(panel.series[0].values) == [57] * 3
    assert "kept 3 rows with 'Total' in 'Shop'" in panel.warnings[0]
    text = "Day,v\n2023-01-02,5\n2023-01-01,4\n2023-01-03,3\n"
    assert rows(text + ",12\n") == ["2023-01-01,4.0", "2023-01-02,5.0", "2023-01-03,3.0"]
    with pytest.raises(InputError, match="no time on line 5"):
        load(text + ",11\n")


@pytest.mark.parametrize(("rule", "expected"), [("sum", [0, 7, 0, 9]), ("count", [0, 2, 0, 1])])
def test_a_day_of_credits_alone_has_no_debits(load, rule, expected):
    lines = ["1,,50", "2,3,", "2,4,", "3,,60", "3,,5", "4,9,"]
    text = "Date,Debit,Credit\n" + "".join(f"2023-01-0{line}\n" for line in lines)
    assert list(load(text, value="Debit", aggregate=rule).series[0].values) == expected


def test_a_plan_that_follows_the_actual_values_is_no_run_of_zeros(load):
    text = "Date,Actual,Plan\n2023-01-01,4,\n2023-01-02,5,\n2023-01-03,,6\n2023-01-04,,7\n"
    assert list(load(text, value="Actual", aggregate="sum").series[0].values) == [4, 5]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("hour_of_use", np.arange(120) % 24),
        ("day of cycle", np.arange(120) % 10),
        ("batch", np.repeat(np.arange(2001, 2013), 10)),
        ("code", ["D1", "D2", "D3"] * 40),
    ],
)
def test_codes_and_calendar_terms_that_repeat_are_no_times(load, name, cells):
    frame = pd.DataFrame({name: cells, "v": np.arange(120) ** 0.5})
    values = load(frame.to_csv(index=False), value="v").series[0].values
    np.testing.assert_allclose(values, frame["v"])


def test_years_that_repeat_for_each_id_ask_for_the_id(load):
    frame = pd.DataFrame({"k": [*"ab"] * 30, "per": np.arange(60) // 2 + 1990, "v": range(60)})
    with pytest.raises(InputError, match="--id 'k'"):
        load(frame.sample(frac=1, random_state=0).to_csv(index=False), value="v")


@pytest.mark.parametrize(
    "cells", [["15 min"] * 24, ["500 g", "1 kg"] * 12, [f"{n} Main St" for n in range(24)]]
)
def test_labels_with_numbers_in_them_are_no_values(load, cells):
    frame = pd.DataFrame({"date": pd.date_range("2023", periods=24), "about": cells})
    assert load(frame.assign(v=np.arange(24) + 0.5).to_csv(index=False)).options.value == ["v"]


def test_a_clock_beside_distinct_dates_is_still_their_time_of_day(rows):
    text = "Date,Read at,v\n" + "".join(f"2023-01-0{n},09:00,{n}.5\n" for n in range(1, 6))
    assert rows(text)[0] == "2023-01-01T09:00:00,1.5"
    assert rows("Date,Sleep\n2023-01-01,7:30:00\n2023-01-02,8:00:00\n")[0] == "2023-01-01,27000.0"


def test_one_lost_cell_hides_neither_the_subtotals_nor_the_credits(load):
    days = pd.date_range("2023", periods=30).date
    text = "Day,Store,v\n" + "".join(f"{d},A,4\n{d},B,6\n{d},Total,10\n" for d in days)
    values = load(text.replace("01-09,A,4", "01-09,A,"), aggregate="sum").series[0].values
    assert values.value_counts().to_dict() == {10: 29, 6: 1}
    lines = (f"{d},,9\n" if d.day % 2 else f"{d},5,\n" for d in days)
    text = "Day,Debit,Credit\n" + "".join(lines).replace("01-10,5", "01-10,")
    values = load(text, value="Debit", aggregate="sum").series[0].values
    np.testing.assert_array_equal(values.iloc[7:11], [5, 0, np.nan, 0])
