"""The third stage: choosing each group's model among its cells."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path

import pandas as pd

from hmmar_core.engine import comparison_columns

from ..records.failures import Failures, listing_failure
from ..records.fitted_model import ById, Tables
from ..records.regime_test import Comparisons
from ..records.tables import stack
from .fit import Fits
from .groups import SelectedGroup

_TABLES = ("selection.csv", "params.csv", "members.csv")


class Selections:
    """What `select` gives. Its tables are `selection` and `params`, and with `auto`, `members`.

    With `test_regimes` it has `regime_test` too.
    """

    def __init__(self, fits: Fits, selected: Sequence[SelectedGroup], failures: Failures) -> None:
        self.data = fits.data
        self.selected = selected
        self.finished = fits.finished
        self.failures = failures
        self.comparisons: Comparisons = {}

    def __repr__(self) -> str:
        return f"<Selections of {self.data.config.name}>"

    def with_comparisons(self, comparisons: Comparisons) -> "Selections":
        tested = copy(self)
        tested.comparisons = comparisons
        return tested

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        by_group: ById[Tables] = {one.fitted.group.id: one.tables for one in self.selected}
        for result in (result for one in self.finished for result in one.results):
            by_group[result.series.id] = {
                n: result.tables[n] for n in _TABLES if n in result.tables
            }
        tables = {
            Path(name).stem: stack(parts)
            for name in _TABLES
            if (parts := {id: group[name] for id, group in by_group.items() if name in group})
        }
        if self.comparisons:
            tests = {id: comparison_columns(test) for id, test in self.comparisons.items()}
            if self.data.method.shares_one_model:
                tests = {None: next(iter(tests.values()))}
            tables["regime_test"] = stack(tests)
        return tables


def select(fits: Fits) -> Selections:
    failures = dict(fits.failures)
    selected = []
    for fitted in fits.fitted:
        with listing_failure(fitted.group.id, failures):
            selected.append(fitted.group.select(fitted))
    return Selections(fits, selected, failures)
