"""`auto`'s members on the last few values, in families: logs or none, and changes or levels."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Integers
from ..search.maximum import CellJob
from ..search.options import Search
from ..search.plan import Plan
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform

_VALUES_A_LAG = 6
_LEAST_KEPT = 0.6  # of the values: lags may not cost more than the rest, at the start and in gaps


def lenient(search: Search) -> Search:
    """For members with one regime, in which an exact fit is no fault."""
    return replace(search, degeneracy=replace(search.degeneracy, collapse=0.0))


@dataclass(frozen=True)
class RecentLags:
    plan: Plan
    transform: Transform

    def hold_back(self, adjusted: Sample) -> int:
        """For the values themselves. It is one more than the lags, as differences lose a value."""
        orders = [spec.order for spec in self.plan.specs]
        present = int(np.isfinite(adjusted.values).sum())
        most = max(min(max(orders), present // _VALUES_A_LAG), min(orders))
        least = min(orders) + self.transform.differences
        for hold_back in range(min(most + 1, len(adjusted.values)), least, -1):
            if replace(adjusted, hold_back=hold_back).n_obs >= max(_LEAST_KEPT * present, 5):
                return hold_back
        return min(least, len(adjusted.values) - 1)

    def single_jobs(
        self,
        adjusted: Sample,
        positions: Integers,
        covariates: tuple[str, ...],
        hold_back: int,
        positive: bool,
    ) -> Iterator[tuple[Preparation, CellJob]]:
        """Every family's cells with one regime."""
        search = lenient(self.plan.search)
        orders = sorted({spec.order for spec in self.plan.specs})
        laws = dict.fromkeys((spec.noise, spec.volatility) for spec in self.plan.specs)
        for preparation, intercepts in self._preparations(hold_back, positive):
            preparation = replace(preparation, covariates=covariates)
            sample = preparation.sample(adjusted, positions)
            if not sample.n_obs or not sample.response[sample.observed].any():
                continue
            for intercept, order, (noise, volatility) in itertools.product(
                intercepts, orders, laws
            ):
                if order <= preparation.hold_back:
                    own: Any = {
                        "order": order,
                        "intercept": intercept,
                        "noise": noise,
                        "volatility": volatility,
                    }
                    yield (
                        preparation,
                        CellJob(sample, replace(self.plan.specs[0], regimes=1, **own), search),
                    )

    def _preparations(
        self, hold_back: int, positive: bool
    ) -> Iterator[tuple[Preparation, tuple[bool, ...]]]:
        """Each preparation, and whether its models have an intercept, lack one, or both."""
        given = self.transform
        for logs in (False, True) if given.kind == "none" and positive else (given.logs,):
            if hold_back:
                changes = Transform("log-diff" if logs else "diff", given.scale)
                yield Preparation(changes, hold_back - 1, exog_changes=True), (False, True)
            if not given.differences:
                for trend in (False, True):
                    yield (
                        Preparation(
                            Transform("log" if logs else "none", given.scale), hold_back, trend
                        ),
                        (True,),
                    )
