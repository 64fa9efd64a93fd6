"""One EM iteration of a vector model, against dynamax's `LinearAutoregressiveHMM`.

dynamax's iteration is compiled whole, and timed in both precisions.
"""

from collections.abc import Callable

import numpy as np

import hmmar_core as hm
from hmmar_core.arrays import Floats
from hmmar_core.kernel.vector_em import step
from hmmar_core.kernel.vector_step import new_work
from hmmar_core.model.spec import Spec
from hmmar_core.vector.design import Design
from hmmar_core.vector.table import Table

from .timing import header, in_turns, row

# Steps, series, regimes and lags.
SIZES = [(200, 3, 2, 1), (1000, 3, 3, 2), (10_000, 3, 2, 1), (5000, 10, 3, 2), (5000, 20, 3, 1)]


def random_model(series: int, regimes: int, order: int) -> hm.vector.Model:
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(regimes, series, 2 * series)) / np.sqrt(2 * series)
    return hm.vector.Model(
        intercepts=rng.normal(size=(regimes, series)) / 2,
        lag_coefs=rng.normal(size=(regimes, order, series, series)) * 0.3 / order / np.sqrt(series),
        covariances=roots @ roots.swapaxes(1, 2),
        transition=0.9 * np.eye(regimes) + 0.1 / regimes,
    )


def ours(model: hm.vector.Model, values: Floats) -> Callable[[], float]:
    design = Design(Table.of(values, None, model.order), Spec(model.regimes, model.order))
    point, work = design.point_of(model), new_work(design.data, model.regimes)
    out = np.empty_like(point)
    return lambda: step(design.data, point, work, out)


def theirs(model: hm.vector.Model, values: Floats, doubles: bool) -> Callable[[], float]:
    """The same iteration as in its `fit_em`. The call returns the log-likelihood."""
    import jax
    from dynamax.hidden_markov_model import LinearAutoregressiveHMM

    with jax.enable_x64(doubles):
        series, order = values.shape[1], model.order
        peer = LinearAutoregressiveHMM(model.regimes, series, num_lags=order)
        given = {
            "initial_probs": model.initial,
            "transition_matrix": model.transition,
            "emission_weights": np.concatenate(model.lag_coefs.swapaxes(0, 1)[::-1], axis=-1),
            "emission_biases": model.intercepts,
            "emission_covariances": model.covariances,
        }
        params, properties = peer.initialize(**jax.tree.map(jax.numpy.asarray, given))
        lags = np.hstack([values[lag : len(values) - order + lag] for lag in range(order)])
        data = jax.numpy.asarray(values[None, order:]), jax.numpy.asarray(lags[None])
        state = peer.initialize_m_step_state(params, properties)

    @jax.jit
    def iterate(params, emissions, inputs):
        statistics, logliks = jax.vmap(lambda *own: peer.e_step(params, *own))(emissions, inputs)
        return peer.m_step(params, properties, statistics, state)[0], logliks.sum()

    def call() -> float:
        with jax.enable_x64(doubles):
            return jax.block_until_ready(iterate(params, *data))[1]

    return call


def main(sizes: list[tuple[int, int, int, int]] = SIZES) -> None:
    names = "hmmar, ms", "dynamax in doubles, ms", "in singles, ms"
    header("steps", "series", "K", "p", *names, "against doubles", "against singles")
    for steps, *form in sizes:
        model = random_model(*form)
        values = model.simulate(steps).to_numpy()
        calls = ours(model, values), theirs(model, values, True), theirs(model, values, False)
        _, loglik, _ = (float(call()) for call in calls)  # this compiles them, too
        assert abs(loglik - model.loglik(values)) < 1e-6 * steps, "the two models differ"
        own, *peers = in_turns(*calls, rounds=31)
        times = (f"{1000 * time:.3g}" for time in (own, *peers))
        row(f"{steps:,}", *form, *times, *(f"{peer / own:.1f}×" for peer in peers))


if __name__ == "__main__":
    main()
