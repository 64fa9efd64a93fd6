"""Compiling the kernel ahead of time, by running a tiny job of each kind."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import FitWarning
from ..inference.standard_errors import Information
from ..series.intake import as_sample
from .ensemble import auto
from .fitting import fit
from .model import Model, parameters_of


def compile_kernel(everything: bool = False) -> Iterator[str]:
    """Yield the name of each kind of job, and then compile what it needs.

    Without `everything`, only the usual kinds: the default models, and all that `auto` may choose.
    """
    rng, y = np.random.default_rng(0), _two_regimes()
    days = pd.Series(y + np.tile([0, 0, 0, 0, 0, 30, 30], 20), pd.date_range("2020", periods=140))

    def fitted(**options: object) -> None:
        result = fit(y, **options)  # type: ignore[arg-type]
        result.summary()
        result.forecast(12)
        result.sample_paths(2)

    jobs: dict[str, Callable[[], object]] = {
        "the default models": fitted,
        "auto": lambda: [auto(one).forecast(12) for one in (y, days, rng.poisson(0.5, 60))],
        "GARCH": lambda: fitted(regimes=1, volatility="gjr", noise="t"),
    }
    if everything:
        jobs |= {
            "t noise": lambda: fitted(noise="t"),
            "a stationary start": lambda: fitted(initial="stationary"),
            "Hamilton's form": lambda: fitted(mean_adjusted=True),
            "shared coefficients": lambda: fitted(shared=["lag1"]),
            "forbidden moves and driven transitions": lambda: fitted(fixed={"transition[1,0]": 0}),
        }
    for name, job in jobs.items():
        yield name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            job()


def all_but_the_search() -> None:
    """Compile what a job needs once its search is over. `kernel/second_core.py` runs this."""
    y, transition = _two_regimes(), [[0.9, 0.1], [0.1, 0.9]]
    model = Model(coefs=[[0.0, 0.5], [0.0, 0.5]], sigma=[1.0, 5.0], transition=transition)
    model.smooth(y)
    model.viterbi(y)
    model.forecast(y, 2)
    auto(y[:30]).forecast(2)  # too short to be searched for regimes
    Information(parameters_of(model), as_sample(y, None, 1, None), 0.0, "ok").columns(False, 95)


def _two_regimes() -> Floats:
    return np.random.default_rng(0).normal(size=140) * np.repeat([1.0, 5.0], 70)
