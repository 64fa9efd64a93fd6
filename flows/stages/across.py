"""Work before the fits that needs more than one group, such as what series have in common.

Every job takes these steps: a comparison at each origin, and a backtest at its first.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import Auto, Estimates, Pool, lenders

from ..config.schema import Config
from ..execution.context import ExecutionContext
from ..execution.spreading import for_each_series
from ..ingest import Panel, Series
from ..methods.recipe import RecipeMethod
from ..totals.hierarchy import id_columns
from .groups import Group

_VALUE_COLUMN = "value column"  # the last part of an id, where several are read


class AcrossSeries(ABC):
    @abstractmethod
    def before_fit(
        self, groups: Sequence[Group], known: Sequence[Series], context: ExecutionContext
    ) -> Sequence[Group]:
        """The same groups in the same order, each with a `method` that holds what it borrows.

        It may learn only from the `known` series, which need not be those that are to be fitted.
        """

    def notes(self, panel: Panel) -> Sequence[str]:
        """What the user should know of its effect on these data."""
        return ()


@dataclass(frozen=True)
class Borrowing(AcrossSeries):
    """`auto` with `pooled`: each series gets its own model, which leans on the other series."""

    config: Config

    def before_fit(
        self, groups: Sequence[Group], known: Sequence[Series], context: ExecutionContext
    ) -> Sequence[Group]:
        if not groups or groups[0].series[0].id is None:
            return groups
        every_series = (*known, *(group.series[0] for group in groups))
        parts = {str(series.id): self._id_by_column(series) for series in every_series}
        pool = Pool(self._evidence(known, context), parts)
        return [
            replace(
                group,
                method=RecipeMethod(group.method.config, pool.lent_to(str(group.series[0].id))),
            )
            for group in groups
        ]

    def notes(self, panel: Panel) -> Sequence[str]:
        if len(panel.series) + len(panel.failures) > 1:
            return ()
        return ("With one series, pooled has no others to borrow from, so this is auto alone.",)

    def _evidence(self, known: Sequence[Series], context: ExecutionContext) -> dict[str, Estimates]:
        recipe = self.config.recipe
        assert isinstance(recipe, Auto)
        by_id = {str(series.id): series for series in known}
        ids = lenders({id: int(series.values.count()) for id, series in by_id.items()})
        calls = [partial(_evidence_of, by_id[id], recipe) for id in ids]
        answers = zip(ids, for_each_series(context.spread, "Pooling", calls), strict=True)
        return {id: evidence for id, evidence in answers if evidence}

    def _id_by_column(self, series: Series) -> dict[str, str]:
        columns = id_columns(self.config.data.id)
        if len(self.config.data.value) > 1:
            columns.append(_VALUE_COLUMN)
        parts = series.id_parts
        return dict(zip(columns, parts, strict=True)) if len(parts) == len(columns) else {}


def _evidence_of(series: Series, recipe: Auto) -> Estimates | None:
    """A series that is at fault lends nothing. Its own fit will say why."""
    try:
        return recipe.evidence(replace(series).history)  # a copy, so that the sample is not kept
    except (InputError, np.linalg.LinAlgError):
        return None


def steps_of(config: Config) -> Sequence[AcrossSeries]:
    """Those that the config asks for, in order."""
    return (Borrowing(config),) if config.borrows else ()


def after_steps(
    steps: Sequence[AcrossSeries],
    groups: Sequence[Group],
    known: Sequence[Series],
    context: ExecutionContext,
) -> Sequence[Group]:
    for step in steps:
        groups = step.before_fit(groups, known, context)
    return groups
