"""The outcome of fitting one cell of the grid. It holds no data, so it is cheap to send or keep."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from ..arrays import Flags, Floats, Integers
from ..model.parameters import Parameters
from ..model.spec import Spec
from ..parts.posterior import Smoothed
from ..series.sample import Sample


class Data(Protocol):
    @property
    def blanked(self) -> Any:
        """The same kind of data, with gaps in place of the excluded values."""


Status = Literal["ok", "unconverged", "degenerate", "failed"]
# What a cell holds and what it was fitted to: those of one series, unless a vector model says so.
ModelT = TypeVar("ModelT", default=Parameters)
DataT = TypeVar("DataT", bound=Data, default=Sample)

SAME_MAXIMUM = 0.05  # in log-likelihood, which is 0.1 in BIC
THIN = "in every start, a regime rested on a handful of points"
EXPLODING = "in every start, a regime's variance explodes: its persistence rises to 1"
EXACT = "in every start, a regime fitted some points almost exactly"


class Starts(NamedTuple):
    """Where each independent start ended."""

    loglik: Floats = np.empty(0)
    iterations: Integers = np.empty(0, dtype=np.int64)
    converged: Flags = np.empty(0, dtype=bool)
    degenerate: Flags = np.empty(0, dtype=bool)

    @property
    def hits(self) -> int:
        """How many reached the best sound maximum. One dropped from the race might have, too."""
        sound = self.loglik[~self.degenerate]
        return int((sound > sound.max(initial=-np.inf) - SAME_MAXIMUM).sum())

    def table(self) -> pd.DataFrame:
        status = np.select(
            [self.degenerate, self.converged], ["degenerate", "converged"], "stopped"
        )
        columns = {"loglik": self.loglik, "iterations": self.iterations, "status": status}
        return pd.DataFrame(columns).rename_axis("restart")


@dataclass(frozen=True, eq=False)
class Cell(Generic[ModelT]):
    spec: Spec
    n_obs: int
    n_params: int
    status: Status = "failed"
    reason: str = ""
    model: ModelT | None = None
    loglik: float = math.nan
    entropy: float = math.nan
    trace: Floats = field(default_factory=lambda: np.empty(0))
    starts: Starts = field(default_factory=Starts)

    @property
    def selectable(self) -> bool:
        return self.status in ("ok", "unconverged")

    @property
    def criteria(self) -> dict[str, float]:
        deviance, log_n = -2 * self.loglik, math.log(self.n_obs or 1)
        return {
            "bic": deviance + self.n_params * log_n,
            "aic": deviance + 2 * self.n_params,
            "hqic": deviance + 2 * self.n_params * math.log(log_n or 1),
            "icl": deviance + self.n_params * log_n + 2 * self.entropy,
        }

    def row(self) -> dict[str, Any]:
        """A degenerate likelihood is as large as one likes, so it is left blank."""
        shown = 1.0 if self.selectable else math.nan
        return {
            "regimes": self.spec.regimes,
            "order": self.spec.order,
            "dynamics": self.spec.dynamics,
            "loglik": shown * self.loglik,
            "n_params": self.n_params,
            "n_obs": self.n_obs,
            **{name: shown * value for name, value in self.criteria.items()},
            "status": self.status,
            "restarts": len(self.starts.loglik),
            "hits": self.starts.hits,
            "degenerate": int(self.starts.degenerate.sum()),
            "reason": self.reason,
        }


def scored(cell: Cell, model: Parameters, sample: Sample) -> tuple[Cell, Smoothed]:
    """The cell with this model's likelihood on the sample."""
    evidence = model.evidence(sample)
    loglik = float(evidence.filtered.logliks.sum())
    entropy = evidence.entropy if sample.n_obs else 0.0
    return replace(cell, n_obs=sample.n_obs, loglik=loglik, entropy=entropy), evidence.smoothed
