"""The fourth stage: each series' forecast, its tables and its summary."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from ..execution.spreading import log
from ..records.failures import Failures, all_failed, listing_failure
from ..records.regime_test import with_comparisons
from ..records.results import Findings, SeriesResult
from ..records.totals import Totals
from .digest import with_digest
from .groups import Verdicts
from .ingest import Data
from .select import Selections


class Forecasts:
    """What `forecast` gives. Its tables are all those that `publish` will write.

    `failures` has the reason of each series that has no forecast, by its id.
    """

    def __init__(
        self,
        data: Data,
        results: Sequence[SeriesResult],
        failures: Failures,
        verdicts: Verdicts,
        score: dict[str, float] | None = None,
    ) -> None:
        if data.needs_a_result and not results:
            raise all_failed(failures)
        self.data = data
        self.results = results
        self.failures = failures
        self.verdicts = verdicts  # of a refit, on the fits alone
        self.score = score  # of a backtest
        self.totals: Totals | None = None

    def __repr__(self) -> str:
        return f"<Forecasts of {self.data.config.name}: {len(self.results):,} series>"

    def with_totals(self, results: Sequence[SeriesResult], totals: Totals | None) -> "Forecasts":
        reconciled = Forecasts(self.data, results, self.failures, self.verdicts, self.score)
        reconciled.totals = totals
        return reconciled

    @cached_property
    def findings(self) -> Findings:
        status = "partial" if self.failures else "ok"
        return Findings(self.results, self.failures, status, score=self.score, totals=self.totals)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """They are copies, so that a change to one changes nothing that is published."""
        findings = self.findings
        return {name.rpartition(".")[0]: findings.table(name) for name in findings.columns}


def forecast(selections: Selections, *, check_on_last_values: bool = True) -> Forecasts:
    """A backtest makes the report's own check needless."""
    data = selections.data
    failures = dict(selections.failures)
    finished = list(selections.finished)
    if selections.selected:
        log.info("Forecasting")
    for selected in selections.selected:
        with listing_failure(selected.fitted.group.id, failures):
            finished.append(selected.forecast())

    results: Sequence[SeriesResult] = [
        with_digest(result, data.config, check_on_last_values)
        if result.series.id is None
        else result
        for group in finished
        for result in group.results
    ]
    results = with_comparisons(results, selections.comparisons)
    verdicts = {id: verdict for group in finished for id, verdict in group.verdicts.items()}
    return Forecasts(data, results, failures, verdicts)
