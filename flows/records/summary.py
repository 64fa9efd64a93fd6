"""A job's summary, and how `summary.json` lays it out."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from .failures import Failures, listed
from .record import Number, Record, null_beside
from .series_summary import SeriesSummary
from .totals import TotalSummary
from .verdict import Trouble, Verdict

Layout = Literal["one", "many", "pooled", "joint"]
# What the series of one model all say alike, which `summary.json` also has at its top level.
_SHARED_KEYS = {
    "pooled": ("selected",),
    "joint": (
        *("selected", "modelled", "note", "start", "end", "frequency", "current_regime"),
        *("origin", "regimes", "stable", "backtest"),
    ),
}


@dataclass(slots=True, kw_only=True)
class JobSummary(Record):
    format_version: int
    hmmar_version: str
    command: str
    name: str
    status: str
    run_id: str | None
    out: str | None
    seed: int
    criterion: str
    data_hash: str
    notes: list[str]
    warnings: list[str]
    score: dict[str, Number] | None = None  # of a backtest: of all its series together
    # Of a refit. The three numbers are of registered versions.
    verdicts: list[Verdict] = field(default_factory=list)
    force: bool | None = None
    hold: str | None = null_beside("force")  # why nothing may be promoted
    version: int | None = null_beside("force")  # that it promoted
    challenger: int | None = null_beside("force")
    champion: int | None = null_beside("force")
    champion_run_id: str | None = None  # if it changed nothing
    refit_run_id: str | None = None  # if it only brought the champion's outputs up to date
    updated: str | None = None  # when a refit or a person last changed what is served

    layout: Layout
    series: list[SeriesSummary]
    failures: Failures
    totals: list[TotalSummary] | None = None
    files: list[str] | None = None
    tracking_error: str | None = None

    @property
    def lead(self) -> SeriesSummary | None:
        """The series that stands for the job, if one model forecasts all of them at once."""
        return self.series[0] if self.layout in ("one", "joint") else None

    @property
    def troubles(self) -> list[Trouble]:
        return [trouble for verdict in self.verdicts if (trouble := verdict.trouble)]

    def entries(self) -> dict[str, Any]:
        """A single series' summary stands at the top level, and many under `series`."""
        entries = Record.entries(self)
        del entries["layout"], entries["verdicts"], entries["series"], entries["failures"]
        if self.command == "refit":
            entries["refits"] = self.verdicts
        if self.layout == "one":
            entries |= self.series[0].entries() | {"warnings": self.warnings}
            del entries["id"]
            return entries
        entries["selected"] = None
        if shared := _SHARED_KEYS.get(self.layout):
            first = self.series[0].entries()
            entries |= {self.layout: True} | {key: first[key] for key in shared if key in first}
        return entries | {"series": self.series, "failures": listed(self.failures)}

    @classmethod
    def parse(cls, entries: dict[str, Any]) -> Self:
        layout = "many" if "series" in entries else "one"
        regrouped = {
            "layout": next((name for name in _SHARED_KEYS if name in entries), layout),
            "verdicts": entries.get("refits", []),
            "series": entries.get("series", [entries | {"id": None}]),
            "failures": {one["id"]: one["reason"] for one in entries.get("failures", [])},
        }
        return super(JobSummary, cls).parse(entries | regrouped)
