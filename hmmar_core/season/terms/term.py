"""What every term of the regression does."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from ..dated import DatedEffects
from ..grid import Grid
from ..regression.fitting import Regression
from ..regression.ridge import Block

Key = TypeVar("Key")
Coefs = Mapping[Hashable, float]


@dataclass(frozen=True, eq=False)
class Term:
    grid: Grid

    def blocks(self) -> list[Block]:
        """The columns that are always tried, with a row for each step of the grid."""
        return []

    def suggested(self, fit: Regression) -> list[Block]:
        """Further columns, which are too many to try unless the residuals point to them."""
        return []

    def stored(self, effects: DatedEffects, coefs: Coefs) -> DatedEffects:
        """The `effects` with this term's added, so that they can be placed on any other steps."""
        return effects


def of_kind(kind: type[Key], coefs: Mapping[Hashable, object]) -> list[Key]:
    """The keys of one term."""
    return [key for key in coefs if isinstance(key, kind)]
