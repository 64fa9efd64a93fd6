"""What every kind of fit says of its likelihood and of its search."""

from typing import Any

import pandas as pd

from ..arrays import Floats
from ..search.cell import Cell


class Fitted:
    _cell: Cell[Any]

    @property
    def loglik(self) -> float:
        return self._cell.loglik

    @property
    def bic(self) -> float:
        return self._cell.criteria["bic"]

    @property
    def aic(self) -> float:
        return self._cell.criteria["aic"]

    @property
    def hqic(self) -> float:
        return self._cell.criteria["hqic"]

    @property
    def icl(self) -> float:
        """BIC plus twice the entropy of the regime path."""
        return self._cell.criteria["icl"]

    @property
    def n_obs(self) -> int:
        return self._cell.n_obs

    @property
    def n_params(self) -> int:
        return self._cell.n_params

    @property
    def status(self) -> str:
        """One of "ok", "unconverged" and "degenerate"."""
        return self._cell.status

    @property
    def converged(self) -> bool:
        """Whether the likelihood settled, at a maximum that is not degenerate."""
        return self.status == "ok"

    @property
    def trace(self) -> Floats:
        """The winning run's log-likelihood after each cycle of three EM steps."""
        return self._cell.trace.copy()

    @property
    def restarts(self) -> pd.DataFrame:
        """Where each start ended; "stopped" ones were dropped from the race."""
        return self._cell.starts.table()
