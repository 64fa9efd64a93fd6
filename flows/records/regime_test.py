"""The test of the number of regimes, as a part of each series' result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hmmar_core.engine import Comparison, comparison_columns

from .results import SeriesResult, tidied
from .series_summary import RegimeComparison
from .spool import Spool, Spooled

TABLE = "regime_test.csv"

Comparisons = Mapping[str | None, Sequence[Comparison]]  # by series


def with_comparisons(results: Sequence[SeriesResult], tested: Comparisons) -> list[SeriesResult]:
    """Results whose tables waited on disk go back there."""
    spool = Spool()
    extended = []
    for result in results:
        if comparisons := tested.get(result.series.id):
            result = replace(
                result,
                tables={**result.tables, TABLE: comparison_columns(comparisons)},
                summary=replace(result.summary, regime_test=list(map(_summary, comparisons))),
            )
            if isinstance(result.model, Spooled):
                result = result.spooled(result.series, spool)
        extended.append(result)
    return extended


def _summary(comparison: Comparison) -> RegimeComparison:
    return tidied(
        RegimeComparison(
            regimes=comparison.regimes,
            against=comparison.against,
            statistic=comparison.statistic,
            p_value=comparison.p_value,
            draws=comparison.draws,
            failed=comparison.failed,
            rejected=comparison.rejected,
            verdict=comparison.words,
        )
    )
