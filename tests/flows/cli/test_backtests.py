"""The terminal's summary of a backtest fits on one screen, and begins with the verdict."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hmmar_flows.cli.findings import show_result
from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs.run import evaluate
from hmmar_flows.report import rendering
from hmmar_flows.stages.ingest import Data


@pytest.fixture
def backtest(capsys):
    """The lines that are printed, and the result. Prefect and MLflow have no part in them."""

    def run(data, **settings):
        job = Job(data, {"regimes": "1-2", "orders": 1, "origins": 12, "restarts": 8} | settings)
        panel = job.read()
        findings = evaluate(Data(panel, job.config), ExecutionContext(in_turn)).findings
        summary = rendering.summarise("backtest", job.config, panel, findings, "0" * 32, job.out)
        result = rendering.as_result(replace(summary, files=["report.html"], notes=[]), findings)
        show_result(result, as_json=False)
        lines = capsys.readouterr().out.splitlines()
        assert sum(math.ceil(len(line) / 100) or 1 for line in lines) <= 28
        assert lines[0].startswith("Backtest of")
        return lines, result

    return run


@pytest.mark.parametrize("settings", [{}, {"season": 12}], ids=["plain", "seasonal"])
def test_one_series(backtest, monthly, settings):
    lines, result = backtest(monthly + 5 * np.sin(np.arange(260) * np.pi / 6), **settings)
    verdict = result.summary["backtest"]["verdict"]
    assert lines[1 : 1 + len(verdict)] == verdict


def test_many_series_are_listed_from_the_worst(backtest, long_table):
    lines, result = backtest(long_table(list("abcdefghij")), horizon=2)
    first = result.tables["scores"].query("step == 1 and model == 'naive'")
    signs = np.sign(first["dm_crps"][first["p_crps"] < 0.05])
    assert 0 < len(signs) < len(first)
    assert f"naive forecast on {sum(signs > 0)} and loses to it on {sum(signs < 0)}." in lines[1]
    crps = result.tables["scores"].query("step == 1").set_index(["model", "id"])["crps"]
    ratios = (crps["hmmar"] / np.minimum(crps["ar"], crps["naive"])).nlargest(8)
    assert [line.split()[0] for line in lines[6:14]] == list(ratios.index)
    assert lines[6].split()[-1] == f"{ratios.iloc[0] - 1:+z.0%}"
    assert "and 2 more" in lines[14]


def test_a_joint_model_of_many_series(backtest):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 10)), columns=[*"abcdefghij"])
    lines, result = backtest(table, joint=True, value=list(table), regimes=1, horizon=2)
    assert lines[1:3] == result.summary["backtest"]["verdict"][:2]
