"""The first stage: reading the source, and settling the method and the groups."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ..config.job import Job
from ..config.schema import Config
from ..ingest import Panel, Series
from ..ingest.panel import long_table
from ..methods import method_of
from ..totals.hierarchy import check_totals
from . import delivery
from .across import steps_of
from .groups import Group
from .held_covariates import with_held_covariates
from .sample import sampled


class Data:
    """What `ingest` gives. Its one table, `data`, has the series as they were read and cut."""

    needs_a_result = True  # whether it is an error if no series gets one

    def __init__(self, panel: Panel, config: Config, job: Job | None = None) -> None:
        self.panel = panel
        self.config = config  # as read, and with no credentials
        self.job = job  # None where a run is repeated from its record
        self.method = method_of(config)
        self.method.check(panel)
        if config.totals:
            check_totals(config.totals, panel)
        self.failures = dict(panel.failures)
        self.steps_across = steps_of(config)

    def __repr__(self) -> str:
        return f"<Data {self.config.name}: {len(self.panel.series):,} series>"

    @property
    def groups(self) -> Sequence[Group]:
        return [Group(series, self.method) for series in self.method.groups(self.panel.series)]

    @property
    def known(self) -> Sequence[Series]:
        """What the steps across series may learn from."""
        return self.panel.series

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"data": long_table(self.panel)}


def ingest(job: Job, *, for_backtest: bool = False) -> Data:
    panel = sampled(job.read(), job.config)
    delivery.check_ids(job, panel)
    if for_backtest and not job.config.sink:  # a database must not get a forecast from guesses
        panel = with_held_covariates(panel, job.config)
    notes = [note for step in steps_of(job.config) for note in step.notes(panel)]
    panel = replace(panel, notes=(*panel.notes, *notes))
    return Data(panel, job.config.as_read(panel.options), job)
