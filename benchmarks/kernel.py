"""One EM iteration for one restart, on one core, against dynamax and hmmlearn."""

import logging
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from hmmar_core.arrays import Floats
from hmmar_core.kernel.em import STEPS_PER_CYCLE
from hmmar_core.model.restrictions import restrictions_of
from hmmar_core.model.spec import Spec
from hmmar_core.search.em_fitter import EmFitter
from hmmar_core.search.fitter import Helpers
from hmmar_core.search.likelihood import Likelihood
from hmmar_core.search.options import Search
from hmmar_core.search.race import Race
from hmmar_core.series.intake import as_sample

from .series import THREE
from .timing import header, in_turns, row

STEPS, RESTARTS, ITERATIONS = 5000, 32, 30
Timed = Callable[[], object]


def ours(y: Floats, regimes: int, order: int) -> Timed:
    spec, sample = Spec(regimes, order), as_sample(y, None, order, None)
    fitter = EmFitter(Likelihood(sample, restrictions_of(spec), 0.0), Search(), Helpers())
    race = Race(fitter)
    race.enter(fitter.fresh(RESTARTS, np.random.default_rng(0)))

    def run() -> None:
        race.runs.status[:] = 0  # with no tolerance either, every run takes every step
        cycles = ITERATIONS // STEPS_PER_CYCLE
        race.advance(np.arange(RESTARTS), cycles, 0.0, finishing=True)  # in double precision

    return run


def dynamax(y: Floats, regimes: int, order: int) -> Timed:
    import jax

    jax.config.update("jax_enable_x64", True)
    from dynamax.hidden_markov_model import GaussianHMM, LinearAutoregressiveHMM

    model = LinearAutoregressiveHMM(regimes, 1, order) if order else GaussianHMM(regimes, 1)
    emissions = jax.numpy.asarray(y[None, :, None])
    inputs = model.compute_inputs(emissions[0])[None] if order else None
    start, properties = model.initialize(jax.random.PRNGKey(0))
    state = model.initialize_m_step_state(start, properties)

    def step(_: int, params: Any) -> Any:
        statistics = jax.vmap(lambda e, x: model.e_step(params, e, x))(emissions, inputs)[0]
        return model.m_step(params, properties, statistics, state)[0]

    # The whole loop is compiled, which is faster than its own `fit_em`.
    loop = jax.jit(lambda params: jax.lax.fori_loop(0, ITERATIONS, step, params))
    jax.block_until_ready(loop(start))
    return lambda: jax.block_until_ready(loop(start))


def hmmlearn(y: Floats, regimes: int) -> Timed:
    from hmmlearn.hmm import GaussianHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    model = GaussianHMM(regimes, implementation="scaling", n_iter=ITERATIONS, tol=-np.inf)
    model.fit(y[:, None]).init_params = ""  # so that k-means is not timed
    assert model.fit(y[:, None]).monitor_.iter == ITERATIONS
    return lambda: model.fit(y[:, None])


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    y = THREE.simulate(STEPS).to_numpy()
    header("K", "p", "hmmar, ns", "dynamax, ns", "hmmlearn, ns", "ratio")
    for regimes in (2, 3, 4):
        for order in (0, 1, 2, 4):
            peers = [dynamax(y, regimes, order), *([] if order else [hmmlearn(y, regimes)])]
            own, *others = np.array(in_turns(ours(y, regimes, order), *peers, rounds=9))
            own, times = own / RESTARTS, [f"{t * 1e9 / STEPS / ITERATIONS:.0f}" for t in others]
            cells = f"{own * 1e9 / STEPS / ITERATIONS:.1f}", *[*times, ""][:2]
            row(regimes, order, *cells, f"{min(others) / own:.0f}×")


if __name__ == "__main__":
    main()
