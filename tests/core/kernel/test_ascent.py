import numpy as np
import pytest
from scipy.optimize import nnls

from hmmar_core.kernel import ascent
from hmmar_core.kernel.em import RUNNING, SETTLED, Runs


@pytest.mark.parametrize("seed", range(5))
def test_the_steps_solve_least_squares_within_limits(seed):
    rng, size = np.random.default_rng(seed), 6
    design, target = rng.normal(size=(30, size)), 3 * rng.normal(size=30)

    def evaluate(points):
        residuals = target - points @ design.T
        return -(residuals**2).sum(axis=1) / 2, residuals @ design

    start = np.ones((1, size))
    loglik, gradient = evaluate(start)
    params = np.vstack([start, gradient, np.eye(size)])[None]
    counts, flags = np.zeros(1, np.int64), np.ones(1, bool)
    status = np.full(1, RUNNING)
    runs = Runs(
        params, loglik, np.zeros(1), np.ones(1), counts, status, flags, flags, *np.ones((2, 1))
    )
    live, scratch, trials = np.arange(1), ascent.new_scratch(size, size), ascent.new_trials(1, size)
    for _ in range(100):
        ascent.propose(runs, live, np.eye(size), np.zeros(size), scratch, trials)
        found, slopes = evaluate(trials.points)
        ascent.learn(runs, live, trials, found, slopes, np.zeros(1), 1e-9, scratch)
        if trials.better[0]:
            params[0, :2], loglik[:] = [trials.points[0], slopes[0]], found
        if status[0] == SETTLED:
            break
    assert status[0] == SETTLED
    np.testing.assert_allclose(params[0, ascent.AT], nnls(design, target)[0], atol=1e-4)
