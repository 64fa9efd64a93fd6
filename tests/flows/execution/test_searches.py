import itertools
import json
import logging
import pickle
import re
from dataclasses import replace

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hmmar_core.engine import CellJob
from hmmar_flows.config.loading import load_config
from hmmar_flows.execution import searches
from hmmar_flows.execution.cache import CellCache, cell_key
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import Work, in_turn, on_cores
from hmmar_flows.ingest import read
from hmmar_flows.jobs import run
from hmmar_flows.jobs.refit.gate import Gate
from hmmar_flows.records.tables import to_csv
from hmmar_flows.report import rendering
from hmmar_flows.stages.across import AcrossSeries
from hmmar_flows.stages.ingest import Data


def analyse(panel, config, context):
    return run.analyse(Data(panel, config), context).findings


def refit(panel, config, champions, gate, context):
    return run.refit(Data(panel, config), champions, gate, context)


class Elsewhere:
    """A spread whose work and results travel as bytes, as they do to and from another machine."""

    def __init__(self):
        self.stages, self.sent = [], b""

    def __call__(self, stage, work):
        for piece in work:
            sent = pickle.dumps(piece.call)
            self.stages, self.sent = [*self.stages, stage], self.sent + sent
            yield pickle.loads(pickle.dumps(pickle.loads(sent)()))


def settings(panel, **more):
    given = {"regimes": 2, "orders": "0-1", "horizon": 3}
    return load_config("https://me:hunter2@host.test/a.csv", given | more).as_read(panel.options)


def assert_same(found, expected):
    assert (found.status, found.failures, found.verdicts) == (
        expected.status,
        expected.failures,
        expected.verdicts,
    )
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)


@pytest.mark.parametrize(("count", "stages"), [(2, ["Fitting"] * 6), (5, ["Fitting"] * 6)])
def test_workers_fit_and_get_no_secret(long_table, tmp_path, count, stages):
    panel = read(pd.concat([long_table(["short"], 8), long_table(list("abcde")[:count])]))
    config, cache = settings(panel), CellCache(tmp_path)
    expected = analyse(panel, config, ExecutionContext(in_turn))
    assert list(expected.failures) == ["short"]
    assert "7 observations" in expected.failures["short"]

    for wanted in (stages, stages if count > 4 else []):  # the second time, from the cache
        spread = Elsewhere()
        assert_same(analyse(panel, config, ExecutionContext(spread, cache)), expected)
        assert spread.stages == wanted
        assert b"hunter2" not in spread.sent


def test_workers_judge_a_refit_against_its_champion(long_table):
    before, after = (read(long_table(list("abcde"), length)) for length in (100, 120))
    config, here = settings(before), ExecutionContext(in_turn)
    champions = {
        r.series.id: r for r in refit(before, config, {}, Gate(config.refit), here).results
    }
    found = refit(after, config, champions, Gate(config.refit), ExecutionContext(Elsewhere()))
    assert [verdict.unseen.n for verdict in found.verdicts] == [20] * 5
    assert_same(found, refit(after, config, champions, Gate(config.refit), here))


def test_a_cell_is_cached_under_the_whole_of_its_warm_start(long_table):
    panel = read(long_table(["a"]))
    config = settings(panel)
    stored = analyse(panel, config, ExecutionContext(in_turn)).results[0].stored
    model = stored.model
    others = (
        replace(model, volatility=model.volatility.scaled(2)),
        replace(model, chain=replace(model.chain, transition=model.chain.transition[::-1])),
    )
    job = CellJob(stored.modelled(panel.series), model.spec, config.recipe.plan.search)
    assert len({cell_key(job._replace(warm=one)) for one in (None, model, *others)}) == 4


@pytest.mark.parametrize("count", [1, 5])
def test_the_workers_fit_the_cells_of_auto_and_the_cache_keeps_them(
    long_table, tmp_path, monkeypatch, count
):
    panel = read(long_table(list("abcde")[:count], 300))
    config = settings(panel, auto=True, regimes="1-2")
    expected = analyse(panel, config, ExecutionContext(in_turn))
    workers, cache = Elsewhere(), CellCache(tmp_path)
    assert_same(analyse(panel, config, ExecutionContext(workers, cache)), expected)
    assert len(workers.stages) >= 3

    monkeypatch.setattr(CellJob, "fit", lambda *_: pytest.fail("a cell was fitted again"))
    assert_same(analyse(panel, config, ExecutionContext(in_turn, cache)), expected)


@pytest.mark.parametrize("count", [2, 6])
def test_a_step_across_series_sees_them_all_before_the_fits(long_table, count):
    class WithoutTheFirst(AcrossSeries):
        def before_fit(self, groups, known, context):
            return groups[1:]

    ids = list("abcdef")[:count]
    panel = read(long_table(ids))
    data = Data(panel, settings(panel))
    data.steps_across = [WithoutTheFirst()]
    forecast = run.analyse(data, ExecutionContext(in_turn)).tables["forecast"]
    assert list(forecast["id"].unique()) == ids[1:]


def test_a_pooled_rejection_still_lists_the_series_that_failed(long_table):
    table, here = long_table(list("abc")).reset_index(drop=True), ExecutionContext(in_turn)
    config = settings(read(table)).model_copy(update={"pooled": True})
    first = refit(read(table), config, {}, Gate(config.refit), here).results
    worse = table.astype({"y": object})[30:]
    worse.loc[300, "y"] = "1o.5"
    found = refit(read(worse), config, {r.series.id: r for r in first}, Gate(config.refit), here)
    assert list(found.failures) == ["c"]
    assert [(one.id, one.status) for one in found.verdicts] == [
        ("a", "rejected"),
        ("b", "rejected"),
    ]


def test_many_series_go_in_batches_that_resume(long_table, tmp_path, monkeypatch, caplog):
    table = pd.concat([long_table(["short"], 8), long_table([f"s{n}" for n in range(9)])])
    panel = read(table)
    config, cache = settings(panel), CellCache(tmp_path)
    expected = analyse(panel, config, ExecutionContext(in_turn))
    monkeypatch.setattr(searches, "batch_size", lambda _: 3)

    def killed(stage, work):
        yield from itertools.islice(Elsewhere()(stage, work), 2)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyse(panel, config, ExecutionContext(killed, cache))
    monkeypatch.setattr(logging.getLogger("hmmar"), "propagate", True)
    with caplog.at_level("INFO", "hmmar"):
        assert_same(analyse(panel, config, ExecutionContext(in_turn, cache)), expected)
    assert re.search("6 of 10 series.*cache", caplog.text)


def test_the_files_that_workers_write_in_shares_are_those_of_one_table(long_table, monkeypatch):
    panel = read(long_table(list("abcde")))
    config = settings(panel, regimes="1-2", orders=0, report=False)
    findings = analyse(panel, config, ExecutionContext(in_turn))
    summary = rendering.summarise("run", config, panel, findings, None, None)
    monkeypatch.setattr(rendering, "SERIES_A_PIECE", 2)
    files = rendering.render(summary, findings, config, workers := Elsewhere())
    assert workers.stages == ["Writing"] * 3
    for name in ("forecast.csv", "params.csv", "selection.csv"):
        assert files[name].read() == to_csv(findings.table(name))
    assert list(json.loads(files["model.json"].read())["models"]) == list("abcde")


def test_this_process_has_blas_on_one_thread_as_its_helpers_do():
    with threadpool_limits(2, "blas"), on_cores(2) as spread:
        (libraries,) = spread("Fitting", [Work("look", threadpool_info, (0, 1))])
    assert {one["num_threads"] for one in libraries if one["user_api"] == "blas"} <= {1}
