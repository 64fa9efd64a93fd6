"""New settings are scored beside the champion's."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

import hmmar_flows
from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs import run
from hmmar_flows.jobs.refit.gate import Gate
from hmmar_flows.report import refit_notes, rendering
from hmmar_flows.stages.ingest import ingest

GOOD, NOISE = {"regimes": 1, "orders": 1}, {"regimes": 1, "orders": 0}


def persistent(seed=0, memory=0.95):
    values = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=240))
    return pd.Series(50 + values, pd.date_range("2000", periods=240, freq="MS"), name="y")


def changed(table, before, after, **common):
    """The summary of the second of two refits, with no Prefect or MLflow."""
    champions = {}
    for settings in (before, after):
        data = ingest(Job(table, common | settings))
        context = ExecutionContext(in_turn)
        findings = run.refit(data, champions, Gate(data.config.refit), context)
        champions = {result.series.id: result for result in findings.results}
    return rendering.summarise("refit", data.config, data.panel, findings, None, None)


def test_the_loss_is_the_pinball_loss_of_the_last_values_that_are_not_excluded():
    y = persistent()
    summary = changed(y, GOOD, NOISE | {"exclude": "2019-12"}, horizon=1)
    (regime,) = summary.series[0].regimes
    chances = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
    errors = y.to_numpy()[-60:-1, None] - norm.ppf(chances, regime.coefs[0], regime.sigma)
    expected = np.maximum(chances * errors, (chances - 1) * errors).mean() / y.diff(12).abs().mean()
    trial = summary.verdicts[0].trial
    assert (trial.origins, trial.worse) == (59, True)
    assert trial.loss == pytest.approx(expected)


@pytest.mark.parametrize("after", [{"orders": 3}, {"transform": "log", "scale": 100}])
def test_settings_that_are_as_good_pass_whatever_their_units(after):
    (verdict,) = changed(persistent(), GOOD, GOOD | after, hold_if_worse=True).verdicts
    assert (verdict.status, verdict.trial.worse) == ("promoted", False)
    assert verdict.trial.loss == pytest.approx(verdict.trial.champion_loss, rel=0.05)


def test_of_many_series_only_the_worse_are_held_back():
    table = pd.DataFrame({"slow": persistent(), "white": persistent(1, memory=0)})
    summary = changed(table, GOOD, NOISE, value=list(table), hold_if_worse=True)
    assert [verdict.challenger for verdict in summary.verdicts] == [True, None]
    assert (
        "in 1 of the 2 series that were tried: slow" in refit_notes.warnings_of_trials(summary)[0]
    )


@pytest.mark.parametrize("kind", ["pooled", "joint"])
def test_series_that_share_a_model_share_its_fate(kind):
    table = pd.DataFrame({"slow": persistent(), "white": persistent(1, memory=0)})
    table = table if kind == "joint" else table.assign(white=persistent(1))
    summary = changed(table, GOOD, NOISE, value=list(table), hold_if_worse=True, **{kind: True})
    assert [verdict.challenger for verdict in summary.verdicts] == [True, True]


def test_a_champion_that_lacks_its_covariate_is_not_tried():
    table = pd.DataFrame({"y": persistent(), "x": persistent(1)})
    table.iloc[-1, 0] = np.nan
    both = {"value": "y", "horizon": 1}
    assert changed(table, GOOD | {"exog": "x"}, NOISE, **both).verdicts[0].trial is None
    assert changed(table, GOOD, NOISE, exog="x", **both).verdicts[0].trial.worse


def test_worse_settings_are_warned_of_or_held_back(refit, champion, cli):
    y = persistent()
    refit(y, **GOOD)
    assert refit(y, **GOOD, hold_if_worse=True)["status"] == "unchanged"

    held = refit(y, **NOISE, hold_if_worse=True)
    assert (held["status"], held["challenger"], champion()) == ("rejected", 2, 1)
    assert held["refits"][0]["reason"].endswith("(hold_if_worse)")
    assert hmmar_flows.reproduce(held["run_id"]).identical
    cli("promote", "job")
    assert champion() == 2

    assert not refit(y[:-1], **GOOD, force=True)["refits"][0]["trial"]["worse"]
    assert "trial" not in refit(y, **GOOD)["refits"][0]
    forced = refit(y, **NOISE, hold_if_worse=True, force=True)
    assert (forced["status"], champion()) == ("promoted", 5)
    assert forced["warnings"][-1].startswith(refit_notes.WORSE)
    assert refit_notes.WORSE not in str(refit(y, **NOISE)["warnings"])
