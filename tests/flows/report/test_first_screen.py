"""What a reader sees in a browser before any scrolling."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_flows.report.page import environment

FINDING = "all('.finding')[0].innerText"
FINDING_AND_DAYS = """[
  all('.finding')[0].innerText,
  all('.finding')[0].getBoundingClientRect().bottom,
  all('.bars td:first-child').map(cell => cell.innerText),
]"""
BREACHES = """all('.finding svg').filter(svg => svg.getBoundingClientRect().height).map(svg => ({
  bottom: svg.getBoundingClientRect().bottom,
  marks: [...svg.querySelectorAll('use')].filter(m => m.style.fill == 'rgb(194, 65, 12)').length,
  lead: all('.lead')[0].innerText,
}))"""


@pytest.fixture
def oil(root):
    prices = pd.read_csv(root / "data/wti.csv", index_col=0, parse_dates=True, na_values=".")
    return 100 * np.log(prices.iloc[:, 0].dropna()).diff().dropna()


def test_whether_the_value_at_risk_held(oil, client, browse):
    model = {"volatility": "gjr", "regimes": 1, "orders": 0, "horizon": 1, "quantiles": 0.05}
    result = hmmar_flows.backtest(oil[-1200:], out=".", origins=120, refit_every=120, **model)
    rows = result.tables["backtest"]
    rows = rows[rows["model"] == "hmmar"] if "model" in rows else rows
    count = (rows["actual"] < rows["q_0.05"]).sum()
    for width in (390, 1200):
        (seen,) = browse(BREACHES, width)
        assert seen["bottom"] < 800
        assert seen["marks"] == count > 0
        assert seen["lead"].startswith("The 5% value at risk ")
        assert f"{count} of 120 values breached it, where 6.0 were expected" in seen["lead"]


def test_a_crash_is_not_calm_and_a_far_long_run_has_a_caveat(oil, browse):
    model = {"volatility": "gjr", "regimes": 2, "orders": 0, "restarts": 4, "horizon": 1}
    summary = hmmar_flows.fit(oil, out=".", **model).summary
    assert [one["description"] for one in summary["regimes"]] == ["usual moves", "outsized moves"]
    text = browse("page.body.innerText")
    assert "calm" not in text
    assert f"has a standard deviation of {oil.std():.3f}" in text


def test_the_weights_are_those_of_the_criterion(root, browse):
    result = hmmar_flows.fit(root / "data/nile.csv", out=".", criterion="aic", regimes="1-2")
    scores = result.tables["selection"].query("weight > 0")["aic"]
    weights = np.exp((scores.min() - scores) / 2)
    text = browse(FINDING)
    assert f"its AIC weight is {1 / weights.sum():.0%}" in text
    assert "BIC" not in text


def test_a_closed_day_is_called_closed(browse):
    times = pd.date_range("2019", "2022-12-24")
    is_open = times.strftime("%m-%d") != "12-25"
    y = pd.Series(np.random.default_rng(0).normal(100, 5, len(times)), times) * is_open
    hmmar_flows.fit(y, out=".", auto=True, holidays="US", regimes=1, orders=0, horizon=7)
    text = browse(FINDING)
    assert "is 0 for Sunday 2022-12-25 (closed), " in text
    assert "for Monday 2022-12-26 (95% interval" in text


def test_commands_are_code_and_names_stay_text(browse):
    texts = ["`hmmar promote <b>` accepts it", "Set `levels` again.", "a `shop` <i>"]
    page = environment().from_string("{% for text in texts %}<p>{{ text }}</p>{% endfor %}")
    Path("report.html").write_text(page.render(texts=texts))
    shown = browse("[all('p *'), all('p')].map(nodes => nodes.map(node => node.innerText))")
    assert shown[0] == ["hmmar promote <b>", "levels"]
    assert shown[1] == ["hmmar promote <b> accepts it", "Set levels again.", texts[2]]


def test_what_the_promotion_and_black_friday_do(cli, browse):
    rng, times = np.random.default_rng(0), pd.date_range("2020", "2023-12-31", name="day")
    promo = rng.random(len(times)) < 0.15
    is_black_friday = (times.month == 11) & (times.day_of_week == 4) & times.day.isin(range(23, 30))
    sales = 200 * rng.lognormal(0, 0.04, len(times)) * np.where(times.day_of_week > 4, 1.3, 1)
    sales *= 1.25**promo * 1.8**is_black_friday * (times.strftime("%m-%d") != "12-25")
    sales[-7:] = np.nan
    pd.DataFrame({"sales": sales, "promo": promo * 1}, times).to_csv("sales.csv")
    flags = "--auto", "--holidays", "US", "--exog", "promo", "--horizon", 7, "--regimes", 1
    terminal = cli("fit", "sales.csv", *flags, "--out", ".")[0]
    finding, bottom, days = browse(FINDING_AND_DAYS, 390)

    assert bottom < 800
    for text in (finding, " ".join(" ".join(terminal.splitlines()[:24]).split())):
        assert float(re.search(r"'promo' adds ([\d.]+)%", text)[1]) == pytest.approx(25, abs=2)
        size = re.search(r"most by the day after Thanksgiving Day \(\+(\d+)%", text)[1]
        assert int(size) == pytest.approx(80, abs=10)
        assert "It is closed on Christmas Day" in text
    rows = pd.read_csv("effects.csv", index_col="name").drop("promo")
    is_clear = rows["lo_95"] * rows["hi_95"] > 0
    assert days[0] == "the day after Thanksgiving Day"
    assert set(days) == set(rows.index[is_clear])
    assert "Labor Day" not in days
    assert "Labor Day" in json.loads(Path("summary.json").read_text())["effects"]["days"]
