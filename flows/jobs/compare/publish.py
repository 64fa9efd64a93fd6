"""A comparison's outputs, its winner's config, and its record in MLflow."""

from dataclasses import fields
from pathlib import Path

import yaml

from ...config.candidates import candidate_config
from ...config.job import Job
from ...config.schema import Config
from ...masking import HIDDEN
from ...records import tables
from ...records.comparison import EXTERNAL, ComparisonSummary
from ...records.results import Findings, plain
from ...records.spool import Content
from ...remote.addresses import from_folder, is_url
from ...report import leaderboard, outputs, rendering
from ...stages.publish import Published
from ...tracking.comparisons import log_comparison
from ...tracking.runs import Run
from .external import joined
from .job import ComparisonJob
from .rank import Ranked

WINNER = "winner.yaml"
# Of the comparison, and not of the job in service. With `end`, it would never see new data.
_NOT_SERVED = ("candidates", "compare", "label", "end")


def publish(ranked: Ranked, job: ComparisonJob, record: Run) -> Published:
    """If either the folder or the store fails, the other still gets the results."""
    comparison = ranked.comparison
    data = ranked.plan.data
    out = outputs.beside_a_refit(job.out, "compare")
    findings = Findings([], comparison.failures, comparison.status)
    common = rendering.summarise("compare", data.config, data.panel, findings, record.id, out)
    summary = ComparisonSummary(
        **{field.name: getattr(common, field.name) for field in fields(common)},
        winner=comparison.winner,
        to_serve=comparison.to_serve,
        ranked_by=comparison.ranked_by,
        verdict=leaderboard.verdict(comparison),
        scope=leaderboard.scope(comparison),
        origins=comparison.origins,
        horizon=comparison.horizon,
        n_series=comparison.n_series,
        leaderboard=plain(comparison.leaderboard.to_dict("records")),
    )
    summary.notes += ranked.plan.notes
    summary.warnings += ranked.plan.warnings

    files: dict[str, Content] = {
        name: tables.to_csv(table) if name.endswith(".csv") else tables.to_parquet([table])
        for name, table in comparison.tables.items()
    }
    if comparison.to_serve:
        files[WINNER] = _winner(job, data.config, comparison.to_serve, summary).encode()
    if data.config.report:
        from ...report import comparison_page  # matplotlib takes a while to load

        files["report.html"] = comparison_page.render(comparison, summary, data.config).encode()
    summary.files = [*files, "summary.json"]
    files["summary.json"] = rendering.as_json(summary)
    try:
        outputs.write(files, out)
        if not comparison.to_serve:  # an earlier comparison's would pass for this one's
            (out / WINNER).unlink(missing_ok=True)
    finally:
        record.log_files(files)
        if job.external:
            record.log_files({EXTERNAL: tables.to_parquet([joined(job.external)])})
    log_comparison(record, comparison, summary, data.config)
    return Published(summary, findings, out, comparison.tables)


def _winner(job: Job, as_read: Config, name: str, summary: ComparisonSummary) -> str:
    """Its whole config. Its paths are absolute, so that it can be moved."""
    settings = candidate_config(job.config, name).record()
    settings["comparison"] = summary.run_id
    for key in _NOT_SERVED:
        del settings[key]
    # With fewer covariates than the comparison read, the reader might guess other columns.
    settings["data"] |= as_read.data.model_dump(mode="json", include={"value", "time", "id"})
    source = settings["data"]["source"]
    settings["data"]["source"] = _from_anywhere(source) if source != "-" else None
    for key in ("out", "sink"):
        settings[key] = _from_anywhere(settings[key])

    remarks = [f"The settings of the candidate {name!r}.", *summary.verdict[:2]]
    if window := as_read.backtest.window:
        remarks.append(f"It was scored on windows of {window:,} values. A refit fits all it reads.")
    if not settings["data"]["source"]:
        remarks.append("The data were not read from a file. Set data.source before a refit.")
    if HIDDEN in str(
        [settings["data"]["source"], settings["sink"], settings["dask"], settings["out"]]
    ):
        remarks.append("A password was left out. Put it back, best as a ${VARIABLE}.")
    heading = "".join(f"# {remark}\n" for remark in remarks)
    return heading + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)


def _from_anywhere(address: str | None) -> str | None:
    if not address:
        return None
    if is_url(address):
        return from_folder(Path.cwd(), address)
    return str(Path(address).expanduser().absolute())
