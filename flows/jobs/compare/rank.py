"""The candidates' scores, their order, and whether the differences are more than luck."""

from typing import Literal

import numpy as np
import pandas as pd

from hmmar_core.engine import losses, rank_losses

from ...config.candidates import BASELINES
from ...records.comparison import Comparison
from .evaluate import Evaluated
from .plan import ComparisonPlan


class Ranked:
    def __init__(self, plan: ComparisonPlan, comparison: Comparison) -> None:
        self.plan = plan
        self.comparison = comparison


def rank(evaluated: Evaluated) -> Ranked:
    plan = evaluated.plan
    cases = plan.table
    scores = {
        name: losses.row_scores(forecasts.assign(actual=cases["actual"]), cases["scale"])
        for name, forecasts in evaluated.forecasts.items()
    }
    # A candidate with no intervals has no loss, and only errors are then the same for all.
    all_have_a_loss = all(table["loss"].notna().all() for table in scores.values())
    ranked_by: Literal["loss", "mase"] = "loss" if all_have_a_loss else "mase"
    names = sorted(scores, key=lambda name: scores[name][ranked_by].mean())
    scores = {name: scores[name] for name in names}

    # One loss for each origin, of all the series together, allows for their moving together.
    by_case = pd.DataFrame({name: table[ranked_by] for name, table in scores.items()})
    by_origin = by_case.groupby(cases["origin"]).sum()
    tests = rank_losses(by_origin, _overlap(cases), plan.request.seed)
    means = pd.DataFrame({name: table.mean() for name, table in scores.items()}).T
    ranking = means.join(tests).assign(n=len(cases), status="ok", reason="")
    failed = pd.DataFrame({"reason": evaluated.failed}, dtype=object)
    failed = failed.assign(in_best_set=False, n=0, status="failed")
    leaderboard = pd.concat([ranking, failed]) if evaluated.failed else ranking

    is_single = plan.cases[0].series.id is None
    shown = cases.drop(columns="id") if is_single else cases
    forecasts = {name: shown.join(evaluated.forecasts[name]) for name in names}
    ids = cases["id"].replace("", str(plan.cases[0].series.values.name))
    tables = {
        "leaderboard.csv": leaderboard.rename_axis("candidate").reset_index(),
        "scores_by_step.csv": _scores_by(cases["step"], scores, sort=True),
        "scores_by_series.csv": _scores_by(ids, scores, sort=False),
        "comparison.parquet": _stacked(forecasts),
    }
    if evaluated.sums:
        tables["cumulative_scores.csv"] = _scores_of_sums(cases, evaluated.sums)
    if evaluated.totals_scores:
        tables["totals_scores.csv"] = _stacked(evaluated.totals_scores)
    fitted = (name for name in names if name not in BASELINES and name not in plan.external)
    comparison = Comparison(
        tables,
        ranked_by,
        to_serve=next(fitted, None),
        origins=len(by_origin),
        horizon=int(cases["step"].max()),
        n_series=len(plan.cases),
        failures=plan.failures,
    )
    return Ranked(plan, comparison)


def _scores_of_sums(cases: pd.DataFrame, sums: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """By step. A sum counts if all its steps are among the cases."""
    by_forecast = cases.groupby(["id", "origin"])
    is_whole = by_forecast.cumcount() + 1 == cases["step"]
    actual = by_forecast["actual"].cumsum()
    scores = {
        name: losses.row_scores(table.assign(actual=actual), cases["scale"])[is_whole]
        for name, table in sums.items()
    }
    return _scores_by(cases["step"][is_whole], scores, sort=True)


def _overlap(cases: pd.DataFrame) -> int:
    """The most origins that follow one before its last value has come."""
    last_times = cases.groupby("origin")["time"].max()
    before_the_last = last_times.index.searchsorted(last_times)
    return int((before_the_last - np.arange(len(last_times)) - 1).max())


def _scores_by(key: pd.Series, scores: dict[str, pd.DataFrame], sort: bool) -> pd.DataFrame:
    groups = {name: table.groupby(key, sort=sort) for name, table in scores.items()}
    return _stacked(
        {name: one.mean().assign(n=one.size()).reset_index() for name, one in groups.items()}
    )


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["candidate"]).reset_index("candidate").reset_index(drop=True)
