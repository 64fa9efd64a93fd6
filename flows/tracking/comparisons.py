"""The record of a comparison: a child run for each candidate, whose `score.*` can be charted."""

from typing import Any

import pandas as pd

from ..config.candidates import BASELINES, candidate_config, is_external
from ..config.schema import Config
from ..records.comparison import Comparison, ComparisonSummary
from .labels import DESCRIPTION, as_markdown
from .runs import Run, flat_settings

_SCORES = "^(loss|mae|mase|coverage_.*)$"


def log_comparison(
    run: Run, comparison: Comparison, summary: ComparisonSummary, config: Config
) -> None:
    """The parent has no scores of its own, so that a chart of runs shows each candidate once."""
    by_step = dict(list(comparison.tables["scores_by_step.csv"].groupby("candidate")))
    for rank, (_, row) in enumerate(comparison.leaderboard.iterrows(), 1):
        name = row["candidate"]
        metrics = {}
        if name in by_step:
            metrics = _scores(row) | {"rank": rank, "p_value": row["p_value"]}
            at_each_step = by_step[name].set_index("step")[comparison.ranked_by]
            # MLflow counts a metric's steps from 0.
            metrics[f"by_step.{comparison.ranked_by}"] = at_each_step.reindex(
                range(comparison.horizon + 1)
            )
        tags = {
            "hmmar.status": row["status"],
            "hmmar.reason": row["reason"],
            "hmmar.winner": str(rank == 1).lower(),
            "hmmar.in_best_set": str(row["in_best_set"]).lower(),
            **config.tag,
        }
        params = {"candidate": name} | _params(name, config) | {"data_hash": summary.data_hash}
        run.log_child(name, params, metrics, tags, failed=row["status"] == "failed")
    run.log_metrics({"candidates": len(comparison.leaderboard), "origins": comparison.origins})
    description = "\n\n".join(map(as_markdown, summary.verdict))
    run.log_tags(
        {"hmmar.status": summary.status, "hmmar.winner": summary.winner, DESCRIPTION: description}
    )


def _scores(row: pd.Series) -> dict[str, Any]:
    return dict(row.filter(regex=_SCORES).add_prefix("score."))


def _params(name: str, config: Config) -> dict[str, Any]:
    if name in BASELINES or is_external(config.candidates[name]):
        return config.candidates.get(name) or {}
    return flat_settings(candidate_config(config, name).record())
