"""What a job's work is done with. None of it changes a result."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..records.results import SeriesResult
from .cache import CellCache
from .spreading import Spread


@dataclass(frozen=True)
class ExecutionContext:
    spread: Spread
    cache: CellCache | None = None
    # Hears of each series as it is finished, so that it can be tracked while others are fitted.
    on_result: Callable[[SeriesResult], None] = field(default=lambda _: None)
