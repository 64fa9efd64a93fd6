"""A joint job's part of a refit: one new model with the champion in view, and its verdicts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import (
    Choice,
    Table,
    VectorCell,
    VectorChoice,
    numbering,
    vector_evidence,
    vector_parameters,
    vector_residuals,
)

from ...config.schema import Config
from ...execution.grids import Means
from ...ingest import Series
from ...records.joint import Joint
from ...records.results import SeriesResult
from ...records.stored_model import joint_of
from .. import joint
from . import drift, overlap
from .candidate import Judgement, earlier_regimes, steadied, verdict_on
from .screening import Champions


def judgements(
    many: Sequence[Series], before: Champions, config: Config, force: bool, means: Means
) -> list[Judgement]:
    if not many:
        return []
    old = joint_of(result.stored for result in before.values())
    exog = () if many[0].exog is None else tuple(many[0].exog)
    form = tuple(series.id for series in many), exog, config.transformation
    alike = old and (old.model.names, old.exog_names, old.forecaster.transform) == form
    table, cells = joint.fit_grid(many, config, means, old.model if old and alike else None)
    choice = _choose(cells, table, old if alike else None, config)
    if kept := next((series for series in many if series.id in before), None):
        choice = _renumbered(choice, kept, before[kept.id])

    now = int(vector_evidence(choice.model, table).filtered.filtered[-1].argmax())
    unseen, verdicts = _unseen(old, many, before) if old else {}, []
    for series in many:
        verdicts.append(verdict_on(series, choice.grid, now, before.get(series.id), config, force))
        if series.id in unseen:
            verdicts[-1]["unseen"] = unseen[series.id]
    results: Sequence[SeriesResult | None] = [None] * len(many)
    if verdicts[0]["status"] == "promoted":
        results = found = joint.conclude(many, choice, config)
        for result in found:
            result.summary["settings_hash"] = config.fingerprint
    return list(zip((series.id for series in many), verdicts, results, strict=True))


def _choose(
    cells: Sequence[VectorCell], table: Table, old: Joint | None, config: Config
) -> VectorChoice:
    plan = config.joint_plan
    fitted = [cell for cell in cells if cell.joint]
    if fitted and not any(cell.selectable for cell in cells):
        # The first degenerate fit stands in as the winner. It is rejected, unless forced.
        grid = Choice(cells, fitted[0], table.clock, plan.search, plan.criterion)
        return VectorChoice(grid, table)
    choice = plan.choose(cells, table)
    if old is None:
        return choice
    spec = replace(cells[0].spec, regimes=old.model.regimes, order=old.model.order)
    return replace(choice, grid=steadied(choice.grid, spec, config))


def _renumbered(choice: VectorChoice, series: Series, champion: SeriesResult) -> VectorChoice:
    """The winner's regimes keep the numbers that the champion gave them."""
    model, grid = choice.model, choice.grid
    theirs = earlier_regimes(series, choice.table.clock.steps, champion, model.regimes)
    if not theirs.any():
        return choice
    ours = vector_evidence(model, choice.table).smoothed.probabilities
    order = numbering.best_matches(np.einsum("ti,tj->ij", theirs, ours))
    winner = replace(choice.cell, joint=vector_parameters.reordered(model, order))
    cells = [winner if cell is grid.winner else cell for cell in grid.cells]
    return replace(choice, grid=replace(grid, cells=cells, winner=winner))


def _unseen(old: Joint, many: Sequence[Series], before: Champions) -> dict[str | None, Any]:
    """Each series' test of drift, on its own residuals. The log score is that of them all."""
    try:
        forecaster, history = old.on(many)
        table = forecaster.modelled(history)
    except InputError:  # it has other series or covariates, or its logs cannot take these values
        return {}
    filtered, found = vector_evidence(forecaster.model, table).filtered, {}
    residuals = vector_residuals(forecaster.model, table, filtered.log_predicted)
    for series in many:
        if (champion := before.get(series.id)) and overlap.comparable(series, champion.series):
            z = residuals["quantile_residual"][residuals["id"] == series.id]
            new = z.notna().to_numpy() & (z.index > champion.series.values.last_valid_index())
            found[series.id] = drift.scored(champion, z[new], filtered.logliks[new])
    return found
