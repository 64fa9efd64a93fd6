import numpy as np
import pytest

from hmmar_core.errors import InputError


def table(cells, separator="\t"):
    lines = (f'{2001 + n}{separator}"{cell}"\n' for n, cell in enumerate(cells))
    return f"year{separator}v\n" + "".join(lines)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12", "1,234,567"], [1234.5, 12, 1234567]),
        (["1.234,5", "1.234", "-0,5"], [1234.5, 1234, -0.5]),
        (["1 234,5", "1\xa0234,5", "1\u202f234"], [1234.5, 1234.5, 1234]),
        (["1'234.5", "1’234.5", "1,23,456.5"], [1234.5, 1234.5, 123456.5]),
        (["$1,234.50", "-$2.00", "($3.00)", "$ (4.5)"], [1234.5, -2, -3, -4.5]),
        (["1,5 €", "EUR 2,5", "3,5-"], [1.5, 2.5, -3.5]),
        (["5.25%", "−1.5 %", "+.5%"], [5.25, -1.5, 0.5]),
        (["1e3", "1.5E-2", " 7. "], [1000, 0.015, 7]),
        (["1.5 p", ": c", "2.5 e"], [1.5, np.nan, 2.5]),
        (["1.234", "2.345", "3.450"], [1.234, 2.345, 3.45]),
        (["1,120", "963", "1,215"], [1120, 963, 1215]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1", "NA", ".", "#N/A", "", "null", "-", "2"], [1, *[np.nan] * 6, 2]),
    ],
)
def test_spelling(load, cells, expected):
    np.testing.assert_array_equal(load(table(cells)).series[0].values, expected)


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "1e999", "1,5", "1.2M", "1.2.3", "<0.5", "$"])
def test_what_is_not_a_number_is_named(load, cell):
    with pytest.raises(InputError, match=r"line 4.*number"):
        load(table(["1.5", "2.5", cell, "4.5"]))


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1,234", "2,345"], "\t"), (["1.234", "2.345"], ";"), (["1.120", "963"], ",")],
)
def test_an_open_decimal_mark_is_asked_for(load, cells, separator):
    with pytest.raises(InputError, match="--decimal"):
        load(table(cells, separator))
    as_point, as_comma = (
        load(table(cells, separator), decimal=mark).series[0].values.iloc[0] for mark in ".,"
    )
    assert max(as_point, as_comma) == pytest.approx(1000 * min(as_point, as_comma))


def test_the_separator_hints_at_the_mark(load):
    panel = load(table(["1,234", "2,345"], ";"))
    assert list(panel.series[0].values) == [1.234, 2.345]
    assert "--decimal" in panel.warnings[0]


def test_sentinels(load):
    content = table(["1.5", "-999.0", "2.5", "void"])
    assert "--missing -999" in load(content, missing="void").warnings[-1]
    values = load(content, missing=[-999, "void"]).series[0].values
    np.testing.assert_array_equal(values, [1.5, np.nan, 2.5, np.nan])
    assert not load(table(["990", "999", "950", "997"])).warnings


def test_every_digit_survives(load):
    values = np.random.default_rng(0).normal(size=50).tolist()
    assert list(load(table(values)).series[0].values) == values


def test_a_long_column_is_read_whole_and_in_order(load):
    values = np.arange(300_000) / 4
    times = np.datetime64("2020-01-01T00:00") + np.arange(len(values))
    lines = ["time,v", *map("{},{}".format, times, values)]
    series = load("\n".join(lines)).series[0].values
    np.testing.assert_array_equal(series, values)
    np.testing.assert_array_equal(series.index, times)
    lines[280_000] += "x"
    with pytest.raises(InputError, match="line 280001"):
        load("\n".join(lines))
