"""Hidden Markov mixture autoregressions: fit, select, forecast and backtest."""

from . import vector
from .api.backtesting import Backtest, backtest
from .api.ensemble import Ensemble, auto
from .api.fit import Fit
from .api.fitting import fit, select
from .api.model import Model
from .api.selection import Selection
from .errors import FitWarning, InputError
from .search.options import Degeneracy

__all__ = [
    "Backtest",
    "Degeneracy",
    "Ensemble",
    "Fit",
    "FitWarning",
    "InputError",
    "Model",
    "Selection",
    "auto",
    "backtest",
    "fit",
    "select",
    "vector",
]
