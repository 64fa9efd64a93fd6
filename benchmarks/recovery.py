"""How often the default grid and BIC choose the (K, p) that made the data."""

import hmmar_core as hm

from .series import THREE, TWO
from .timing import header, row

REPEATS = 100


def main() -> None:
    plain = hm.Model(coefs=[[0.0, 0.6]], sigma=[1.0], transition=[[1.0]])
    header("truth", "T", "right K", "right K and p")
    for truth, length in ((plain, 200), (TWO, 500), (THREE, 800)):
        chosen = [hm.select(truth.simulate(length, seed)).best.model for seed in range(REPEATS)]
        orders = [model.order for model in chosen if model.regimes == truth.regimes]
        shares = (f"{n / REPEATS:.0%}" for n in (len(orders), orders.count(truth.order)))
        row(f"K={truth.regimes}, p={truth.order}", length, *shares)


if __name__ == "__main__":
    main()
