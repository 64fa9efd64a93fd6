"""Work before the fits that needs more than one group, such as what series have in common.

Every job takes these steps: a comparison at each origin, and a backtest at its first.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ..config.schema import Config
from ..execution.context import ExecutionContext
from .groups import Group


class AcrossSeries(ABC):
    @abstractmethod
    def before_fit(self, groups: Sequence[Group], context: ExecutionContext) -> Sequence[Group]:
        """The same groups in the same order, each with a `method` that holds what it borrows."""


def steps_of(config: Config) -> Sequence[AcrossSeries]:
    """Those that the config asks for, in order."""
    return ()


def after_steps(
    steps: Sequence[AcrossSeries], groups: Sequence[Group], context: ExecutionContext
) -> Sequence[Group]:
    for step in steps:
        groups = step.before_fit(groups, context)
    return groups
