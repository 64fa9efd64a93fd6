"""What a forecast is asked for."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..limits import MAX_HORIZON, MAX_SEED, whole_number


@dataclass(frozen=True)
class Request:
    """What a forecast table should hold."""

    horizon: int
    levels: Sequence[float] = (80, 95)
    quantiles: Sequence[float] = ()
    shortfall: Sequence[float] = ()
    seed: int = 0
    regime: int | None = None  # a scenario: the next step is known to be in this regime
    cumulative: bool = False  # each row is of the sum of the steps up to it

    def __post_init__(self) -> None:
        whole_number("horizon", self.horizon, 1, MAX_HORIZON)
        whole_number("seed", self.seed, 0, MAX_SEED)
        if not isinstance(self.cumulative, bool | np.bool_):
            raise InputError(f"cumulative must be True or False, not {self.cumulative!r}.")
        for name, low, high in (("levels", 1, 100), ("quantiles", 0, 1), ("shortfall", 0, 1)):
            given = getattr(self, name)
            values = np.atleast_1d(given).tolist()
            if not all(isinstance(value, int | float) and low < value < high for value in values):
                raise InputError(f"{name} must lie between {low} and {high}, not {given!r}.")
            object.__setattr__(self, name, tuple(dict.fromkeys(values)))

    @property
    def probabilities(self) -> dict[str, float]:
        """The quantile columns."""
        columns = {"median": 0.5}
        for level in self.levels:
            columns[f"lo_{level:g}"] = (100 - level) / 200
            columns[f"hi_{level:g}"] = (100 + level) / 200
        return columns | {quantile_column(quantile): quantile for quantile in self.quantiles}

    @property
    def shortfalls(self) -> dict[str, float]:
        """The columns of expected shortfall."""
        return {f"es_{probability:.12g}": probability for probability in self.shortfall}

    @property
    def columns(self) -> list[str]:
        """All those that describe a step's law, in their order."""
        return ["mean", "std", *self.probabilities, *self.shortfalls]


def check_scenario(regime: int, chances: Floats) -> None:
    """Refuse a regime that the next step cannot be in. It has these `chances`."""
    whole_number("regime", regime, 0, len(chances) - 1)
    if not chances[regime]:
        raise InputError(
            f"The next step cannot be in regime {regime}: the model gives it no probability."
        )


def quantile_column(probability: float) -> str:
    return f"q_{probability:.12g}"


def seed_of(id: str | None, seed: int) -> int:
    """The seed of one series among many, whatever the others are. A lone one has the job's."""
    if id is None:
        return seed
    digest = hashlib.sha256(f"{seed}/{id}".encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:8]) % MAX_SEED


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
