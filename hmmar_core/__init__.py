"""Hidden Markov mixture autoregressions: fit, select, forecast and backtest."""

from . import vector
from .api.backtesting import Backtest, backtest
from .api.ensemble import Ensemble, auto
from .api.fit import Fit
from .api.fitting import fit, select
from .api.model import Model
from .api.selection import Selection
from .errors import FitWarning, InputError
from .inference.bootstrap import Bootstrap
from .inference.wald import Wald
from .search.options import Degeneracy

__all__ = [
    "Backtest",
    "Bootstrap",
    "Degeneracy",
    "Ensemble",
    "Fit",
    "FitWarning",
    "InputError",
    "Model",
    "Selection",
    "Wald",
    "auto",
    "backtest",
    "fit",
    "select",
    "vector",
]
