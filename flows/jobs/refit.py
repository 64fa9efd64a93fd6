"""A production refit: for each series, whether a new model takes the champion's place."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hmmar_core.engine import Cell, Choice, Parameters, Sample, choose, numbering

from ..config.schema import Config
from ..execution.grids import Grid, Means, fit_grids
from ..ingest import Panel, Series
from ..records.failures import Failures, all_failed
from ..records.results import Findings, SeriesResult, plain
from ..records.snapshot import series_hash
from . import drift
from .run import conclude, prepare

Champions = Mapping[str | None, SeriesResult]
_Judgement = tuple[str | None, dict[str, Any], SeriesResult | None]  # id, verdict, what it promotes


def refit(
    panel: Panel, config: Config, champions: Champions, force: bool, means: Means
) -> Findings:
    """The results are what is in service afterwards: new models, and champions that stay."""
    failures = dict(panel.failures)
    read = {series.id: series for series in panel.series}
    if champions and (None in champions) != (None in read):
        if not force:
            return _rejected(champions, "the data changed between one series and many")
        champions = {}

    verdicts: dict[str | None, dict[str, Any]] = {}
    for id, old in {} if force else champions.items():
        if id in read and _unchanged(read[id], old, config):
            verdicts[id] = {"status": "unchanged"}
        elif id not in failures:
            reason = drift.objection(read[id], old.series) if id in read else "the series is gone"
            if reason:
                verdicts[id] = {"status": "rejected", "reason": reason}

    samples = prepare([s for s in panel.series if s.id not in verdicts], config, failures)
    grids = [_grid(s, sample, champions.get(s.id), config, force) for s, sample in samples]
    promoted = {}
    for id, verdict, result in fit_grids(grids, config.plan, means, failures):
        verdicts[id] = verdict
        if result:
            means.on_result(result)
            promoted[id] = result

    kept = {id: old for id, old in champions.items() if not force or id in read or id in failures}
    serving = [
        promoted.get(id) or kept[id] for id in {**read, **kept} if id in promoted or id in kept
    ]
    verdicts = {id: verdict for id, verdict in verdicts.items() if id not in failures}
    if not verdicts:
        raise all_failed(failures)
    return _findings(serving, verdicts, failures)


def unchanged(champions: Champions, failures: Failures) -> Findings:
    verdicts = {id: {"status": "unchanged"} for id in champions if id not in failures}
    return _findings(list(champions.values()), verdicts, failures)


def _rejected(champions: Champions, reason: str) -> Findings:
    verdicts = {id: {"status": "rejected", "reason": reason} for id in champions}
    return _findings(list(champions.values()), verdicts, {})


def _findings(
    serving: Sequence[SeriesResult],
    verdicts: Mapping[str | None, dict[str, Any]],
    failures: Failures,
) -> Findings:
    statuses = {verdict["status"] for verdict in verdicts.values()}
    if failures or {"promoted", "rejected"} <= statuses:
        status = "partial"
    else:
        status = next(s for s in ("promoted", "rejected", "unchanged") if s in statuses)
    refits = [{"id": id, **verdict} for id, verdict in verdicts.items()]
    return Findings(serving, failures, status, {"refits": plain(refits)})


def _unchanged(series: Series, champion: SeriesResult, config: Config) -> bool:
    return (series_hash(series), config.fingerprint) == (
        champion.stored.training.data_hash,
        champion.summary["settings_hash"],
    )


def _grid(
    series: Series, sample: Sample, champion: SeriesResult | None, config: Config, force: bool
) -> Grid[_Judgement]:
    judge = partial(_judge, series, sample, champion, config, force)
    return Grid(series, sample, _warm(champion, sample, config), judge)


def _judge(
    series: Series,
    sample: Sample,
    champion: SeriesResult | None,
    config: Config,
    force: bool,
    cells: list[Cell],
) -> _Judgement:
    choice = _select(cells, sample, series, champion, config)
    verdict = _verdict(series, choice, champion, config, force)
    if verdict["status"] != "promoted":
        return series.id, verdict, None
    result = conclude(series, choice, config)
    result.summary["settings_hash"] = config.fingerprint
    return series.id, verdict, result


def _warm(champion: SeriesResult | None, sample: Sample, config: Config) -> Parameters | None:
    """The champion's model, if it describes the same quantity as the sample."""
    if champion is None or champion.stored.model.exog_names != sample.exog_names:
        return None
    training = champion.stored.training
    same = (training.transform, training.scale) == (config.transform, config.scale)
    return champion.stored.model if same else None


def _select(
    cells: Sequence[Cell],
    sample: Sample,
    series: Series,
    champion: SeriesResult | None,
    config: Config,
) -> Choice:
    """The champion's cell stays unless it loses by the margin, and so do its regimes' numbers."""
    search, criterion = config.plan.search, config.criterion
    degenerate = [cell for cell in cells if cell.status == "degenerate"]
    if degenerate and not any(cell.selectable for cell in cells):
        winner = degenerate[0]  # to be rejected, unless forced
    else:
        winner = choose(cells, sample, search, criterion).winner
    if warm := _warm(champion, sample, config):
        limit = winner.criteria[criterion] + config.refit.margin
        held = (c for c in cells if c.spec == warm.spec and c.status == "ok")
        winner = next((cell for cell in held if cell.criteria[criterion] <= limit), winner)

    model = winner.model
    assert model is not None
    if champion and drift.comparable(series, champion.series):
        names = [f"smoothed_{k}" for k in range(champion.stored.model.regimes)]
        theirs = champion.tables["regimes.parquet"].set_index("time")[names]
        model = numbering.like(
            model, sample, theirs.reindex(sample.steps, fill_value=0.0).to_numpy()
        )
    renumbered = replace(winner, model=model)
    cells = [renumbered if cell is winner else cell for cell in cells]
    return Choice(cells, renumbered, sample, search, criterion)


def _verdict(
    series: Series, choice: Choice, champion: SeriesResult | None, config: Config, force: bool
) -> dict[str, Any]:
    winner, model = choice.winner, choice.model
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
    verdict["current_regime"] = np.argmax(model.filter(choice.sample).log_filtered[-1])
    verdict["regimes_changed"] = model.regimes != before.regimes
    verdict["held"] = bool(
        choice.table()[config.criterion].min() < winner.criteria[config.criterion]
    )
    if drift.comparable(series, champion.series):
        verdict["revised"] = drift.revisions(series, champion.series)
        if _warm(champion, choice.sample, config):
            verdict["unseen"] = drift.score_unseen(
                champion, choice.sample, config.refit.drift_level
            )
    return verdict
