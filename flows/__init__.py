"""Everything that runs hmmar: files, configs, Prefect flows, MLflow tracking, reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import tasks
    from .commands import backtest, compare, fit, refit, reproduce, run
    from .errors import ServiceError
    from .jobs.reproduce import Reproduction
    from .records.results import Result
    from .report import plots

__all__ = [
    "Reproduction",
    "Result",
    "ServiceError",
    "backtest",
    "compare",
    "fit",
    "plots",
    "refit",
    "reproduce",
    "run",
    "tasks",
]
_MODULES = {"plots": ".report.plots", "tasks": ".tasks"}


def __getattr__(name: str) -> Any:
    """Names load on first use, so that `hmmar --help` need not wait for pandas."""
    if name in _MODULES:
        return import_module(_MODULES[name], __name__)
    if name in __all__:
        return getattr(
            import_module(".errors" if name == "ServiceError" else ".commands", __name__), name
        )
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
