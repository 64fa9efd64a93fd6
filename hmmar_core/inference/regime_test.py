"""A test of each number of regimes against the next, by simulating the smaller model.

Twice the gain in log-likelihood has no χ² law here, as the smaller model leaves the further
regime's parameters undefined. So it is ranked among the gains on data drawn from the smaller fit:
the local Monte Carlo test of Rodriguez-Rondon and Dufour.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats
from ..errors import FitWarning, InputError
from ..forecast.replicates import replicate
from ..limits import MAX_DRAWS, MAX_SEED, whole_number
from ..model.spec import Spec
from ..processes import in_processes
from ..progress import progress_bar
from ..search.cell import Cell
from ..search.choice import Choice
from ..search.maximum import fit_cell
from ..search.options import Search
from ..threads import worker_count
from ..words import counted

FEWEST_DRAWS = 19  # with fewer, no p-value is as low as the level
LEVEL = 0.05
_TIE = 1e-6  # statistics so close are equal


class Simulator(NamedTuple):
    """How to draw data from one kind of model, and how to fit a cell to them."""

    replicate: Callable[[Any, Any, np.random.Generator], Any]
    fit_cell: Callable[[Any, Spec, Search], Cell[Any]]


ONE_SERIES = Simulator(replicate, fit_cell)


class Pair(NamedTuple):
    """Two cells that differ only in their number of regimes."""

    smaller: Cell[Any]
    larger: Cell[Any]

    @property
    def statistic(self) -> float:
        """NaN unless both fits are sound. A search that ends below the smaller one gains 0."""
        if not (self.smaller.selectable and self.larger.selectable):
            return math.nan
        return max(2 * (self.larger.loglik - self.smaller.loglik), 0.0)


class Comparison(NamedTuple):
    """The outcome for one pair. If the data have no statistic, `reason` says why."""

    regimes: int
    against: int
    statistic: float
    p_value: float
    draws: int  # that counted
    failed: int
    reason: str = ""

    @property
    def rejected(self) -> bool:
        return self.p_value <= LEVEL

    @property
    def words(self) -> str:
        pair = f"{counted(self.regimes, 'regime')} against {self.against}"
        if self.reason:
            return f"{pair}: not tested, as {self.reason}."
        if self.draws < FEWEST_DRAWS:
            finding = "too few draws are left to decide"
        elif self.rejected:
            finding = f"the data need more than {self.regimes}"
        else:
            finding = f"no evidence of more than {self.regimes}"
        failed = f"; {self.failed:,} more had no sound fit" if self.failed else ""
        return f"{pair}: {finding} (p = {self.p_value:.2g}, {counted(self.draws, 'draw')}{failed})."


@dataclass(frozen=True, eq=False)
class RegimeTest:
    """The test of one selection. Its `calls` may be made anywhere, and give its `comparisons`."""

    pairs: Sequence[Pair]
    data: Any
    search: Search
    simulator: Simulator
    draws: int
    seed: int

    @classmethod
    def of(
        cls, choice: Choice[Any, Any], draws: int, seed: int, simulator: Simulator = ONE_SERIES
    ) -> Self:
        whole_number("draws", draws, FEWEST_DRAWS, MAX_DRAWS)
        whole_number("seed", seed, 0, MAX_SEED)
        cells = {cell.spec: cell for cell in choice.cells}
        check_testable(choice.winner.spec, list(cells), choice.search)
        specs = _like_but_for_regimes(choice.winner.spec, list(cells))
        pairs = [Pair(cells[smaller], cells[larger]) for smaller, larger in pairwise(specs)]
        return cls(pairs, choice.sample, choice.search, simulator, draws, seed)

    def calls(self) -> list[Callable[[], float]]:
        """One for each draw of each pair that can be tested. They can be pickled."""
        return [
            partial(self._draw, pair, number)
            for pair in self.pairs
            if not math.isnan(pair.statistic)
            for number in range(self.draws)
        ]

    def comparisons(self, statistics: Sequence[float]) -> list[Comparison]:
        """From the results of the `calls`, in order."""
        by_pair = iter(np.reshape(statistics, (-1, self.draws)))
        return [
            _untested(pair) if math.isnan(pair.statistic) else _ranked(pair, next(by_pair))
            for pair in self.pairs
        ]

    def table(self, workers: int | None, progress: bool) -> pd.DataFrame:
        """Run it on this machine, and warn of what was left out."""
        calls = self.calls()
        with progress_bar(progress, "Testing", len(calls), "draw") as advance:
            statistics = in_processes(calls, worker_count(workers), advance)
        comparisons = self.comparisons(statistics)
        for comparison in comparisons:
            if comparison.failed or comparison.reason:
                warnings.warn(comparison.words, FitWarning, stacklevel=3)
        return pd.DataFrame(comparison_columns(comparisons))

    def _draw(self, pair: Pair, number: int) -> float:
        """The statistic of one draw, or NaN. It depends on no other draw."""
        stream = np.random.SeedSequence(self.seed, spawn_key=(pair.smaller.spec.regimes, number))
        try:
            data = self.simulator.replicate(
                pair.smaller.model, self.data, np.random.default_rng(stream)
            )
        except InputError:  # it overflowed
            return math.nan
        fits = (self.simulator.fit_cell(data, cell.spec, self.search) for cell in pair)
        return Pair(*fits).statistic


def check_testable(winner: Spec, grid: Sequence[Spec], search: Search) -> None:
    if search.restarts == 0:
        raise InputError("The test needs a search of each draw, which restarts=0 forbids.")
    if any(spec.breaks for spec in grid):
        raise InputError(
            "The test cannot take breaks, as a drawn series need not reach its last regime. "
            "Choose their number by the criterion."
        )
    if len({spec.regimes for spec in grid}) < 2:
        raise InputError(
            f"The test compares numbers of regimes, and the grid has only {winner.regimes}. Give "
            "regimes two or more, such as 1 and 2."
        )
    if len(_like_but_for_regimes(winner, grid)) < 2:
        raise InputError(
            "The test cannot take orders that differ by regime: the grid has no model like "
            f"{winner} with another number of regimes. Give all the regimes one order."
        )


def comparison_columns(comparisons: Sequence[Comparison]) -> Columns:
    names = ("regimes", "against", "statistic", "p_value", "draws")
    return {name: np.array([getattr(one, name) for one in comparisons]) for name in names}


def _like_but_for_regimes(winner: Spec, grid: Sequence[Spec]) -> list[Spec]:
    """By rising number of regimes. One regime has no dynamics, so it goes with any."""

    def is_alike(spec: Spec) -> bool:
        dynamics = winner.dynamics if spec.regimes == 1 else spec.dynamics
        return replace(spec, regimes=winner.regimes, dynamics=dynamics) == winner

    return sorted(filter(is_alike, grid), key=lambda spec: spec.regimes)


def _ranked(pair: Pair, statistics: Floats) -> Comparison:
    """The data are tested only if both fits are sound, so only such draws are their equals."""
    sound = statistics[~np.isnan(statistics)]
    as_large = int((sound >= pair.statistic - _TIE).sum())
    return Comparison(
        regimes=pair.smaller.spec.regimes,
        against=pair.larger.spec.regimes,
        statistic=pair.statistic,
        p_value=(1 + as_large) / (1 + len(sound)),
        draws=len(sound),
        failed=len(statistics) - len(sound),
    )


def _untested(pair: Pair) -> Comparison:
    unsound = next(cell for cell in pair if not cell.selectable)
    return Comparison(
        regimes=pair.smaller.spec.regimes,
        against=pair.larger.spec.regimes,
        statistic=math.nan,
        p_value=math.nan,
        draws=0,
        failed=0,
        reason=f"{unsound.spec} has no sound fit ({unsound.reason.rstrip('.')})",
    )
