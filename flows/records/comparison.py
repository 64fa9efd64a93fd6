"""What a comparison of candidates found."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from .failures import Failures
from .summary import JobSummary

COMPARISON_TABLES = (
    "leaderboard.csv",
    "scores_by_step.csv",
    "scores_by_series.csv",
    "comparison.parquet",
)
EXTERNAL = "external.parquet"  # among the artefacts: the forecasts that came from elsewhere


@dataclass(frozen=True)
class Comparison:
    """The tables have a row for each candidate, best first, or several."""

    tables: dict[str, pd.DataFrame]
    ranked_by: Literal["loss", "mase"]
    to_serve: str | None  # the best of the candidates that hmmar fits
    origins: int
    horizon: int
    n_series: int
    failures: Failures  # the series that no candidate was tried on

    @property
    def leaderboard(self) -> pd.DataFrame:
        return self.tables["leaderboard.csv"]

    @property
    def winner(self) -> str:
        return str(self.leaderboard["candidate"].iloc[0])

    @property
    def failed(self) -> dict[str, str]:
        """The reason of each candidate that has no rank."""
        rows = self.leaderboard[self.leaderboard["status"] == "failed"]
        return dict(zip(rows["candidate"], rows["reason"], strict=True))

    @property
    def status(self) -> str:
        return "partial" if self.failures or self.failed else "ok"


@dataclass(slots=True, kw_only=True)
class ComparisonSummary(JobSummary):
    winner: str
    to_serve: str | None
    ranked_by: str
    verdict: list[str]
    scope: str
    origins: int
    horizon: int
    n_series: int
    leaderboard: list[dict[str, Any]]

    def entries(self) -> dict[str, Any]:
        entries = JobSummary.entries(self)
        del entries["series"], entries["selected"], entries["criterion"]
        return entries
