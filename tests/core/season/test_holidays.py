"""What the calendar knows: which days are the same holiday, and which make up a feast."""

import json
from datetime import date

import holidays as packaged
import pandas as pd
import pytest
from holidays.countries import UnitedStates

import hmmar_core as hm
from hmmar_core.season.days import holiday_events, span_of
from hmmar_core.season.holidays import Holidays


def days_from(first, last=None):
    return pd.date_range(first, last or first).strftime("%Y-%m-%d").tolist()


def events(holidays, first, last, frequency="D"):
    """The dates of each event, from `first` to `last`."""
    times = pd.date_range(first, last, freq=frequency)
    span = span_of(times, 7 if frequency == "W-MON" else 1, int(frequency == "MS"), False)
    dates = {
        name: [day for day in days.astype("M8[D]").astype(str).tolist() if first <= day <= last]
        for name, days in holiday_events(Holidays.of(holidays), span.extent).items()
    }
    return {name: days for name, days in dates.items() if days}


def names_on(holidays, day):
    return [name for at, name in holidays.between(int(day[:4]), int(day[:4])) if at == day]


@pytest.mark.parametrize("code", ["PK", "SA", "NG", "TH", "KR", "CN"])
def test_no_event_is_named_for_an_estimate_or_a_stand_in(code):
    names = " ".join(events(code, "2018-01-01", "2034-12-31"))
    for remark in ("estimated", "in lieu", "Alternative", "substituted", "(observed"):
        assert remark not in names


def test_a_table_that_was_copied_from_the_package_loses_its_estimates_too():
    table = {"2024-04-10": "Eid", "2025-03-31": "Eid (estimated)"}
    assert events(table, "2024-01-01", "2025-12-31")["holiday Eid"] == list(table)


@pytest.mark.parametrize(
    ("code", "before", "after"),
    [("JP", "2019-10-14", "2024-10-14"), ("AU-NSW", "2022-06-13", "2023-06-12")],
)
def test_a_day_that_was_renamed_between_years(code, before, after):
    assert names_on(Holidays(code), before) == names_on(Holidays(code), after) != []


def test_an_abolished_day_is_not_taken_for_a_new_one():
    assert names_on(Holidays("HR"), "2019-10-08") != names_on(Holidays("HR"), "2020-11-18")


def test_a_day_that_was_renamed_between_versions_keeps_its_pinned_name():
    listed = Holidays("US").pinned(2023).listed
    then = Holidays("US", tuple((d, n.replace("Independence Day", "Fourth")) for d, n in listed))
    assert names_on(then, "2019-07-04") == names_on(then, "2026-07-04") == ["Fourth"]
    assert names_on(then, "2026-07-03") == ["Fourth (observed)"]
    assert names_on(then, "2026-12-25") == ["Christmas Day"]


def test_an_old_model_keeps_the_names_that_it_has_effects_for():
    raw = packaged.PK(years=2040, language="en_US")
    eid = min(raw.get_named("Eid al-Fitr")).isoformat()
    for stored in (["Eid al-Fitr"], ["Eid al-Fitr", "Eid al-Fitr (estimated)"]):
        old = Holidays("PK").for_stored_events(f"holiday {name}" for name in stored)
        assert names_on(old, eid) == stored[-1:]
    old = Holidays("PK").for_stored_events(["holiday Eid al-Fitr (estimated)"])
    assert names_on(old, "2022-05-03") == ["Eid al-Fitr (estimated)"]
    swapped = events(Holidays("CN").for_stored_events([]), "2024-01-01", "2024-12-31")
    assert swapped["holiday Day off (substituted from 02/04/2024)"] == ["2024-02-15"]


class Shop(UnitedStates):
    def _populate(self, year):
        super()._populate(year)
        self[date(year, 3, 3)] = "Stocktaking"


def edited():
    calendar = packaged.DE(subdiv="BY", language="de", years=2024)
    calendar.append({"2024-03-09": "Messe", "2026-03-07": "Messe"})
    calendar.pop("2024-10-03")
    return calendar


@pytest.mark.parametrize(
    "make",
    [
        edited,
        Shop,
        lambda: packaged.US(observed=False),
        lambda: packaged.US(categories=("public", "unofficial")),
        lambda: packaged.US() + packaged.CA(),
        packaged.NYSE,
    ],
)
def test_an_object_keeps_its_days_through_json(make):
    holidays = Holidays.of(json.loads(json.dumps(Holidays.of(make()).settings))).pinned(2023)
    calendar = make()
    expected = [day for day in days_from("2021-01-01", "2027-12-31") if day in calendar]
    assert events(holidays, "2021-01-01", "2027-12-31")["any holiday"] == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"code": "US", "categories": "none such"}, "none such"),
        ({"code": "US", "observe": False}, "takes observed"),
        ({"code": "US", "removed": ["soon"]}, "dates"),
        ({"code": None}, "No holidays"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(hm.InputError, match=message):
        Holidays.of(settings)


def test_a_calendar_that_runs_out_says_so():
    assert Holidays("US").pinned(2024).shortfall(date(2060, 1, 1)) is None
    assert "has no dates" in Holidays("US").pinned(2024).shortfall(date(2101, 6, 1))
    assert Holidays("IN").pinned(2024).shortfall(date(2030, 12, 31)) is None
    assert "no date for" in Holidays("IN").pinned(2024).shortfall(date(2090, 12, 31))
    assert Holidays("DK").pinned(2024).shortfall(date(2025, 12, 31)) is None  # one was abolished
    assert "announced" in Holidays("CN").pinned(2024).shortfall(date(2040, 3, 1))


def test_chinas_feasts_are_the_breaks_that_the_state_council_announced():
    found = events("CN", "2022-01-10", "2025-12-01")
    breaks = {"2022-01-31": 7, "2023-01-21": 7, "2024-02-10": 8, "2025-01-28": 8}
    expected = [str(d.date()) for day, n in breaks.items() for d in pd.date_range(day, periods=n)]
    assert found["feast Chinese New Year (Spring Festival)"] == expected
    assert found["feast National Day"][-23:] == [
        *days_from("2023-09-29", "2023-10-06"),
        *days_from("2024-10-01", "2024-10-07"),
        *days_from("2025-10-01", "2025-10-08"),
    ]
    assert "2025-02-04" in found["holiday Chinese New Year (Spring Festival)"]


@pytest.mark.parametrize(
    ("code", "name", "first", "last"),
    [
        ("JP", "Constitution Day", "2025-05-03", "2025-05-06"),
        ("KR", "Chuseok", "2025-10-03", "2025-10-09"),
        ("VN", "Lunar New Year", "2025-01-27", "2025-02-01"),
        ("SA", "Eid al-Fitr Holiday", "2024-04-09", "2024-04-14"),  # its weekend ends on Saturday
    ],
)
def test_a_run_belongs_to_its_holiday(code, name, first, last):
    year = first[:4]
    assert events(code, f"{year}-01-01", f"{year}-12-31")[f"feast {name}"] == days_from(first, last)


def test_single_days_are_no_feasts():
    assert not [name for name in events("US", "2015-01-01", "2030-12-31") if "feast" in name]


@pytest.mark.parametrize("frequency", ["D", "h", "W-MON", "MS"])
@pytest.mark.parametrize(
    "holidays",
    [
        "AE",
        "TR",
        {"2022-05-02": "Ramazan Bayramı", "2024-04-10": "Idul Fitri"},  # noqa: RUF001
        {"2022-05-02": "Eid-ul-Fitr", "2024-04-10": "Hari Raya Aidilfitri"},
    ],
)
def test_ramadan_is_the_month_before_eid(holidays, frequency):
    found = events(holidays, "2024-01-01", "2024-12-31", frequency)
    assert found["feast Ramadan"] == days_from("2024-03-11", "2024-04-09")


def test_ramadan_is_known_from_an_eid_in_the_next_year():
    assert events("TR", "1999-12-01", "1999-12-12")["feast Ramadan"][-1] == "1999-12-12"


def test_months_have_only_the_feasts_that_move():
    found = events("CN", "2024-01-01", "2024-12-31", "MS")
    assert "feast Chinese New Year (Spring Festival)" in found
    assert "feast National Day" not in found
