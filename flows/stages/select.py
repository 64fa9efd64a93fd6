"""The third stage: choosing each group's model among its cells."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..records.failures import Failures, listing_failure
from ..records.fitted_model import ById, Tables
from ..records.tables import stack
from .fit import Fits
from .groups import SelectedGroup

_TABLES = ("selection.csv", "params.csv", "members.csv")


class Selections:
    """What `select` gives. Its tables are `selection` and `params`, and with `auto`, `members`."""

    def __init__(self, fits: Fits, selected: Sequence[SelectedGroup], failures: Failures) -> None:
        self.data = fits.data
        self.selected = selected
        self.finished = fits.finished
        self.failures = failures

    def __repr__(self) -> str:
        return f"<Selections of {self.data.config.name}>"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        by_group: ById[Tables] = {one.fitted.group.id: one.tables for one in self.selected}
        for result in (result for one in self.finished for result in one.results):
            by_group[result.series.id] = {
                n: result.tables[n] for n in _TABLES if n in result.tables
            }
        return {
            Path(name).stem: stack(parts)
            for name in _TABLES
            if (parts := {id: tables[name] for id, tables in by_group.items() if name in tables})
        }


def select(fits: Fits) -> Selections:
    failures = dict(fits.failures)
    selected = []
    for fitted in fits.fitted:
        with listing_failure(fitted.group.id, failures):
            selected.append(fitted.group.select(fitted))
    return Selections(fits, selected, failures)
