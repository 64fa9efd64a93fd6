"""Checking a run of an earlier format against its own stored models.

No search, recipe or refit check is run again, so those are free to change between releases.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from hmmar_core import Degeneracy, InputError
from hmmar_core.engine import Cell, Filtering, Information, Parameters, Sample, Search, fit_cell

from ..config.schema import Config
from ..ingest import Series
from ..ingest.panel import iso_times
from ..records import snapshot, stored_model, tables
from ..records.results import SeriesResult
from ..report import outputs
from .comparison import differences
from .run import Unit

_ANY_MAXIMUM = Degeneracy(**{field.name: 0.0 for field in fields(Degeneracy)})
_MOST_GAIN = 0.05  # in log-likelihood: the search counts maxima this close as one
_LEAST_AVERAGED = 1e-3  # format 1 left a cell of less weight out of an average
_STANDARD_ERRORS = 0.05  # relative; they come from numerical derivatives
# A forecast may be off by the error that its simulation aims at, in standard deviations, and by
# so many times its spread over other seeds that chance exceeds it once in a million values.
_SIMULATION_ERROR, _OTHER_SEEDS, _SPREADS = 0.02, 16, 8


def verify(run: Path, config: Config, data: Sequence[Series]) -> Iterator[str]:
    """What does not hold among a run's artefacts. `data` is its snapshot."""
    for prefix, fitted_to in (("", data), ("challenger/", data), ("champion/", ())):
        if (run / prefix).exists():
            try:
                yield from (prefix + text for text in _outputs(run / prefix, config, fitted_to))
            except InputError as error:
                yield f"{prefix}model.json: {error}"


def unchecked(summary: dict[str, Any], config: Config) -> list[str]:
    """What the run stored that does not follow from its stored models."""
    command = summary["command"]
    cases = {
        "the likelihoods of the cells whose models were not stored": True,
        "any averaged forecast of several models": _lacks_members(summary, config),
        "the sample paths": config.paths > 0,
        "the backtest's forecasts, whose models were not stored": command == "backtest",
        "the refit's verdicts, and the forecasts of earlier champions": command == "refit",
    }
    return [what for what, applies in cases.items() if applies]


def _lacks_members(summary: dict[str, Any], config: Config) -> bool:
    """Format 1 stored only the winner of the models that it averaged."""
    return config.average and summary["format_version"] == 1


def _outputs(folder: Path, config: Config, data: Sequence[Series]) -> Iterator[str]:
    """A refit's outputs also hold the champions that it kept, each with the data of its own run."""
    summary = outputs.read_summary(folder)
    listed = [name for name in summary.get("files", []) if name in (*tables.TABLES, "model.json")]
    missing = [name for name in listed if not (folder / name).exists()]
    if missing or not listed:  # a refit that promoted nothing lists nothing
        yield from (f"{name}: it is missing" for name in missing)
        return
    models, read = stored_model.load(folder / "model.json"), {one.id: one for one in data}
    summaries = {entry["id"]: entry for entry in summary.get("series", [])} or {None: summary}
    kept = {}
    if "refits" in summary:
        new = {r["id"] for r in summary["refits"] if r["status"] == "promoted"} & set(read)
        fitted = snapshot.from_parquet(folder / "fitted.parquet")
        kept = {one.id: one for one in fitted if one.id not in new}
    if set(models) != set(summaries) or not set(models) <= {*read, *kept}:
        yield "model.json: its series are not those of the summary and the snapshot"
        return
    parts = {name: dict(tables.split(table)) for name, table in outputs.read_tables(folder).items()}
    fresh = []
    for id, stored in models.items():
        own = {name: part[id] for name, part in parts.items() if id in part}
        result = SeriesResult(kept.get(id) or read[id], stored, summaries[id], own)
        if snapshot.series_hash(result.series) != stored.training.data_hash:
            yield _about(result, "model.json: it was fitted to other data")
        elif not {"selection.csv", "params.csv", "forecast.csv", "regimes.parquet"} <= set(own):
            yield _about(result, "summary.json: some tables have no rows for it")
        elif id not in kept:
            fresh.append(result)
        else:
            yield from (_about(result, text) for text in _regimes(result))

    for unit in [fresh] if config.pooled and fresh else [[result] for result in fresh]:
        samples = _samples(unit[0], Unit([result.series for result in unit]).history)
        cells = [
            _refitted(member.model, sample, config.min_sigma)
            for member, sample in zip(unit[0].stored.mix.members, samples, strict=True)
        ]
        for result in unit:
            found = [*_models(result, samples, cells), *_ranking(result, cells[0], config)]
            found += [*_parameters(result, samples[0], config), *_regimes(result)]
            weighty = (result.tables["selection.csv"]["weight"] > _LEAST_AVERAGED).sum()
            if weighty == 1 or not _lacks_members(summary, config):
                found += _forecast(result, config)
            found += _scores(result, config) if summary["command"] == "backtest" else []
            yield from (_about(result, text) for text in found)


def _about(result: SeriesResult, text: str) -> str:
    return text if result.series.id is None else f"{text} (series {result.series.id!r})"


def _samples(result: SeriesResult, history: Sample) -> list[Sample]:
    """What each member was fitted to."""
    filtering = Filtering(result.stored.mix, history, 0)
    return list(map(filtering.sample_of, result.stored.mix.members))


def _refitted(model: Parameters, sample: Sample, min_sigma: float) -> Cell:
    """The maximum that lies uphill of the model."""
    search = Search(restarts=0, warm_start=model, min_sigma=min_sigma, degeneracy=_ANY_MAXIMUM)
    return fit_cell(sample, model.spec, search)


def _models(result: SeriesResult, samples: list[Sample], cells: list[Cell]) -> Iterator[str]:
    """Each member is a maximum, with the likelihood and the weight that the tables give it."""
    members, selection = result.stored.mix.members, result.table("selection.csv")
    now = pd.DataFrame(
        {"regimes": m.model.regimes, "order": m.model.order, "n_params": cell.n_params}
        | {"n_obs": cell.n_obs, "loglik": m.model.filter(sample).logliks.sum(), "weight": m.weight}
        for m, sample, cell in zip(members, samples, cells, strict=True)
    )
    selected = pd.DataFrame([result.summary["selected"]])
    yield from differences("summary.json", selected[now.columns.drop("weight")], now[:1])
    if "members.csv" in result.tables:
        name, rows = "members.csv", result.table("members.csv").assign(status="ok")
    else:  # the winner, and then any cells that are averaged with it
        nearest = [(selection["loglik"] - loglik).abs() for loglik in now["loglik"][1:]]
        numbers = [selection["selected"].argmax(), *(d.fillna(np.inf).argmin() for d in nearest)]
        name, rows = "selection.csv", selection.iloc[numbers].reset_index(drop=True)
        rows["weight"] = rows["weight"] / rows["weight"].sum() if len(rows) > 1 else 1.0
        rows["loglik"] = rows["loglik"].mask(rows["status"] == "degenerate", now["loglik"])
    yield from differences(f"{name}, the stored models' rows", rows[now.columns], now)
    for cell, loglik, status in zip(cells, now["loglik"], rows["status"], strict=False):
        if status == "ok" and not (gain := cell.loglik - loglik) <= _MOST_GAIN:
            yield f"model.json: {cell.spec} is no maximum; its log-likelihood rises by {gain:.3g}"


def _ranking(result: SeriesResult, cell: Cell, config: Config) -> Iterator[str]:
    """The criteria follow from the likelihoods, and the winner from the criteria."""
    table = result.table("selection.csv")
    now = pd.DataFrame(
        replace(cell, loglik=row.loglik, n_params=row.n_params, n_obs=row.n_obs).criteria
        for row in table.itertuples()
    ).drop(columns="icl")  # it needs each cell's model
    if now["bic"].notna().any():  # else a degenerate fit was promoted by force
        now["weight"] = softmax(-now["bic"].fillna(np.inf) / 2)
        yield from differences("selection.csv", table[now.columns], now)
        shared = ["regimes", "order", "loglik", "bic", "aic", "hqic", "icl"]
        winner = table.loc[table["selected"], shared].reset_index(drop=True)
        selected = pd.DataFrame([result.summary["selected"]])[shared]
        yield from differences("selection.csv, the selected row", winner, selected)
    # A refit keeps its champion's cell within the margin. The winner of `auto` is its heaviest.
    margin = config.refit.margin if "settings_hash" in result.summary else 0.0
    if config.auto:
        weights = [member.weight for member in result.stored.mix.members]
        beaten = weights[0] < max(weights)
    else:
        criteria = table[config.criterion]
        beaten = criteria[table["selected"]].min() > criteria.min() + margin
    if beaten:
        yield "selection.csv: the selected model does not rank first"


def _parameters(result: SeriesResult, sample: Sample, config: Config) -> Iterator[str]:
    then = result.table("params.csv")
    information = Information(result.stored.model, sample, config.min_sigma, "ok")
    now = pd.DataFrame(information.columns(False, 95))
    yield from differences("params.csv", then[["parameter", "estimate"]], now)
    if len(then) == len(now):  # releases differ in which errors they leave blank
        errors = then.loc[then["std_error"].notna() & now["std_error"].notna(), ["std_error"]]
        allowed = _STANDARD_ERRORS * errors
        yield from differences("params.csv", errors, now.loc[errors.index], allowed)


def _regimes(result: SeriesResult) -> Iterator[str]:
    model, history = result.stored.model, result.series.history
    sample = _samples(result, history)[0]
    smoothed = model.smooth(sample).probabilities
    values, path = history.values[-len(sample.steps) :], model.viterbi(sample)
    now: dict[str, Any] = {"value": values, "modelled": sample.response, "regime": path}
    for k, filtered in enumerate(model.filter(sample).filtered.T):
        now |= {f"filtered_{k}": filtered, f"smoothed_{k}": smoothed[:, k]}
    then = result.table("regimes.parquet").reindex(columns=list(now))
    yield from differences("regimes.parquet", then, pd.DataFrame(now))
    if "spells.csv" in result.tables:
        spells = pd.DataFrame(tables.spells_table(smoothed, [""] * model.regimes, sample.steps))
        then = result.table("spells.csv").drop(columns="description")
        yield from differences("spells.csv", then, spells)


def _forecast(result: SeriesResult, config: Config) -> list[str]:
    """Other seeds are tried only if the run's own gives another forecast."""

    def forecast(seed: int) -> pd.DataFrame:
        mix, request = result.stored.mix, replace(config.request, seed=seed)
        history = result.series.history
        return pd.DataFrame(stored_model.dated_forecast(mix, history, request, lambda _: None))

    now = forecast(config.seed)
    then = result.table("forecast.csv").reindex(columns=now.columns)
    simulated = ~now.columns.str.match("time|step|regime_")
    allowed = _SIMULATION_ERROR * np.outer(now["std"].fillna(0.0), simulated)
    if differences("forecast.csv", then, now, allowed):
        others = [forecast(seed).loc[:, simulated] for seed in range(_OTHER_SEEDS)]
        allowed[:, simulated] += _SPREADS * np.std(others, axis=0, ddof=1)
    return differences("forecast.csv", then, now, allowed)


def _scores(result: SeriesResult, config: Config) -> Iterator[str]:
    """The backtest's actual values are the snapshot's, and its scores follow from its forecasts."""
    forecasts, history = result.table("backtest.csv"), result.series.history
    tested = history if config.recipe.seasonal else _samples(result, history)[0]
    actual = pd.Series(tested.values, iso_times(tested.index)).reindex(forecasts["time"])
    now = pd.DataFrame({"actual": actual.to_numpy()})
    yield from differences("backtest.csv", forecasts[["actual"]], now)
    scores, _ = config.backtest_plan.gather(
        [forecasts.assign(scale=forecasts.get("scale", np.nan), place=forecasts["origin"])]
    )
    then = result.table("scores.csv").filter(regex="^(?!dm_|p_)")  # tests may be improved
    yield from differences("scores.csv", then, scores)
