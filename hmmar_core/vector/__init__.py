"""Several series that share their regimes: Markov-switching vector autoregressions."""

from .bootstrap import Bootstrap
from .fitting import backtest, fit, select
from .model import Model
from .results import Backtest, Fit, Selection

__all__ = ["Backtest", "Bootstrap", "Fit", "Model", "Selection", "backtest", "fit", "select"]
