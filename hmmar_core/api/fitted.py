"""What every kind of fit says of its likelihood, its search and its estimates."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..arrays import Floats
from ..inference.standard_errors import Information
from ..inference.wald import Wald, wald_test
from ..search.cell import Cell
from .latex import latex_table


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

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimates, labelled like `params`; NaN for one that has no standard error."""
        return self._information.covariance(robust=False)

    def wald(self, restrictions: str | Sequence[str], *, robust: bool = False) -> Wald:
        """Test linear restrictions together, such as "intercept[0] = intercept[1]".

        It cannot test that two regimes are the same in everything; `Selection.test` does.

        Args:
            restrictions: Equations between sums of numbers and multiples of the names in `params`.
                Give several as a list, with commas between them, or as in "a = b = c".
            robust: Use the sandwich estimator, in place of the observed information.
        """
        return wald_test(self._information, restrictions, robust)

    def durations(self, *, robust: bool = False, level: float = 95) -> pd.DataFrame:
        """Each regime's expected length in steps: estimate, std_error, lower, upper, and a note.

        Args:
            robust: Use the sandwich estimator, in place of the observed information.
            level: The intervals' coverage, in percent.
        """
        return self._information.durations(robust, level)

    def to_latex(self, *, robust: bool = False, digits: int = 3) -> str:
        """The estimates as a LaTeX `tabular`: a column a regime, with errors in parentheses.

        Args:
            robust: Use the sandwich estimator, in place of the observed information.
            digits: How many decimals. A number that would vanish in them gets a power of ten.
        """
        params = self._information.table(robust, 95)
        return latex_table(self._trained_cell, params, self.durations(robust=robust), digits)

    @property
    def _trained_cell(self) -> Cell[Any]:
        """With the likelihood of the training data."""
        raise NotImplementedError

    @property
    def _information(self) -> Information:
        """Of the training data."""
        raise NotImplementedError
