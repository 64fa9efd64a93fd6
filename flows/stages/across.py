"""The place for work that needs more than one group, such as what series have in common."""

from collections.abc import Sequence

from ..execution.context import ExecutionContext
from ..records.results import SeriesResult
from .groups import Group


class AcrossSeries:
    """A step before the fits, after the forecasts, or both. Each half is left out by default."""

    def before_fit(self, groups: Sequence[Group], context: ExecutionContext) -> Sequence[Group]:
        return groups

    def after_forecast(self, results: Sequence[SeriesResult]) -> Sequence[SeriesResult]:
        return results
