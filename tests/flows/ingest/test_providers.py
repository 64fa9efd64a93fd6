"""Made-up numbers in the layouts of real downloads, and other files of the same kinds."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_core import InputError
from hmmar_flows.ingest import ReadOptions, read, to_csv

PROVIDERS = Path(__file__).parent / "providers"
CASES = json.loads((PROVIDERS / "cases.json").read_text())
BODY = "2020-01-01,1.5\n2020-02-01,2.5\n2020-03-01,3.5\n"
OTHER = "2020-01-01,7\n2020-02-01,8\n2020-03-01,9\n"
EXPECTED = BODY.split()


@pytest.mark.parametrize("name", CASES)
def test_case(cli, name):
    text, _ = cli("inspect", PROVIDERS / name, "--csv", *CASES[name]["args"])
    assert text == (PROVIDERS / CASES[name]["reads_as"]).read_text()
    cli("init", PROVIDERS / name, "--out", "job.yaml", *CASES[name]["args"])
    assert cli("inspect", "job.yaml", "--csv")[0] == text


@pytest.mark.parametrize("listed", [True, False])
def test_a_hole_longer_than_a_holiday_is_a_gap(listed):
    values = pd.Series(1.0, pd.bdate_range("2020", periods=60))
    values.iloc[[5, 6, 7, *range(30, 42)]] = np.nan
    values = values if listed else values.dropna()
    series = read(values).series[0]
    assert (len(series.values), series.values.isna().sum(), series.frequency) == (57, 12, "B")
    with pytest.raises(InputError, match="2020-02-12"):
        read(values, ReadOptions(gaps="error"))
    assert "joined across 12" in read(values, ReadOptions(gaps="drop")).warnings[0]


@pytest.mark.parametrize("listed", [True, False])
def test_a_forecast_skips_the_closed_hours(cli, listed):
    hours = pd.date_range("2024-01-01", "2024-02-02 15:00", freq="h", name="time")
    is_open = (hours.day_of_week < 5) & (hours.hour >= 9) & (hours.hour <= 16)
    values = pd.Series(np.random.default_rng(0).normal(size=len(hours)), hours, name="v").where(
        is_open
    )
    (values if listed else values.dropna()).to_csv("a.csv")
    result = hmmar_flows.fit("a.csv", regimes=1, horizon=2, gaps="error")
    following = ["2024-02-02T16:00:00", "2024-02-05T09:00:00"]
    assert result.tables["forecast"]["time"].tolist() == following
    again = cli("forecast", "output/a/model.json", "a.csv", "--horizon", 2, "--json")[0]
    assert [row["time"] for row in again["forecast"]] == following


STACKS = {
    "titles": f"Prices\ndate,v\n{BODY}\nVolumes\ndate,v\n{OTHER}",
    "same header": f"date,v\n{BODY}date,v\n{OTHER}",
    "other header": f"date,v\n{BODY}date,w\n{OTHER}",
    "a label alone": f"date,v\n{BODY}South\n{OTHER}",
    "other width": f"date,v\n{BODY}\ndate,value,note\n" + OTHER.replace("\n", ",x\n"),
    "saved from a sheet": f"date,v\n{BODY},\nVolumes,\ndate,v\n{OTHER}",
}


@pytest.mark.parametrize("name", STACKS)
def test_stacked_tables(load, rows, name):
    panel = load(STACKS[name])
    assert to_csv(panel).split()[1:] == EXPECTED
    assert "2 tables" in panel.warnings[0]
    second = load(STACKS[name], table=2)
    assert (list(second.series[0].values), second.warnings) == ([7, 8, 9], ())
    with pytest.raises(InputError, match="no table 3"):
        rows(STACKS[name], table=3)


def test_stacked_tables_in_a_sheet_and_in_a_large_file(load):
    cells = [
        [*line.split(","), ""][:2] for line in STACKS["titles"].replace("8", "oops").splitlines()
    ]
    pd.DataFrame(cells).to_excel("a.xlsx", header=False, index=False)
    assert to_csv(read("a.xlsx")).split()[1:] == EXPECTED
    with pytest.raises(InputError, match="'oops' in 'v' on row 10"):
        read("a.xlsx", ReadOptions(table=2))
    days = "".join(f"{day:%Y%m%d},   1.25\r\n" for day in pd.date_range("1950", periods=20_000))
    assert len(load(f"One\r\n,v\r\n{days}\r\nTwo\r\n,v\r\n{days}").series[0].values) == 20_000


@pytest.mark.parametrize(
    "content",
    [
        "date,v\n2020-01-01,1.5\n2020-02-01,2.5\n\ndate,v\n2020-02-01,2.5\n2020-03-01,3.5\n",
        "latitude,longitude\n52.5,13.4\n\ndate,v\n" + BODY,
        "Start,2020-01-01\nEnd,2020-03-01\n\ndate,v\n" + BODY,
        f"date,v\n{BODY}\nNotes\n1,Made up\n2,Not revised\n",
    ],
)
def test_pages_details_and_notes_are_no_tables(load, content):
    panel = load(content)
    assert to_csv(panel).split()[1:] == EXPECTED
    assert "tables" not in " ".join(panel.warnings)


@pytest.mark.parametrize(
    ("header", "month", "year"),
    [
        ("date", "{}-{:02}", "{}"),
        ("year,period", "{},M{:02}", "{},M13"),
        ("year,month", "{},{}", "{},13"),
        ("year,month", "{},{}", "{},Annual"),
        ("yyyymm", "{}{:02}", "{}13"),
        ("date", "{}{:02}", "{}"),
    ],
)
def test_annual_averages_among_months(load, header, month, year):
    lines = [f"{header},v"]
    for y in (2019, 2020, 2021):
        lines += [*(f"{month.format(y, m)},{m}.5" for m in range(1, 13)), f"{year.format(y)},7.25"]
    finest, years = (load("\n".join(lines), frequency=asked) for asked in (None, "YS"))
    assert list(finest.series[0].values) == [m + 0.5 for m in range(1, 13)] * 3
    assert "3 rows" in finest.warnings[0]
    assert (list(years.series[0].values), years.warnings) == ([7.25] * 3, ())


def test_each_series_keeps_its_own_frequency(load):
    lines = [f"a,2020-0{n},1" for n in (1, 2, 3)] + [f"b,2020-Q{n},2" for n in (1, 2, 3)]
    panel = load("\n".join(["unique_id,ds,y", *lines]))
    assert ([s.frequency for s in panel.series], panel.warnings) == (["MS", "QS-JAN"], ())


DAYS = pd.date_range("2019-12-20", periods=30)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("period", "{0:%Y-%m-%d} - {1:%Y-%m-%d}"),
        ("when", "{0:%d/%m/%Y %H:%M:%S} – {1:%d/%m/%Y %H:%M:%S} (CET)"),
        ("when", "{0:%d %b %Y} to {1:%d %b %Y}"),
        ("when", "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}"),
        ("date;hour", "{0:%Y-%m-%d};00:00 - 01:00"),
        ("date", "{0:%Y-%j}"),
        ("date", "{0:%Y%j}"),
        ("YEAR;DOY", "{0.year};{0.day_of_year}"),
        ("a;b", "{0.year};{0.day_of_year}"),
        ("a;b;c", "{0.year};{0.month};{0.day}"),
    ],
)
def test_intervals_and_days_of_the_year(load, header, pattern):
    lines = [f"{pattern.format(day, day + DAYS.freq)};1.5" for day in DAYS]
    assert list(load("\n".join([f"{header};v", *lines])).series[0].values.index) == list(DAYS)


@pytest.mark.parametrize(
    "cells",
    ["Winter 2019/Winter 2020/Winter 2021", "FY19/FY20/FY21", "Jan/Feb/Mar", "1990/1993/2001"],
)
def test_times_that_cannot_be_read_are_warned_of(load, cells):
    panel = load("label,y\n" + "".join(f"{cell},1.5\n" for cell in cells.split("/")))
    assert "'label' looks like times" in panel.warnings[0]
    assert not load("label,y\nnorth,1.5\nsouth,2.5\neast,3.5\n").warnings


AROUND = {
    "prose comment": "# see the notes\n" + BODY.replace(",", " 1 ").replace("-01 1", "-01"),
    "percent comments": "% ExecutionContext of 1951 - 1980\n% 12 stations\n%\n% date, v\n" + BODY,
    "unheaded times last": "site,v,\na,1.5,202001\na,2.5,202002\na,3.5,202003\n",
    "formats": "date,v\n10d,14n\n" + BODY,
    "base year": "date,v\n,2015=100\n" + BODY,
    "flags": "date,v\n2020-01-01,1.5*\n2020-02-01,2.5 (p)\n2020-03-01,3.5r\n",
    "flag words": "date,v\n2020-01-01,1.5 [e]\n2020-02-01,2.5 Provisional\n2020-03-01,3.5 bep\n",
    "flags past the header": "date,v\n2020-01-01,1.5\n2020-02-01,2.5,final\n2020-03-01,3.5,P\n",
    "flags with no header": "2020-01-01 1.5\n2020-02-01 2.5 Early\n2020-03-01 3.5 Early\n",
}


@pytest.mark.parametrize("name", AROUND)
def test_rows_and_marks_around_the_numbers(rows, name):
    assert rows(AROUND[name]) == EXPECTED


def test_scaled_and_flagged_missing_numbers(load):
    cells = ["950", "156.12K", "1.2M", ": u", "3 bn", "[x]", "(2.5k)"]
    content = "".join(f"{2001 + n}\t{cell}\n" for n, cell in enumerate(cells))
    expected = [950, 156_120, 1.2e6, np.nan, 3e9, np.nan, -2500]
    np.testing.assert_array_equal(load(f"year\tv\n{content}").series[0].values, expected)


def test_fixed_width_cells_that_touch(load):
    table = np.array([[12.5, 3.1], [-999.9, -123.4], [1234.5, 9876.5], [7.5, -999.9], [1.5, 2.5]])
    content = "year     a     b\n" + "".join(
        f"{2001 + n}{a:6.1f}{b:6.1f}\n" for n, (a, b) in enumerate(table)
    )
    np.testing.assert_array_equal(
        [s.values for s in load(content, value=["a", "b"]).series], table.T
    )


def test_an_id_is_suggested_only_if_it_settles_the_clash(load):
    lines = [
        f"{c},{s},{y},{n}"
        for n, (c, s, y) in enumerate((c, s, y) for c in "AB" for s in "xy" for y in (2001, 2002))
    ]
    content = "\n".join(["country,subject,year,value", *lines])
    for given in (None, "subject"):
        with pytest.raises(InputError, match=r"give --id 'country' --id 'subject'\."):
            load(content, id=given)
    with pytest.raises(InputError, match=r"line 4\. To combine the rows") as caught:
        load(content + "\nB,y,2002,99")
    assert "--id" not in str(caught.value)
    with pytest.raises(InputError, match="same id"):
        load("a,b,year,value\nx/y,z,2001,1\nx,y/z,2002,2\n", id=["a", "b"])


def test_a_model_with_padded_ids_still_finds_its_series(cli, root):
    stored = json.loads((root / "tests/promises/format_1/model.json").read_text())
    Path("model.json").write_text(json.dumps({"format_version": 1, "models": {"AB  ": stored}}))
    table = pd.read_csv(root / "data/us_real_gdp.csv").assign(unique_id="AB  ")
    table.to_csv("a.csv", index=False)
    assert cli("forecast", "model.json", "a.csv", "--json")[0]["forecast"][0]["id"] == "AB"


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(
    ("kind", "frequency"), [("td", "D"), ("tm", "MS"), ("tq", "QS-JAN"), ("ty", "YS-JAN")]
)
def test_stata(version, kind, frequency):
    times = pd.date_range("1999", periods=4, freq=frequency)
    table = pd.DataFrame(
        {"when": [*times, *times], "rate": np.float32([1.03, np.nan, 2.5, 0.1] * 2)}
    )
    table["shop"] = pd.Categorical(["north"] * 4 + ["south"] * 4)
    table.to_stata("a.dta", convert_dates={"when": kind}, write_index=False, version=version)
    south = read("a.dta", ReadOptions(id="shop")).series[1]
    assert (south.id, south.frequency, list(south.values.index)) == (
        "south",
        frequency,
        list(times),
    )
    np.testing.assert_array_equal(south.values, [1.03, np.nan, 2.5, 0.1])
    Path("cut.dta").write_bytes(Path("a.dta").read_bytes()[:200])
    with pytest.raises(InputError, match="as Stata data"):
        read("cut.dta")


def test_ods(monthly):
    monthly.round(3).to_excel("a.ods", startrow=2)
    np.testing.assert_array_equal(read("a.ods").series[0].values, monthly.round(3))
    assert list(read("a.ods").series[0].values.index) == list(monthly.index)


def test_a_guessed_code_page_is_a_warning_where_it_shows(load):
    named, ids = f"date,Größe\n{BODY}", "unique_id,ds,y\nKöln,1,1\nKöln,2,2\n"
    for content in (named, ids):
        assert "cp1252" in load(content.encode("cp1252")).warnings[0]
        assert not load(content.encode("cp1252"), encoding="cp1252").warnings
    assert not load(f"Größe\ndate,v\n{BODY}".encode("cp1252")).warnings
