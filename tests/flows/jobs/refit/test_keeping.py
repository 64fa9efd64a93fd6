"""`refit.estimate_every`: the parameters stay between estimates, and all else goes on."""

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core import InputError
from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs import run
from hmmar_flows.jobs.refit.gate import Gate
from hmmar_flows.stages.ingest import ingest


@pytest.fixture(scope="module")
def wide(two_regimes):
    days = pd.date_range("2023-01-01", periods=210, name="day")
    columns = {id: two_regimes.simulate(210, seed).to_numpy() for seed, id in enumerate("abcde")}
    return 20 + pd.DataFrame(columns, days)


def refit(table, before=None, every="3d", force=False, **settings):
    given = {"regimes": 2, "orders": 1, "horizon": 3, "report": False, "estimate_every": every}
    if table.ndim == 2:
        given["value"] = list(table)
    data = ingest(Job(table, given | settings))
    champions = {result.series.id: result for result in before.results} if before else {}
    gate = None if force else Gate(data.config.refit)
    return run.refit(data, champions, gate, ExecutionContext(in_turn))


def estimated(findings):
    return [verdict.estimated for verdict in findings.verdicts]


def documents(findings):
    return [result.stored.document() for result in findings.results]


@pytest.mark.parametrize(
    "settings",
    [{}, {"auto": True}, {"joint": True}, {"pooled": True}, {"track": "lean"}, {"breaks": 1}],
    ids=str,
)
def test_the_parameters_stay_until_an_estimate_is_due(wide, settings):
    first = last = refit(wide[:200], **settings)
    for rows in (201, 202):
        last = refit(wide[:rows], last, **settings)
        assert (last.status, estimated(last)) == ("promoted", [False] * 5)
        assert documents(last) == documents(first)
        assert last.columns == first.columns
        assert [verdict.unseen.n for verdict in last.verdicts] == [1] * 5
        assert last.table("forecast.csv")["time"][0] == str(wide.index[rows].date())
    due = refit(wide[:203], last, **settings)
    assert estimated(due) == [True] * 5
    assert documents(due) != documents(first)
    assert due.results[0].summary.estimate is None


def test_the_forecast_and_the_regimes_are_those_of_the_kept_model_on_the_new_data(wide):
    y = wide["a"]
    model = hm.fit(y[:200], regimes=2, order=1).model
    (result,) = refit(y[:208], refit(y[:200]), every="1y").results
    assert result.table("forecast.csv")["mean"].to_numpy() == pytest.approx(
        model.forecast(y[:208], 3)["mean"].to_numpy(), abs=1e-3
    )
    filtered = result.table("regimes.parquet").filter(like="filtered").to_numpy()
    assert filtered[-50:] == pytest.approx(model.filter(y[:208]).to_numpy()[-50:], abs=1e-3)
    assert [regime.probability for regime in result.summary.regimes] == pytest.approx(filtered[-1])


def test_a_series_that_drifts_or_is_new_is_estimated_at_once(wide):
    first = refit(wide[:200].drop(columns="e"), every="30d")
    moved = wide.assign(b=wide["b"] + 9 * (np.arange(210) >= 200) * (-1) ** np.arange(210))
    second = refit(moved, first, every="30d")
    assert [verdict.drifts for verdict in second.verdicts] == [False, True, False, False, False]
    assert estimated(second) == [False, True, False, False, True]


def test_other_settings_and_force_bring_an_estimate_but_another_interval_does_not(wide):
    y = wide["a"]
    first = refit(y[:200])
    assert estimated(refit(y[:201], first, orders=2)) == [True]
    assert estimated(refit(y[:201], first, force=True)) == [True]
    assert refit(y[:200], first, every="9d").status == "unchanged"
    assert refit(y[:201], refit(y[:201], first)).status == "unchanged"


def test_an_undated_window_counts_steps(wide):
    y = wide["a"].reset_index(drop=True)
    with pytest.raises(InputError, match="number of steps"):
        refit(y[:200])
    last, outcomes = None, []
    for start in (0, 2, 4, 6):
        last = refit(y[start : start + 200].reset_index(drop=True), last, every=5)
        outcomes += estimated(last)
    assert outcomes == [True, False, False, True]


@pytest.mark.parametrize("every", [0, "-2d", True, 1.5, "soon"])
def test_what_is_no_interval_is_refused(wide, every):
    with pytest.raises(InputError, match="estimate_every"):
        refit(wide["a"], every=every)
