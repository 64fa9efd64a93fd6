"""Whether a model with new settings forecasts recent values clearly worse than the champion.

Both forecast from the same origins, with the parameters that they have. Only the new model was
fitted to the values that came after the champion's, so any doubt is in its favour.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Request, losses, rank_losses

from ...config.schema import Config
from ...ingest import Series
from ...records.fitted_model import Models
from ...records.verdict import Trial
from . import overlap

_MOST_ORIGINS = 60
_ORIGINS_A_HORIZON = 4  # closer ones would say much the same
_CLEARLY = 1.1  # times the champion's loss
_LEVEL = 0.05  # of each of two tests with two sides, which makes it that of both with one


def try_beside(
    champions: Models, models: Models, group: Sequence[Series], config: Config
) -> Trial | None:
    """One trial of the series that have `champions`. None if both cannot forecast these data."""
    length = min(len(series.values) for series in group if series.id in champions)
    steps = min(config.horizon, max(length // 10, 1))
    room = length // 2 - steps  # the origins lie in the later half
    spacing = max(min(math.ceil(steps / _ORIGINS_A_HORIZON), room // _MOST_ORIGINS), 1)
    rows_back = range(steps, steps + room, spacing)[:_MOST_ORIGINS][::-1]
    if not rows_back:
        return None
    request = Request(steps, seed=config.seed)
    try:
        champion, new = (
            _losses({id: side[id] for id in champions}, group, rows_back, request, config)
            for side in (champions, models)
        )
        scored = pd.concat({"champion": champion, "new": new}, axis=1).dropna()
        if scored.empty:
            return None
        whole = _compared(scored, steps, math.ceil(steps / spacing) - 1)
        first = _compared(scored[scored.index.get_level_values("step") == 1], 1, 0)
    except InputError:  # such as for a covariate that has gone
        return None
    # The first step shows a poor model most sharply, but a better whole horizon makes up for it.
    return first if first.worse and not whole.worse and whole.loss > whole.champion_loss else whole


def _losses(
    models: Models, group: Sequence[Series], rows_back: range, request: Request, config: Config
) -> pd.Series:
    """By id, origin and step. The origins are so many rows before the last."""
    by_id = {series.id: series for series in group}
    scores: dict[str | None, pd.Series] = {}
    for id, stored in models.items():
        if id in scores:  # it was forecast together with an earlier one
            continue
        together = stored.group_of(by_id[id], group)
        times = by_id[id].values.index
        origins = len(times) - 1 - np.array(rows_back)
        forecasts = [
            stored.forecast([replace(s, values=s.values.loc[:end]) for s in together], request)
            for end in times[origins]
        ]
        steps = np.arange(1, request.horizon + 1)
        targets = times[np.add.outer(origins, steps).ravel()]
        rows = pd.MultiIndex.from_product([range(len(origins)), steps], names=["origin", "step"])
        for series in together:
            columns = {
                name: np.concatenate([one[series.id].table[name] for one in forecasts])
                for name in request.probabilities
            }
            actual = overlap.at(series.values, targets)
            actual[config.exclusion.covers(targets)] = np.nan
            scale = losses.error_scale(series.values.to_numpy(), series.frequency)
            table = pd.DataFrame(columns | {"actual": actual}, rows)
            scores[series.id] = losses.row_scores(table, scale)["loss"]
    return pd.concat({id or "": scores[id] for id in models}, names=["id"])


def _compared(scored: pd.DataFrame, steps: int, overlapping: int) -> Trial:
    by_origin = scored.groupby(level="origin").mean()
    champion_loss, loss = by_origin.mean()
    p_value = rank_losses(by_origin, overlapping)["p_value"].max()
    return Trial(
        origins=len(by_origin),
        steps=steps,
        loss=loss,
        champion_loss=champion_loss,
        p_value=p_value,
        worse=bool(loss > _CLEARLY * champion_loss and p_value < _LEVEL),
    )
