"""How often 95% confidence intervals hold the true parameter."""

import numpy as np

import hmmar_core as hm

from .series import TWO
from .timing import header, row

REPEATS, LENGTH = 1000, 1000


def main() -> None:
    truth = np.r_[TWO.coefs.ravel(), TWO.sigma, TWO.transition.ravel()]
    fits = [hm.fit(TWO.simulate(LENGTH, seed)) for seed in range(REPEATS)]
    header("errors", "lowest coverage", "highest")
    for robust in (False, True):
        tables = (fit.inference(robust=robust)[: len(truth)] for fit in fits)
        covered = np.mean([(t["lower"] <= truth) & (truth <= t["upper"]) for t in tables], axis=0)
        row(
            "robust" if robust else "observed information",
            f"{covered.min():.1%}",
            f"{covered.max():.1%}",
        )


if __name__ == "__main__":
    main()
