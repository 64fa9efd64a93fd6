"""Which parameters of a `Spec` are free. Each part reads `shared` and `fixed` for its own names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..parts.chain import chain_kind
from ..parts.chain.markov import FixedChain
from ..parts.given import Given, Table
from ..parts.part import Part
from .spec import Spec


@dataclass(frozen=True, eq=False)
class Restrictions:
    spec: Spec
    mean: Table
    volatility: Table
    distribution: Table
    chain: FixedChain
    given: Given  # which names the parts have, and which of the user's they used

    @cached_property
    def own(self) -> Floats:
        """(K,): how many parameters each regime has to itself.

        A regime's size is its observations divided by this number. Its spread counts as one,
        even if it is shared or fixed.
        """
        spread = self.volatility.own.sum(axis=1) + self.distribution.own.sum(axis=1) * self._several
        return self.mean.own.sum(axis=1) + np.maximum(spread, 1.0)

    @cached_property
    def count(self) -> int:
        """The number of free parameters."""
        return self.mean.size + self.volatility.size + self.distribution.size + self.chain.free

    @cached_property
    def linked(self) -> bool:
        """Whether the regimes' regressions cannot be solved one by one, each in full."""
        return not self.mean.own.all()

    @property
    def _several(self) -> bool:
        return self.spec.regimes > 1


@lru_cache(maxsize=1024)
def restrictions_of(
    spec: Spec, exog_names: tuple[str, ...] = (), driver_names: tuple[str, ...] = ()
) -> Restrictions:
    given = Given(spec.regimes, spec.shared, spec.fixed)
    return Restrictions(
        spec,
        given.table(spec.terms.names(exog_names)),
        _table(given, spec.volatility_kind, spec.switching_variance),
        _table(given, spec.distribution_kind, True),
        chain_kind(spec.dynamics, driver_names).restricted(given, spec.initial, driver_names),
        given,
    )


def check_names(
    specs: Sequence[Spec], exog_names: tuple[str, ...], driver_names: tuple[str, ...]
) -> None:
    """Refuse a name in `shared` or `fixed` that no cell of the grid has a parameter for."""
    found = [restrictions_of(spec, exog_names, driver_names) for spec in specs]
    for name in dict.fromkeys(name for spec in specs for name in (*spec.shared, *dict(spec.fixed))):
        if not any(name in one.given.used for one in found):
            largest = max(found, key=lambda one: len(one.given.fixable))
            known = list(largest.given.fixable)
            if name in largest.spec.shared:
                known = list(dict.fromkeys([*largest.given.shareable, "sigma"]))
            shown = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
            raise InputError(f"No parameter can be restricted as {name!r}. Choose from {shown}.")


def _table(given: Given, kind: type[Part], may_switch: bool) -> Table:
    constant = [each.name for each in kind.parameters if not (each.switches and may_switch)]
    table = given.table([each.name for each in kind.parameters], constant)
    kind.check(dict(zip(table.names, table.fixed.T, strict=True)), "A fixed ")
    return table
