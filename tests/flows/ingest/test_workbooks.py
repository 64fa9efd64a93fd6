"""Sheets, pivot tables, and ids as people type them."""

from io import BytesIO
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest

from hmmar_core import InputError
from hmmar_flows.records import tables

MONTHS = pd.date_range("2021", periods=24, freq="MS")
SALES = pd.Series(np.random.default_rng(0).integers(1000, 9000, 24).astype(float), MONTHS)
PARTS = {
    "year": MONTHS.strftime("%Y"),
    "quarter": "Qtr" + MONTHS.quarter.astype(str),
    "month": MONTHS.strftime("%b"),
    "date": MONTHS.strftime("%Y-%m-%d"),
}
LONG = pd.DataFrame(PARTS | {"v": SALES.to_numpy()})
SHOPS = pd.concat([LONG.assign(shop="North"), LONG.assign(shop="South", v=LONG["v"] + 7)])


def workbook(**sheets):
    with pd.ExcelWriter(content := BytesIO()) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return content.getvalue()


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def compact(frame, levels, totals):
    for label, group in frame.groupby(levels[0], sort=False):
        yield [label, group["v"].sum() if totals == "above" or not levels[1:] else ""]
        if levels[1:]:
            yield from compact(group, levels[1:], totals)
            yield from [[f"{label} Total", group["v"].sum()]] * (totals == "below")


def tabular(frame, levels, totals):
    for label, group in frame.groupby(levels[0], sort=False):
        if not levels[1:]:
            yield [label, group["v"].sum()]
            continue
        total = [*[""] * len(levels[1:]), group["v"].sum()]
        yield from [[label, *total]] * (totals == "above")
        for n, row in enumerate(tabular(group, levels[1:], totals)):
            yield [label if not n and totals != "above" else "", *row]
        yield from [[f"{label} Total", *total]] * (totals == "below")


def assert_sales(series, more=0):
    assert series.values.to_dict() == (SALES + more).to_dict()


@pytest.mark.parametrize("totals", ["above", "below", None])
@pytest.mark.parametrize("form", [compact, tabular])
@pytest.mark.parametrize(
    "levels", ["year month", "month year", "year quarter month", "shop year month", "date shop"]
)
def test_nested_row_labels(load, levels, form, totals):
    levels = levels.split()
    frame = SHOPS if "shop" in levels else LONG
    header = ["Row Labels"] if form is compact else [f"{level.title()}s" for level in levels]
    blanks = [""] * len(header)
    rows = [["Country", "(All)", *blanks[1:]], [*blanks, ""], [*header, "Sum of Sales"]]
    rows += [*form(frame, levels, totals), ["Grand Total", *blanks[1:], frame["v"].sum()]]
    options = {"id": "Shops"} if "Shops" in header else {}
    for content in (text(rows), workbook(Pivot=rows)):
        panel = load(content, **options)
        assert not panel.warnings
        assert [one.id for one in panel.series] in ([None], ["North", "South"])
        for one, more in zip(panel.series, (0, 7), strict=False):
            assert_sales(one, more)


@pytest.mark.parametrize("spelling", ["%Y.%m", "%Y%m", "%Y%m%d"])
def test_numbers_as_the_headings_of_periods(load, spelling):
    headings = MONTHS.strftime(spelling)
    for content in (
        text([["Prices"], ["Code", "Region", *headings], [7, "Coast", *SALES]]),
        workbook(A=[["Region", *map(float, headings)], ["Coast", *SALES]]),
    ):
        panel = load(content)
        assert_sales(panel.series[0])
        assert not panel.warnings


def test_other_spellings_of_months(load):
    years = [month.year if month.month == 1 else "" for month in MONTHS]
    for rows in (
        [["Region", *MONTHS.strftime("%m.%Y")], ["Coast", *SALES]],
        [["Region", *years], ["", *PARTS["month"]], ["Coast", *SALES]],
        [["Labels", "v"], *compact(LONG.assign(n=MONTHS.month), ["year", "n"], "above")],
        [["Labels", "v"], *compact(LONG, ["year", "date"], "above")],
    ):
        assert_sales(load(text(rows)).series[0])


def test_a_mistyped_heading_is_not_dropped_silently(load):
    headings = ["2021.O1", *MONTHS.strftime("%Y.%m")[1:]]
    assert "'2021.O1'" in load(text([["Region", *headings], ["Coast", *SALES]])).warnings[0]


def test_years_are_known_under_any_heading(load):
    years = SALES.to_numpy().reshape(2, 12)
    names = MONTHS.strftime("%B")[:12]
    across = [[2021 + n, *year, year.sum()] for n, year in enumerate(years)]
    for rows in (
        [["Monthly Sales", *names, "Total Sales"], *across],
        [["Sales", *range(1, 13), "Total"], *across],
        [["Sales", 2021, 2022], *zip(names, *years, strict=True)],
        [["Season", "When", "Sales"], *LONG[["year", "month", "v"]].to_numpy()],
    ):
        assert_sales(load(text(rows)).series[0])
    rows = [["GDP", "Q1", "Q2", "Q3", "Q4"], [2021, 5, 3, 8, 1], [2022, 9, 2, 6, 4]]
    assert load(text(rows)).series[0].values["2022-04-01"] == 2


def test_sheets_are_stacked(load):
    header, rows = ["date", "v"], LONG[["date", "v"]].to_numpy().tolist()
    book = workbook(
        A=[header, *rows[:12]], B=[["Sales", ""], header, *rows[12:]], C=[header, *rows]
    )
    assert_sales(load(book, sheet=["B", 1, "a"]).series[0])
    wide = [[["shop", *PARTS["date"][n : n + 12]], ["a", *SALES[n : n + 12]]] for n in (0, 12)]
    assert_sales(load(workbook(A=wide[0], B=wide[1]), sheet=["A", "B"]).series[0])
    with pytest.raises(InputError, match="row 2 of A and row 2 of B"):
        load(workbook(A=[header, *rows], B=[header, [rows[0][0], 1]]), sheet=["A", "B"])


def ledger(**shops):
    frame = pd.DataFrame(shops, MONTHS).rename_axis(index="date", columns="shop")
    return frame.stack().rename("v").to_csv()


def test_one_id_in_two_unicode_forms(load):
    apart = normalize("NFD", "Café")
    options = {"id": "shop", "aggregate": "sum"}
    (both,) = load(ledger(**{apart: SALES, "Café": 7}), **options).series
    assert both.id == "Café"
    assert_sales(both, 7)
    assert load(ledger(**{apart: SALES}), **options).series[0].id == apart


def test_ids_that_look_alike_stay_apart_with_a_warning(load):
    panel = load(ledger(**{"St. Ann": SALES, "st ann": 1, "Bath": 5}), id="shop")
    assert len(panel.series) == 3
    assert "'St. Ann', 'st ann'" in panel.warnings[0]
    assert not load("a,b,t,v\n1,11,1,5\n11,1,1,6\n", id=["a", "b"]).warnings


@pytest.mark.parametrize("options", [{"id": "shop"}, {"aggregate": "sum"}])
def test_a_sum_of_others_is_named(load, options):
    a, b, c, d = np.random.default_rng(1).gamma(9, 50, (4, 24))
    assert not load(ledger(a=a, b=b, c=c, d=d), **options).warnings
    for shops, parts in (
        ({"a": a, "Sum": a + b + c, "b": b, "c": c}, "'a', 'b', 'c'"),
        ({"Sum": a + b, "a": a, "b": b, "c": c}, "'a', 'b';"),
        ({"a": a, "b": b, "c": c, "d": d, "Sum": a + c}, "'a', 'c';"),
    ):
        (warning,) = load(ledger(**{n: v.round(1) for n, v in shops.items()}), **options).warnings
        assert "'Sum'" in warning
        assert parts in warning


def test_a_break_in_an_id_stays_within_its_cell():
    table = pd.DataFrame({"id": ["b\r=3+4", 'a"\r\nb', "\rc"], "mean": [1.5, np.nan, 2.0]})
    written = tables.to_csv(table)
    assert written.startswith(b'id,mean\n"b\r=3+4",1.5\n')
    assert list(tables.from_csv(written)["id"]) == list(table["id"])
