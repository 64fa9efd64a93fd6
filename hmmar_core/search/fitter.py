"""What the search needs of a fitter: a way to start runs, to take them on, and to read them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Integers
from ..kernel.em import RUNNING, Runs
from ..model.parameters import Parameters
from .likelihood import Likelihood
from .options import Search

Result = TypeVar("Result")


class Helpers(NamedTuple):
    """The threads that help the caller's."""

    pool: Executor = Executor()
    size: int = 0

    def start(self, function: Callable[..., Result], *arguments: object) -> "Future[Result]":
        """On a helper; or with none, here and now."""
        if self.size:
            return self.pool.submit(function, *arguments)
        done = Future[Result]()
        done.set_result(function(*arguments))
        return done


class Round(NamedTuple):
    runs: Integers
    logliks: Floats  # (runs, cycles): after each cycle that a run took, and else NaN
    exact: bool = True  # not blurred by single precision


class Fitter(ABC):
    """A run's `params` are the fitter's own business. σ is in units of the pooled one."""

    steps_per_cycle: ClassVar[int]
    batch_size = 16  # the runs that it takes on together; a field is a multiple of this
    fewest_restarts = 32  # by default, however long the series
    starts_a_generation = 48  # so many starts earn one generation of variations on the best
    cheap_steps = 300  # up to so many, a cycle costs less than a look at the field
    loglik_shift = 0.0  # add this to a run's log-likelihood to get that of the series
    blur = 0.0  # how far rounding may flatter a log-likelihood in the race
    may_split = False  # whether two teams, each with half a batch, would do well on a long series

    def __init__(self, likelihood: Likelihood, search: Search, helpers: Helpers) -> None:
        self.likelihood, self.search, self.helpers = likelihood, search, helpers
        self.sample, self.spec = likelihood.sample, likelihood.spec
        self.restrictions, self.design = likelihood.restrictions, likelihood.mean.design
        self.steps = len(self.sample.response)
        self.most_cycles = math.ceil(search.max_iterations / self.steps_per_cycle)
        self.collapsed_sigma = search.collapse_on(self.design)

    @property
    def usual_restarts(self) -> float:
        """On a short series."""
        return 192 if self.spec.regimes == 2 else 512

    @abstractmethod
    def fresh(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent starts."""

    @abstractmethod
    def varied(self, parents: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
        """Starts that are like the parents, as `starts.variations` says."""

    @abstractmethod
    def params_of(self, model: Parameters) -> Floats:
        """One start, from a model with these regimes and regressors. Its other parts may differ."""

    @abstractmethod
    def model_of(self, params: Floats) -> Parameters: ...

    @abstractmethod
    def advance(
        self, runs: Runs, chosen: Integers, cycles: int, tolerance: float, finishing: bool
    ) -> list[Round]:
        """Take the `chosen` runs some cycles on. One that gains less than `tolerance` settles."""

    def new_runs(self, params: Floats) -> Runs:
        count = len(params)
        return Runs(
            params,
            loglik=np.full(count, -np.inf),
            gain=np.zeros(count),
            reach=np.ones(count),
            cycles=np.zeros(count, dtype=np.int64),
            status=np.full(count, RUNNING, dtype=np.int64),
            sound=np.ones(count, dtype=bool),
            thin=np.zeros(count, dtype=bool),
            size=np.full(count, np.inf),
            narrowest=np.full(count, np.inf),
        )

    def cycles_left(self, runs: Runs, chosen: Integers, wanted: int) -> int:
        return int(min(wanted, self.most_cycles - runs.cycles[chosen].max()))
