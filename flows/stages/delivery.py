"""Where a job's results go beside MLflow: its output folder, and any table in a database."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..config.job import Job
from ..config.schema import Config
from ..execution.spreading import log
from ..ingest import Panel
from ..records.results import Findings
from ..remote.addresses import from_folder
from ..remote.filesystems import AnyPath
from ..report import outputs

if TYPE_CHECKING:
    from ..records.sink import Sink


def sink_of(config: Config) -> "Sink | None":
    if not config.sink:
        return None
    from ..records.sink import Sink  # SQLAlchemy takes a while to load

    return Sink(from_folder(Path.cwd(), config.sink), config.sink_table or "forecasts", config.name)


def check(job: Job) -> None:
    """Refuse before the work what would fail after it."""
    outputs.check_folder(job.out, job.config.data.source)
    if sink := sink_of(job.config):
        sink.check()


def check_ids(job: Job, panel: Panel) -> None:
    """Refuse before the fits an id that the sink could not hold."""
    ids = [series.id for series in panel.series if series.id is not None]
    if ids and (sink := sink_of(job.config)):
        sink.check_ids(ids)


def to_sink(job: Job, findings: Findings, out: AnyPath) -> None:
    """`out` is where the files went. If they made way for a champion's, the rows do too."""
    if not (sink := sink_of(job.config)):
        return
    if out != job.out:
        log.warning("Warning: the table %r keeps the champion's forecasts.", sink.table)
        return
    sink.write_all(findings.columns, findings.parts)
    log.info("Wrote the forecasts to the table %r.", sink.table)
