from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import hmmar_core as hm
import hmmar_flows
from hmmar_flows import plots

NAME = '</title><img src=x onerror="alert(1)"> $\\bad{$'
PROBE = """{
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  figures: all('svg').filter(svg => svg.getBoundingClientRect().height > 40).length,
  smallest: Math.min(...all('svg text').map(text => text.getBoundingClientRect().height || 99)),
  foreign: all('img, script').length,
  fetched: this.contentWindow.performance.getEntriesByType('resource').length,
}"""


def test_the_report_in_a_browser(monthly, client, browse):
    hmmar_flows.backtest(monthly.rename(NAME), out=".", regimes="1-2", orders="0-1", origins=20)
    for width in (390, 1200):
        seen = browse(PROBE, width)
        assert seen.pop("smallest") >= 9, width
        assert seen == {"overflow": 0, "figures": 10, "foreign": 0, "fetched": 0}, width


def test_it_opens_with_the_finding(root):
    hmmar_flows.fit(root / "data/nile.csv")
    finding = Path("output/nile/report.html").read_text().split("</section>")[0]
    for words in ("1 regime and 1 lag", "BIC weight is", "median forecast of volume", "close call"):
        assert words in finding


def test_it_stays_small_for_a_long_series(two_regimes):
    times = pd.date_range("2020", periods=300_000, freq="min", tz="Europe/Berlin")
    y = pd.Series(two_regimes.simulate(len(times)).to_numpy(), times)
    hmmar_flows.fit(y, regimes=2, orders=1, restarts=2, scale=2)
    assert Path("output/series/report.html").stat().st_size < 600_000


@pytest.mark.parametrize("index", [None, "periods", "dates"])
def test_plots_take_and_return_axes_and_agree_on_colours(monthly, index):
    y = {None: monthly.to_numpy(), "periods": monthly.to_period(), "dates": monthly}[index]
    selection = hm.select(y, regimes=[1, 2], orders=1, dynamics=["markov", "independent"])
    fit, colours = selection.best, []
    for plot, *arguments in (
        (plots.regimes, fit),
        (plots.probabilities, fit),
        (plots.fan, y, fit.forecast(6)),
        (plots.criteria, selection),
        (plots.restarts, fit),
        (plots.residuals, fit),
        (plots.autocorrelation, fit),
    ):
        ax = Figure().subplots()
        assert plot(*arguments, ax=ax) is ax
        assert ax.has_data()
        ax.figure.draw_without_rendering()
        shaded = [c for c in ax.collections if c.get_label().startswith("regime")]
        colours.append([to_hex(c.get_facecolor()[0]) for c in shaded])
    assert colours[0] == colours[1] == ["#0072b2", "#e69f00"]


def test_thinning_keeps_a_spike():
    y = np.random.default_rng(0).normal(size=50_000)
    y[12_345] = 40
    drawn = plots.regimes(hm.fit(y, regimes=1), ax=Figure().subplots()).lines[0].get_ydata()
    assert len(drawn) <= 1600
    assert drawn.max() == 40
