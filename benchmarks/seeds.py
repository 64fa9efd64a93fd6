"""How often the default `select` finds the best winner known, over 20 seeds."""

import json

import numpy as np

import hmmar_core as hm

from .series import DATA, from_packages, shipped
from .timing import header, row


def main() -> None:
    known = json.loads((DATA / "best_known.json").read_text())
    header("series", "T", "K", "p", "BIC", "seeds within 0.1")
    for name, y in (shipped() | from_packages()).items():
        fits = [hm.select(y, seed=seed).best for seed in range(20)]
        # The reference includes a search with about four times the default effort.
        longer = hm.select(y, seed=20, restarts=2048 if len(y) < 2000 else 400).best
        best = min(*fits, longer, key=lambda fit: fit.bic)
        target = min(best.bic, known[name]["selected"]["bic"] if name in known else np.inf)
        found = sum(fit.bic < target + 0.1 for fit in fits)
        row(name, len(y), best.model.regimes, best.model.order, f"{target:.2f}", found)


if __name__ == "__main__":
    main()
