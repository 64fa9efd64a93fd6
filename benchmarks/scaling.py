"""Two workers against one, a million observations, and a long backtest."""

import resource
from functools import partial

import hmmar_core as hm

from .series import THREE, shipped
from .timing import in_turns, seconds


def main() -> None:
    hm.fit(THREE.simulate(100))
    times = [
        seconds(partial(hm.fit, THREE.simulate(n), regimes=3, order=2)) for n in (10**5, 10**6)
    ]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(f"K=3, p=2: {times[0]:.1f} s for 100,000 values and {times[1]:.1f} s for 1,000,000")
    print(f"  ratio {times[1] / times[0]:.1f}; peak memory {memory:.0f} MiB")

    series, long = shipped(), THREE.simulate(5000)
    for name, call in {
        "select, fedfunds": partial(hm.select, series["fedfunds"]),
        "select, 5,000 values": partial(hm.select, long),
        "one fit, 5,000 values": partial(hm.fit, long, regimes=4, order=2),
    }.items():
        one, two = in_turns(partial(call, workers=1), partial(call, workers=2), rounds=9)
        print(f"{name}: {one:.2f} s on one worker, {two:.2f} s on two: {one / two:.2f}×")

    took = seconds(partial(hm.backtest, series["wti"], origins=500, refit_every=20))
    print(f"Backtest of wti, 500 origins, a refit every 20, the grid every 100: {took:.0f} s")


if __name__ == "__main__":
    main()
