"""The last stage: the output folder, any table in a database, and the record in MLflow."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from ..config.job import Job
from ..execution.spreading import Spread
from ..records.results import Findings
from ..records.summary import JobSummary
from ..remote.filesystems import AnyPath
from ..report import outputs, rendering
from . import delivery
from .forecast import Forecasts

if TYPE_CHECKING:  # MLflow takes a while to load, and `hmmar fit` does without it
    from ..tracking.runs import Run


class Published(NamedTuple):
    summary: JobSummary
    findings: Findings
    out: AnyPath
    more_tables: Mapping[str, pd.DataFrame] = {}  # that are of no one series, by file name


def publish(
    forecasts: Forecasts, job: Job, command: str, spread: Spread, record: "Run | None" = None
) -> Published:
    """If either the folder or the store fails, the other still gets the results."""
    data = forecasts.data
    findings = forecasts.findings
    out = outputs.beside_a_refit(job.out, command)
    summary = rendering.summarise(
        command, data.config, data.panel, findings, record.id if record else None, out
    )
    files = rendering.render(summary, findings, data.config, spread)
    try:
        outputs.write(files, out)
    finally:
        if record:
            record.log_files(files)
    if record:
        record.log_findings(summary, findings)
    delivery.to_sink(job, findings, out)
    return Published(summary, findings, out)
