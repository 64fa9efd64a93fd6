"""A monitor: scored against a reference, served, and not misled by a crash."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hmmar_core as hm
import hmmar_flows
from hmmar_flows import plots
from hmmar_flows.config.loading import load_config

MEANS_ALONE = {"regimes": 2, "orders": 0, "switching_variance": False, "numbering": "mean"}


@pytest.fixture
def growth(real_series):
    values = np.asarray(real_series["us_real_gdp"])
    return pd.Series(values, pd.date_range("1959-04", periods=len(values), freq="QS"), name="g")


def test_a_backtest_is_scored_and_reproduces_without_the_file(growth, client):
    Path("spans.csv").write_text("from;to\n2001Q2;2001Q4\n2008Q1;2009Q2\n")
    result = hmmar_flows.backtest(
        growth, origins=40, horizon=1, reference="spans.csv", **MEANS_ALONE
    )
    Path("spans.csv").unlink()

    score = result.summary["backtest"]["reference"]
    known = pd.read_csv(Path(result.summary["out"], "backtest_regimes.csv"), index_col="origin")
    times = known.index.to_series()
    inside = times.between("2001-04", "2001-11") | times.between("2008-01", "2009-05")
    assert (score["regime"], score["n"], score["n_inside"]) == (0, 40, 9)
    assert score["brier"] == pytest.approx(((known["regime_0"] - inside) ** 2).mean())
    assert score["spans"][1]["delay"] == (known["regime_0"]["2008-01":] > 0.5).argmax()
    metrics = client.get_run(result.summary["run_id"]).data.metrics
    assert (metrics["reference.auc"], metrics["reference.brier"]) == (score["auc"], score["brier"])
    page = Path(result.summary["out"], "report.html").read_text()
    assert f"AUC of {score['auc']:.2f}" in page
    assert "2008Q1..2009Q2" in page
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_a_refit_keeps_its_probabilities_and_serves_no_leftover(growth, client, champion):
    def refit(data, **settings):
        summary = hmmar_flows.refit(
            data, name="job", report=False, **MEANS_ALONE | settings
        ).summary
        return summary["refits"][0], client.get_run(summary["run_id"]).data.metrics

    calm = growth[:"2007"]
    verdict, metrics = refit(calm)
    expected = hm.fit(calm, order=0, switching_variance=False, numbering="mean").filtered.iloc[-1]
    assert verdict["probabilities"] == pytest.approx(expected.tolist(), abs=1e-6)
    assert metrics["probability.regime_0"] == verdict["probabilities"][0]

    crashed = growth[:"2008-09"].copy()
    crashed.iloc[-2:] = [-8.2, 7.5]
    verdict, metrics = refit(crashed)
    assert (verdict["status"], champion()) == ("rejected", 1)
    assert "2008-04-01 and 2008-07-01 lie far from the rest" in verdict["reason"]
    assert "probability.regime_0" not in metrics

    verdict, metrics = refit(crashed[:-1], exclude=["2008Q2..2008Q3"])
    assert (verdict["status"], champion()) == ("promoted", 2)
    assert metrics["probability.regime_0"] > 0.99


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end\n", "no spans"),
        ("2008Q1\n", "a start and an end"),
        ("2009,2008\n", "backwards"),
        ("DATE,USREC\n2008-01-01,1\n", "Cannot read '1'"),
    ],
)
def test_a_bad_reference_is_named(tmp_path, text, cause):
    (tmp_path / "spans.csv").write_text(text)
    with pytest.raises(hm.InputError, match=cause):
        load_config(None, {"reference": tmp_path / "spans.csv"})


def test_the_plots_hatch_the_steps_of_the_reference():
    table = pd.DataFrame({"origin": range(10), "regime_0": 0.5})
    ax = plots.known_regime(table, reference=[(2, 3), (9, 20)], ax=Figure().subplots())
    (hatching,) = ax.collections
    spans = [tuple(path.get_extents().intervalx) for path in hatching.get_paths()]
    assert spans == [(1.5, 3.5), (8.5, 9.5)]
