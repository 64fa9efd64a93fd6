"""A worker's part of a refit: fitting a new model with the champion in view, and its verdict."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core.engine import (
    Auto,
    Cell,
    Choice,
    Floats,
    Parameters,
    Renewal,
    Sample,
    Setup,
    Spec,
    arguments,
    numbering,
)

from ...config.schema import Config
from ...execution.grids import Grid, Task
from ...ingest import Series
from ...records.results import SeriesResult
from ..run import Unit, conclude
from . import drift, overlap
from .screening import Champions

_SURPRISED = 0.01  # the p-value of drift, under which `auto` chooses its models afresh

Unseen = dict[str, Any] | None  # how the champion did on the new values
Judgement = tuple[str | None, dict[str, Any], SeriesResult | None]  # id, verdict, a usable result


def task_for(
    unit: Unit, before: Champions, config: Config, force: bool, settings: str
) -> Task[list[Judgement]]:
    champions = [before.get(series.id) for series in unit.series]
    if old := next(filter(None, champions), None):  # it is one of the starts
        start = arguments.to_document(old.stored.model), old.stored.training.transform
        settings += json.dumps([*start, old.stored.training.scale])
        settings += json.dumps([own and own.summary.get("recent_residuals") for own in champions])
    return Task(unit.id, unit.key(settings), partial(_grid, unit, champions, config, force))


def _grid(
    unit: Unit, champions: Sequence[SeriesResult | None], config: Config, force: bool
) -> Grid[list[Judgement]]:
    unseen = [
        drift.score_unseen(old, series) if old and overlap.comparable(series, old.series) else None
        for series, old in zip(unit.series, champions, strict=True)
    ]
    setup = unit.set_up(config, None if force else _renewing(champions[0], unseen[0], config))
    warm = _warm(next(filter(None, champions), None), setup, config)
    jobs = [
        job._replace(warm=warm) if warm and warm.spec == job.spec else job for job in setup.jobs
    ]
    return Grid(jobs, partial(_judge, unit, setup, champions, unseen, warm, config, force))


def _renewing(champion: SeriesResult | None, unseen: Unseen, config: Config) -> Auto | None:
    """`auto` starts from a champion that has the same settings, and foresaw the new values."""
    if not (champion and unseen and isinstance(config.recipe, Auto)):
        return None
    same_settings = champion.summary.get("settings_hash") == config.fingerprint
    if not same_settings or unseen["p_value"] < _SURPRISED:
        return None
    return replace(config.recipe, renewal=Renewal(champion.stored.mix, champion.series.id or ""))


def _judge(
    unit: Unit,
    setup: Setup,
    champions: Sequence[SeriesResult | None],
    unseen: Sequence[Unseen],
    warm: Parameters | None,
    config: Config,
    force: bool,
    cells: list[Cell],
) -> list[Judgement]:
    choice = _renumbered(_choose(cells, setup, warm, config), unit, champions)
    parts = zip(unit.series, choice.sample.parts.values(), champions, unseen, strict=True)
    verdicts = [
        _verdict(series, sample, choice, old, scores, config, force)
        for series, sample, old, scores in parts
    ]
    results: Sequence[SeriesResult | None] = [None] * len(verdicts)
    if verdicts[0]["status"] == "promoted":
        results = found = conclude(unit, setup, config.recipe.finish(setup, cells, choice), config)
        for result in found:
            result.summary["settings_hash"] = config.fingerprint
    return list(zip((series.id for series in unit.series), verdicts, results, strict=True))


def _warm(champion: SeriesResult | None, setup: Setup, config: Config) -> Parameters | None:
    """The champion's model, if it describes the quantity that the grid does.

    A mix needs no such steadying: its weights move smoothly, where a winner would flip.
    """
    if champion is None or config.auto:
        return None
    model, preparation = champion.stored.model, champion.stored.mix.members[0].preparation
    same_units = preparation.transform == config.transformation
    return model if same_units and model.exog_names == setup.history.exog_names else None


def _choose(cells: Sequence[Cell], setup: Setup, warm: Parameters | None, config: Config) -> Choice:
    criterion, statuses = config.criterion, [cell.status for cell in cells]
    if not config.auto and "degenerate" in statuses and not any(c.selectable for c in cells):
        first = statuses.index("degenerate")  # it is rejected later, unless forced
        return Choice(cells, cells[first], setup.jobs[0].sample, setup.jobs[0].search, criterion)
    choice = config.recipe.choose(setup, cells)
    return steadied(choice, warm.spec, config) if warm else choice


def steadied(choice: Choice, champion: Spec, config: Config) -> Choice:
    """The champion's cell stays unless it loses by the margin."""
    criterion = config.criterion
    limit = choice.winner.criteria[criterion] + config.refit.margin
    for cell in choice.cells:
        if cell.spec == champion and cell.status == "ok" and cell.criteria[criterion] <= limit:
            return replace(choice, winner=cell)
    return choice


def _renumbered(choice: Choice, unit: Unit, champions: Sequence[SeriesResult | None]) -> Choice:
    """The winner's regimes keep the numbers that the champion gave them."""
    if choice.model.regimes == 1:
        return choice
    each = zip(unit.series, choice.sample.parts.values(), champions, strict=True)
    regimes = choice.model.regimes
    parts = [earlier_regimes(series, sample.steps, old, regimes) for series, sample, old in each]
    if not (theirs := np.vstack(parts)).any():
        return choice
    winner = replace(choice.winner, model=numbering.like(choice.model, choice.sample, theirs))
    cells = [winner if cell is choice.winner else cell for cell in choice.cells]
    return replace(choice, cells=cells, winner=winner)


def earlier_regimes(
    series: Series, steps: pd.Index, champion: SeriesResult | None, regimes: int
) -> Floats:
    """(steps, regimes): the champion's smoothed probabilities, and zero where it has none."""
    found = np.zeros((len(steps), regimes))
    if champion and overlap.comparable(series, champion.series):
        table = champion.tables["regimes.parquet"]
        rows = pd.Index(table["time"]).get_indexer(steps)
        for k in range(min(regimes, champion.stored.model.regimes)):
            found[:, k] = np.append(table[f"smoothed_{k}"], 0.0)[rows]
    return found


def _verdict(
    series: Series,
    sample: Sample,
    choice: Choice,
    champion: SeriesResult | None,
    unseen: Unseen,
    config: Config,
    force: bool,
) -> dict[str, Any]:
    now = int(np.argmax(choice.model.filter(sample).filtered[-1])) if champion else 0
    verdict = verdict_on(series, choice, now, champion, config, force)
    if champion and overlap.comparable(series, champion.series):
        verdict["unseen"] = unseen
    return verdict


def verdict_on(
    series: Series,
    choice: Choice,
    now: int,
    champion: SeriesResult | None,
    config: Config,
    force: bool,
) -> dict[str, Any]:
    """A series' verdict, but for the test of drift. `now` is the new model's current regime."""
    winner = choice.winner
    verdict: dict[str, Any] = {"status": "promoted"}
    if winner.status != "ok" and not force:
        verdict = {"status": "rejected", "reason": f"the fit is {winner.status}: {winner.reason}"}
    if champion is None:
        return verdict
    before = champion.stored.model
    verdict["previous"] = {
        "regimes": before.regimes,
        "order": before.order,
        "current_regime": champion.summary["current_regime"],
    }
    verdict["current_regime"] = now
    verdict["regimes_changed"] = winner.spec.regimes != before.regimes
    best = min((c.criteria[config.criterion] for c in choice.cells if c.selectable), default=np.inf)
    verdict["held"] = not config.auto and bool(best < winner.criteria[config.criterion])
    if overlap.comparable(series, champion.series):
        verdict["revised"] = overlap.revisions(series, champion.series)
    return verdict
