"""The single checks of a stored model. Each gives a sentence for a fault."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from hmmar_core import Degeneracy
from hmmar_core.engine import Cell, Floats, Request

from ...config.schema import Config
from ...ingest.panel import iso_times
from ...records.results import SeriesResult
from ..differences import differences

# A later release may have a stricter rule against degeneracy, which a stored model need not meet.
ANY_MAXIMUM = Degeneracy(**{field.name: 0.0 for field in fields(Degeneracy)})
_MOST_GAIN = 0.05  # in log-likelihood: the search counts maxima this close as one
_STANDARD_ERRORS = 0.05  # relative; they come from numerical derivatives
# A forecast may be off by the error that its simulation aims at, in standard deviations, and by
# so many times its spread over other seeds that chance exceeds it once in a million values.
_SIMULATION_ERROR, _OTHER_SEEDS, _SPREADS = 0.02, 16, 8


def about(results: Sequence[SeriesResult], faults: Iterable[str]) -> list[str]:
    """The faults, each with an id if they are of one series among many."""
    id = results[0].series.id if len(results) == 1 else None
    return [text if id is None else f"{text} (series {id!r})" for text in faults]


def maximum(refitted: Cell[Any], loglik: float) -> Iterator[str]:
    """A fit that started from a stored model, whose log-likelihood is `loglik`, gained little."""
    if not (gain := refitted.loglik - loglik) <= _MOST_GAIN:
        yield f"model.json: {refitted.spec} is no maximum; its log-likelihood rises by {gain:.3g}"


def ranking(result: SeriesResult, cell: Cell[Any], config: Config) -> Iterator[str]:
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
        selected = pd.DataFrame([result.summary.selected.entries()])[shared]
        yield from differences("selection.csv, the selected row", winner, selected)
    # A refit keeps its champion's cell within the margin. The winner of `auto` is its heaviest.
    margin = config.refit.margin if result.summary.settings_hash else 0.0
    criteria = table[config.criterion]
    is_beaten = criteria[table["selected"]].min() > criteria.min() + margin
    if is_beaten and "members.csv" not in result.tables:
        yield "selection.csv: the selected model does not rank first"


def parameters(result: SeriesResult, now: pd.DataFrame) -> Iterator[str]:
    """The recorded estimates and standard errors are those in `now`."""
    then = result.table("params.csv")
    yield from differences("params.csv", then[["parameter", "estimate"]], now)
    if len(then) == len(now):  # releases differ in which errors they leave blank
        errors = then.loc[then["std_error"].notna() & now["std_error"].notna(), ["std_error"]]
        allowed = _STANDARD_ERRORS * errors
        yield from differences("params.csv", errors, now.loc[errors.index], allowed)


def forecast(
    recorded: pd.DataFrame, make: Callable[[Request], pd.DataFrame], request: Request
) -> list[str]:
    """The recorded forecast is the one that `make` gives, within simulation error.

    Other seeds are tried only if the run's own gives another forecast.
    """
    now = make(request)
    then = recorded.reindex(columns=now.columns)
    simulated = ~now.columns.str.match("id|time|step|regime_")
    allowed = _SIMULATION_ERROR * np.outer(now["std"].fillna(0.0), simulated)
    if differences("forecast.csv", then, now, allowed):
        requests = [replace(request, seed=seed) for seed in range(_OTHER_SEEDS)]
        others = [make(other).loc[:, simulated] for other in requests]
        allowed[:, simulated] += _SPREADS * np.std(others, axis=0, ddof=1)
    return differences("forecast.csv", then, now, allowed)


def actual_values(forecasts: pd.DataFrame, values: Floats, index: pd.Index) -> list[str]:
    """A backtest's actual values are those of the series."""
    actual = pd.Series(values, iso_times(index)).reindex(forecasts["time"])
    now = pd.DataFrame({"actual": actual.to_numpy()})
    return differences("backtest.csv", forecasts[["actual"]], now)


def scores(name: str, then: pd.DataFrame, now: pd.DataFrame) -> list[str]:
    """A backtest's scores are as recorded. Its tests are left out, as they may be improved."""
    return differences(name, then.filter(regex="^(?!dm_|p_)"), now)
