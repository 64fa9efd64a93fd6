"""How often the model confidence set keeps equal candidates, and drops a worse one."""

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from scipy.signal import lfilter

from hmmar_core.arrays import Floats
from hmmar_core.forecast.scores import diebold_mariano
from hmmar_core.inference.confidence_set import CONFIDENCE, rank_losses

from .timing import header, row

CANDIDATES = 5
TRIALS = 1000
ARCH_TRIALS = 200
DESIGNS = [  # origins, overlap, and about the further autocorrelation of the losses
    (12, 0, 0.0),
    (12, 0, 0.5),
    (12, 3, 0.0),
    (30, 0, 0.0),
    (30, 0, 0.5),
    (30, 5, 0.0),
    (100, 0, 0.0),
    (100, 0, 0.5),
    (100, 11, 0.0),
    (100, 11, 0.5),
]


def equal_losses(rng: np.random.Generator, origins: int, overlap: int, memory: float) -> Floats:
    """Each candidate's mean absolute error over an origin's steps. Half its variance is shared."""
    warm_up = 20
    shocks = rng.standard_normal((warm_up + origins + overlap, CANDIDATES + 1))
    shocks = lfilter([1], [1, -np.sqrt(memory)], shocks, axis=0)[warm_up:]
    errors = np.abs(shocks[:, 1:] + shocks[:, :1])
    losses: Floats = np.lib.stride_tricks.sliding_window_view(errors, overlap + 1, 0).mean(axis=2)
    return losses


def arch_keeps_all(losses: Floats, overlap: int) -> bool:
    block = max(overlap + 1, int(np.sqrt(len(losses))))
    test = MCS(losses, 1 - CONFIDENCE, reps=200, block_size=block, seed=0)
    test.compute()
    return not test.excluded


def main() -> None:
    rng = np.random.default_rng(0)
    header(
        *("origins", "overlap", "memory", "all five stay", "with arch", "a given one stays"),
        *("a worse one goes", "p_value < 0.05", "with Diebold-Mariano"),
    )
    for origins, overlap, memory in DESIGNS:
        trials = [equal_losses(rng, origins, overlap, memory) for _ in range(TRIALS)]
        frames = [pd.DataFrame(losses) for losses in trials]
        stay = np.array([rank_losses(frame, overlap)["in_best_set"] for frame in frames])
        worse = [frame * [2, 1, 1, 1, 1] for frame in frames]
        outcomes = [
            stay.all(axis=1),
            [arch_keeps_all(losses, overlap) for losses in trials[:ARCH_TRIALS]],
            stay,
            [not rank_losses(frame, overlap)["in_best_set"][0] for frame in worse],
            [rank_losses(frame[[0, 1]], overlap)["p_value"].min() < 0.05 for frame in frames],
            [diebold_mariano(each[:, 0] - each[:, 1], overlap + 1)[1] < 0.05 for each in trials],
        ]
        shares = (f"{np.mean(outcome):.0%}" for outcome in outcomes)
        row(str(origins), str(overlap), f"{memory:g}", *shares)


if __name__ == "__main__":
    main()
