"""The second stage: fitting the cells that the method proposes for each group."""

from collections.abc import Sequence

import pandas as pd

from ..execution.context import ExecutionContext
from ..execution.searches import PendingSearch, by_batch, by_cell
from ..records.failures import Failures
from ..records.snapshot import data_hash
from ..records.spool import Spool, loaded
from ..records.tables import stack
from .across import after_steps
from .groups import FinishedGroup, FittedGroup, Group
from .ingest import Data

# More groups than this are also selected and forecast where they are fitted. Their cells would
# fill the memory, and the flow's process would keep the workers waiting.
_FEW_GROUPS = 4


class Fits:
    """What `fit` gives. Its table `cells` has a row for each model that was fitted."""

    def __init__(
        self,
        data: Data,
        fitted: Sequence[FittedGroup],
        finished: Sequence[FinishedGroup],
        failures: Failures,
    ) -> None:
        self.data = data
        self.fitted = fitted
        self.finished = finished
        self.failures = failures

    def __repr__(self) -> str:
        return f"<Fits of {self.data.config.name}>"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        cells = {one.group.id: one.cells for one in self.fitted}
        cells |= {one.id: loaded(one.cells) for one in self.finished}
        cells = {id: table for id, table in cells.items() if table}
        return {"cells": stack(cells) if cells else pd.DataFrame()}


def fit(data: Data, context: ExecutionContext) -> Fits:
    groups = after_steps(data.steps_across, data.groups, data.known, context)
    failures = dict(data.failures)
    if len(groups) > _FEW_GROUPS:
        return Fits(data, [], _in_batches(groups, context, failures), failures)
    fitted = by_cell([group.fit_or_fail(failures) for group in groups], context)
    return Fits(data, [one for one in fitted if one], [], failures)


def _in_batches(
    groups: Sequence[Group], context: ExecutionContext, failures: Failures
) -> list[FinishedGroup]:
    searches = [PendingSearch(group.all_stages, data_hash(group.series)) for group in groups]
    spool = Spool()
    finished = []
    for (outcome, failed), group in zip(by_batch(searches, context), groups, strict=True):
        failures |= failed
        if outcome:
            for result in outcome.results:
                context.on_result(result)
            finished.append(outcome.spooled(group, spool))
    return finished
