"""From the user's units to the modelled series, and back."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..limits import one_of
from .labels import as_text

Kind = Literal["none", "log", "diff", "log-diff"]


@dataclass(frozen=True)
class Transform:
    """The modelled series is `scale` times the values, their logs, or the change in either."""

    kind: Kind = "none"
    scale: float = 1.0

    def __post_init__(self) -> None:
        one_of("transform", self.kind, Kind)
        if not 0 < self.scale < math.inf:
            raise InputError(f"scale must be a positive number, not {self.scale!r}.")

    @property
    def logs(self) -> bool:
        return self.kind in ("log", "log-diff")

    @property
    def differences(self) -> bool:
        return self.kind in ("diff", "log-diff")

    def describe(self, name: str) -> str:
        words = {"none": "", "log": "log of ", "diff": "change in ", "log-diff": "log change in "}
        return ("" if self.scale == 1 else f"{self.scale:g} × ") + words[self.kind] + name

    def apply(self, values: Floats, labels: pd.Index) -> Floats:
        """Differencing drops the first row; a change across a gap is a gap."""
        if self.logs:
            if (refused := values <= 0).any():
                row = int(refused.argmax())
                raise InputError(
                    f"Cannot take the log of {values[row]:g} at {as_text(labels[row])} (row "
                    f"{row + 1} of the series). Use --transform diff or none, or mark it with "
                    "--missing."
                )
            values = np.log(values)
        return self.scale * (np.diff(values) if self.differences else values)

    def level(self, values: Floats | float) -> tuple[Floats, Floats | float]:
        """Values on the modelled scale, before any differencing, and the slope of that map."""
        if self.logs:
            return self.scale * np.log(values), self.scale / values
        return self.scale * np.asarray(values), self.scale

    def of_level(self, levels: Floats) -> Floats:
        """The inverse of `level`."""
        values = np.asarray(levels, float) if self.scale == 1 else levels / self.scale
        return np.exp(values) if self.logs else values

    def undo(self, modelled: Floats, previous: Floats | float) -> Floats:
        """One step in the user's units, given the step before in those units. It is increasing."""
        values = self.of_level(modelled)
        if not self.differences:
            return values
        return values * previous if self.logs else values + previous
