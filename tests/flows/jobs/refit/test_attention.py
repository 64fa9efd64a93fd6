"""What a night's refit of many series brings to a person's notice, and what it does not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hmmar_flows.jobs.status import statuses
from hmmar_flows.report.attention import concerns

# They end today, or the clock would find every feed overdue.
DAYS = pd.date_range(end=pd.Timestamp.today().normalize(), periods=120, name="date")
LONG_NAME = "Supermarket_Frankfurt_Hauptbahnhof_Nord_043"
PROBE = """{
  opened: all('.card details').map(one => one.open = true),
  finding: all('.finding')[0].innerText,
  concerns: all('.concern p').map(one => one.innerText),
  steps: all('#s1 tr').map(row => [...row.cells].map(cell => cell.innerText)),
  rightmost: Math.max(...all('.overview td, .card td').map(td => td.getBoundingClientRect().right)),
}"""


def shops(names, coefficient=0.0):
    noise = np.random.default_rng(0).normal(0, 10, (len(DAYS), len(names)))
    for row in range(1, len(noise)):
        noise[row] += coefficient * noise[row - 1]
    return pd.DataFrame(400 + noise, DAYS, names)


def test_a_series_that_alone_gets_no_new_rows_is_named(service):
    table = shops(["a", "b", "c", "stuck", "always late"])

    def stopped(days):
        night = table[:days].copy()
        night.loc[DAYS[116] :, "stuck"] = np.nan
        night.loc[DAYS[days - 3] :, "always late"] = np.nan
        return [(one.id, one.kind) for one in concerns(service.refit(night))]

    assert stopped(116) == stopped(117) == []
    assert stopped(118) == stopped(118) == [("stuck", "stopped")]
    (trouble,) = statuses("job", service.workspace)[0]["troubles"]
    assert f"{DAYS[115]:%F}" in trouble["reason"]
    assert concerns(service.refit(table)) == []


@pytest.mark.parametrize("nights", [[119], [115, 116, 117]])
def test_one_typo_is_no_drift_though_it_is_among_the_lags(service, nights):
    table = shops(["typo", "doubled"], coefficient=0.8)
    table.loc[DAYS[114], "typo"] += 300
    table.loc[DAYS[114] :, "doubled"] *= 2
    drifted = set()
    for days in (114, *nights):
        drifted |= {one.id for one in service.refit(table[:days], orders=2).verdicts if one.drifts}
    assert "typo" not in drifted
    assert "doubled" in drifted or len(nights) > 1  # a model that is fitted nightly catches up


def test_the_page_on_a_phone(service, browse):
    table = shops(["healthy", "tripled", LONG_NAME, "d"]) + np.resize([0, 100], (120, 1))
    table.loc[DAYS[-4] :, "tripled"] *= 3
    for days in (116, 120):
        service.refit(table[:days], report=True, horizon=3, regimes=2)
    seen = browse(PROBE, 390, "output/job/report.html")

    assert seen["rightmost"] <= 390
    assert f"The data end at {DAYS[-1]:%F}." in seen["finding"]
    assert "Last updated on 2" in seen["finding"]
    (concern,) = seen["concerns"]
    rise = table["tripled"][-4:].mean() / table["tripled"][-32:-4].mean() - 1
    assert concern.startswith("tripled")
    assert f"up {rise:.0%}" in concern
    # It is the second by name.
    forecast = pd.read_csv("output/job/forecast.csv").query("id == 'healthy'")
    assert seen["steps"] == [
        [row.time, f"{row.median:.1f}", f"{row.lo_80:.1f} to {row.hi_80:.1f}"]
        for row in forecast.itertuples()
    ]

    service.roll_back()
    finding = Path("output/job/report.html").read_text().split("</section>")[0]
    assert "held at version 1 since a rollback" in finding
    assert f"The data end at {DAYS[115]:%F}." in finding
