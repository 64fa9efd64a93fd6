"""Hidden Markov mixture autoregressions: fit, select, forecast and backtest."""

from .backtesting import Backtest, backtest
from .errors import FitWarning, InputError
from .estimation import fit, select
from .fitted import Fit
from .model import Model
from .options import Degeneracy
from .selection import Selection

__all__ = [
    "Backtest",
    "Degeneracy",
    "Fit",
    "FitWarning",
    "InputError",
    "Model",
    "Selection",
    "backtest",
    "fit",
    "select",
]
