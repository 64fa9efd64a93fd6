import json
import re
from pathlib import Path

import pytest

from hmmar_core.errors import InputError
from hmmar_flows.ingest import ReadOptions, read, to_csv

LAYOUTS = Path(__file__).parent / "layouts"
CASES = json.loads((LAYOUTS / "cases.json").read_text())
DATA = Path(__file__).parents[3] / "data"
BODY = "2020-01-01,1.5\n2020-02-01,2.5\n2020-03-01,3.5\n"
EXPECTED = BODY.split()


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case, options = CASES[name], ReadOptions(value=CASES[name]["args"][1:])
    if "reads_as" in case:
        assert to_csv(read(LAYOUTS / name, options)) == (LAYOUTS / case["reads_as"]).read_text()
    else:
        with pytest.raises(InputError, match=re.escape(case["error_mentions"])):
            read(LAYOUTS / name, options)


@pytest.mark.parametrize(
    ("name", "size", "frequency", "first"),
    [
        ("fedfunds", 226, "QS-JAN", "1954-07-01,1.03"),
        ("nile", 100, "YS-JAN", "1871-01-01,1120.0"),
        ("sunspots", 309, "YS-JAN", "1700-01-01,5.0"),
        ("us_real_gdp", 203, "QS-JAN", "1959-01-01,2710.349"),
        ("wti", 8321, "B", "1986-01-02,25.56"),
    ],
)
def test_shipped_data(name, size, frequency, first):
    panel = read(DATA / f"{name}.csv")
    assert (len(panel.series[0].values), panel.series[0].frequency) == (size, frequency)
    assert to_csv(panel).splitlines()[1] == first
    assert not panel.warnings


def each(template):
    return "".join(
        template.format(date=line[:10], value=line[11:], n=n) + "\n"
        for n, line in enumerate(EXPECTED, 1)
    )


SAME = {
    "title with the separator": "Oil, monthly, in dollars\ndate,price\n" + BODY,
    "title without a header": "Oil\n" + BODY,
    "date as a title": "2024-05-01\n\ndate,price\n" + BODY,
    "export details": "Date,2024-05-01\nRows,3\ndate,price\n" + BODY,
    "separator hint": "sep=;\ndate;price\n" + BODY.replace(",", ";"),
    "units row": "date,price\n,USD\n" + BODY,
    "statistics office": '"Title","GDP"\n"CDID","ABMI"\n"Release date","14-08-2024"\n'
    '"Important notes",\n"2020 JAN","1.5"\n"2020 FEB","2.5"\n"2020 MAR","3.5"\n',
    "central bank": '"";BBK.X;BBK.X_FLAGS\n"";Zins;\nDezimalstellen;2;\nStand vom;01.05.2024;\n'
    '2020-01;1,5;\n2020-02;2,5;vorläufig\n2020-03;3,5;\n"";Bemerkung: keine;\n',
    "sdmx": "KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS\n" + each("A.B,M,{date},{value},4"),
    "eurostat": "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + each("ESTAT:X(1.0),14/08/24 23:00:00,DE,{date},{value},"),
    "labour statistics": "Series ID,Year,Period,Value\n" + each("LNS14,2020,M0{n},{value}"),
    "unnamed pandas series": ",0\n" + BODY,
    "station code": "STATION,DATE,TMAX\n" + each("USW00094728,{date},{value}"),
    "clock after the date": "date time price\n" + each("{date} 00:00:00 {value}"),
    "title over date and clock": "Oil\n" + each("{date} 00:00,{value}"),
    "numeric name": "date,7203\n" + BODY,
    "filtered row numbers": ",date,price\n" + each("{n}7,{date},{value}"),
    "hash over row numbers": "#,date,price\n" + each("{n},{date},{value}"),
    "r table": '"date" "price"\n' + each('"{n}" {date} {value}'),
    "numpy header": "# made today\n# date price\n" + each("{date} {value}"),
    "markdown": "| date | price |\n|---|---|\n" + each("| {date} | {value} |"),
    "psql": " date | price\n------+------\n" + each(" {date} | {value}") + "(3 rows)\n",
    "aligned": "the date    the price\n" + each("2020 M{n}     {value}"),
    "trailing separators": "date,price\n" + each("{date},{value},,"),
    "leading empty column": ",,\n,date,price\n" + each(",{date},{value}"),
    "spaces and quotes": '"date", "price"\n' + each('"{date}", "{value}"'),
    "value first": "price,date\n" + each("{value},{date}"),
    "old mac line ends": ("date,price\n" + BODY).replace("\n", "\r"),
    "double spaced": ("date,price\n" + BODY).replace("\n", "\r\r\n"),
    "comments between": "date,price\n" + each("{date},{value}\n# checked, twice\n"),
    "repeated header": each("date,price\n{date},{value}"),
    "multi-line note": "date,price,note\n" + each('{date},{value},"one\ntwo"'),
    "total": "date,price\n" + BODY + "Total,7.5\n© 2024 The Office\n",
    "details in the key column": "Exported,2024-05-01\nn,date,price\n" + each("{n},{date},{value}"),
    "many empty rows": "date,price\n" + BODY + ",\n" * 5000,
}


@pytest.mark.parametrize("name", SAME)
def test_layout(rows, name):
    assert rows(SAME[name]) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((encoding, "Größe") for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", "Température (€)"),
        ("cp1251", "Средняя цена нефти"),
        ("cp932", "東京の平均気温です"),
    ],
)
def test_encoding(load, encoding, name):
    assert load(f"date,{name}\n{BODY}".encode(encoding)).series[0].values.name == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,v\n2020-01-O1,1\n2020-01-02,2\n2020-01-03,3\n", "'2020-01-O1' on line 2"),
        ("date,v\n2020-01-01,1\n2020-01-02,2\n2020-01-3x,3\n", "'2020-01-3x' on line 4"),
        ("date,v\nJan 2020,1\nFeb 2020,2\nMra 2020,3\n", "'Mra 2020' on line 4"),
        ("2020-01-01,1x\n2020-01-02,2\n2020-01-03,3\n", "'1x' in 'column 2' on line 1"),
        ("date,v\n" + BODY + "2020-04-01,oops\n", "'oops' in 'v' on line 5"),
        ("date,v\n" + BODY + ",4.5\n", "time.*line 5"),
        ("date,v\n" + BODY + "2020-04-01;4.5\n", "on line 5"),
        ("date,v\n" + BODY + "2020-04-01,1,234.5\n", "more cells .* on line 5"),
        ("date,v\n" + BODY.replace(".", ","), "more cells .* on line 2"),
        ("date,v\n\n2019-12-01,1\nSecond half\n" + BODY, "'Second half' on line 4"),
        ('date,v,note\n2019-12-01,1,"5 inch\n' + each("{date},{value},"), r"(?i)line 2\b.*quote"),
        ("year a value\n2001 1 2\n2002 3\n2003 4 5\n", "3 cells.*line 3"),
        ("v\n1.5\n2.5\n3.5x\n", "'3.5x' in 'v' on line 4"),
        ("", "nothing in"),
        ("date,v\n", "no rows"),
        ("<!DOCTYPE html><p>1</p>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
)
def test_a_broken_row_is_never_lost(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_an_open_quote_deep_in_a_file(load):
    lines = [f"{step},1.5,ok" for step in range(3000)]
    lines[2500] = '2500,1.5,"5 inch'
    with pytest.raises(InputError, match=r"(?i)line 2502.*quote"):
        load("t,v,note\n" + "\n".join(lines))


def test_doubtful_rows_are_warned_of(load):
    assert "Total 7.5" in load(SAME["total"]).warnings[0]
    assert "line 3" in load("date,v\n2019-11-01,1\n2019-12-01\n" + BODY).warnings[0]
    assert "--header-rows 0" in load("first,0.5\n" + BODY).warnings[0]


def test_one_column(rows):
    assert rows("x\n1200\n1300\n") == ["0,1200.0", "1,1300.0"]
    assert rows("1.5\n2.5\n") == ["0,1.5", "1,2.5"]
    assert rows("v\n1,5\n2,5\n7,5\n9\n") == ["0,1.5", "1,2.5", "2,7.5", "3,9.0"]
    assert rows("v\n1\n\n5\n7\nNA\n") == ["0,1.0", "1,", "2,5.0", "3,7.0", "4,"]


def test_whole_numbers_are_not_a_decimal_comma(rows):
    content = "Nile\nExported 2024-05-01\n2024\n\nyear,flow\n" + "".join(
        f"{year},1120\n" for year in range(1871, 1881)
    )
    assert rows(content)[0] == "1871-01-01,1120.0"


def test_year_and_month_without_a_header(rows):
    content = "".join(f"{y} {m} {m}.5\n" for y in (2019, 2020) for m in range(1, 13))
    assert rows(content)[12:15] == EXPECTED


def test_a_column_for_each_month(rows):
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n"
    content = header + "2019" + ",9" * 13 + "\n2020,1.5,2.5,3.5" + ",***" * 10
    assert rows(content)[11:] == ["2019-12-01,9.0", *EXPECTED]


def test_a_column_for_each_time(rows):
    years = '"Updated","2024-06-28",\n\nCountry,Code,2001,2002,2003,2004,\n'
    years += "Chad,TCD,1.5,2.5,3.5,4.5,\nPeru,PER,,,7.5,8.5,\n"
    assert rows(years, id="code")[3:5] == ["TCD,2004-01-01,4.5", "PER,2003-01-01,7.5"]
    with pytest.raises(InputError, match="--id 'Country'"):
        rows(years)
    months = "geo\\TIME_PERIOD\t2019-12 \t2020-01 \t2020-02 \t2020-03 \nDE\t: \t1.5 \t2.5 \t3.5 p\n"
    assert rows(months) == EXPECTED


def test_layout_overrides(rows):
    content = "1,2\n2019,2020\n" + BODY
    assert rows(content, skip_rows=1, header_rows=1, value="2020") == EXPECTED


def test_stacked_headers_name_the_columns(load):
    content = "Price,Close,Close\nTicker,AAA,BBB\nDate,,\n" + each("{date},{value},9")
    assert load(content, value="aaa").series[0].values.name == "Close AAA"
    with pytest.raises(InputError, match="'Close AAA', 'Close BBB'"):
        load(content, value="close")
