"""Which labels a span holds."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from hmmar_core import InputError
from hmmar_core.engine import Exclusion, Span

HOURS = pd.date_range("2019-12-30", "2021-01-02", freq="h")


def held(exclude, index):
    return list(index[Exclusion.of(exclude).covers(index)])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "America/Sao_Paulo"])
@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2020", "2020"),
        ("2020-03", "2020-10"),
        ("2020-02-29", "2020-10-25"),
        ("2020-03-01 10", "2020-03-02T07:30"),
        (pd.Timestamp("2020-03-01 10:00"), dt.datetime(2020, 4, 1)),
    ],
)
def test_a_span_holds_what_pandas_slices(first, last, zone):
    index = pd.date_range(HOURS[0], HOURS[-1], freq="h", tz=zone)
    bounds = [one if isinstance(one, str) else pd.Timestamp(one, tz=zone) for one in (first, last)]
    assert held([(first, last)], index) == list(index.to_series().loc[bounds[0] : bounds[1]].index)


@pytest.mark.parametrize(
    "march",
    [
        "2020-03",
        "2020-03..2020-03",
        ["2020-03-01..2020-03-31"],
        [202003],
        [(20200301, 20200331)],
        [(dt.date(2020, 3, 1), dt.date(2020, 3, 31))],
        [pd.Period("2020-03")],
        [np.datetime64("2020-03")],
        ["2020-03-01..2020-03-20", ("2020-03-10", "2020-03")],
    ],
)
def test_each_spelling_means_the_whole_period_and_survives_as_text(march):
    expected = list(HOURS[(HOURS.year == 2020) & (HOURS.month == 3)])
    assert held(march, HOURS) == held(Exclusion.of(march).texts, HOURS) == expected


def test_a_quarter_is_its_three_months():
    assert held(["2020q2..2020-Q3"], HOURS) == held(["2020-04..2020-09"], HOURS)


def test_a_bound_with_a_zone_is_an_instant():
    berlin = pd.date_range("2020-03-01", periods=9, freq="h", tz="Europe/Berlin")
    assert held(["2020-03-01T02:00Z..2020-03-01T05:00+01:00"], berlin) == list(berlin[3:6])
    with pytest.raises(InputError, match="has a time zone, and the series has none"):
        held(["2020-03-01T02:00Z..2021"], HOURS)


def test_a_period_is_held_if_any_part_of_it_is():
    quarters = pd.period_range("2019Q1", "2021Q4", freq="Q")
    assert held(["2020-03..2020-07-01"], quarters) == list(quarters[4:7])


def test_an_undated_series_goes_by_its_labels():
    assert held([(3, 5), "8..99"], pd.RangeIndex(1, 10)) == [3, 4, 5, 8, 9]
    assert held([("b", "d")], pd.Index(list("abzde"))) == ["b", "z", "d"]
    with pytest.raises(InputError, match="numbered steps and no dates"):
        held(["2020-03"], pd.RangeIndex(9))
    with pytest.raises(InputError, match="'q' is not"):
        held([("b", "q")], pd.Index(list("abc")))
    with pytest.raises(InputError, match="runs backwards"):
        held([(5, 3)], pd.RangeIndex(9))


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        (["2020-09..2020-03"], "runs backwards"),
        (["2020-13..2021"], "Cannot read '2020-13'"),
        (["2020-02-30"], "Cannot read"),
        (["01/02/2020..2021"], "Cannot read '01/02/2020'"),
        (["2020Q5"], "Cannot read"),
        (["2020.."], "A bound must be"),
        ([(None, "2020")], "A bound must be"),
        ([(pd.NaT, "2020")], "A bound must be"),
        ([True], "A bound must be"),
        ({"2020": "2021"}, "A bound must be"),
        (["2019..2020..2021"], "has two bounds"),
        (("2020-01", "2020-09"), "could be one span to exclude, or two"),
    ],
)
def test_a_span_that_cannot_be_meant_is_refused(exclude, message):
    with pytest.raises(InputError, match=message):
        held(exclude, HOURS)
    with pytest.raises(InputError, match=message):
        list(map(Span.check, Exclusion.of(exclude).spans))
