"""A stage after `select`, if `test_regimes` asks: each number of regimes against the next."""

from collections.abc import Iterator, Sequence
from itertools import islice

from hmmar_core.engine import Comparison, RegimeTest

from ..execution.context import ExecutionContext
from ..execution.spreading import in_batches
from ..records.fitted_model import ById
from ..records.spool import loaded
from .select import Selections

_DRAWS_AT_ONCE = 100_000  # that are laid out in memory


def regime_test(selections: Selections, context: ExecutionContext) -> Selections:
    config = selections.data.config
    if not config.test_regimes:
        return selections
    groups_at_once = max(_DRAWS_AT_ONCE // (config.test_regimes * len(config.regimes)), 1)
    tests = _tests(selections)
    comparisons: ById[Sequence[Comparison]] = {}
    while some := [(ids, test, test.calls()) for ids, test in islice(tests, groups_at_once)]:
        draws = [call for _, _, calls in some for call in calls]
        statistics = in_batches(context.spread, "Testing", draws)
        for ids, test, calls in some:
            comparisons |= dict.fromkeys(
                ids, test.comparisons(list(islice(statistics, len(calls))))
            )
    return selections.with_comparisons(comparisons)


def _tests(selections: Selections) -> Iterator[tuple[list[str | None], RegimeTest]]:
    """Each group's, with the ids of its series. A fit that a refit rejects has none."""
    for selected in selections.selected:
        if test := selected.regime_test:
            yield [series.id for series in selected.fitted.group.series], test
    for finished in selections.finished:
        if finished.regime_test:
            yield [result.series.id for result in finished.results], loaded(finished.regime_test)
