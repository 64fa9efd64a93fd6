"""Run the benchmarks, all or those named:  python -m benchmarks [NAME ...]

Each gets a new process, so that one's memory and threads do not touch the next.
"""

import subprocess
import sys

SPEED = (
    "kernel",
    "selection",
    "auto_speed",
    "options",
    "hamilton",
    "vector",
    "scaling",
    "startup",
    "reading",
    "ledger",
    "many_series",
    "nightly",
    "keeping",
    "comparison",
)
ACCURACY = (
    "seeds",
    "recovery",
    "coverage",
    "intervals",
    "confidence_set",
    "regime_test",
    "forecasts",
    "returns",
    "m3",
    "days_and_hours",
    "sparse_and_spikes",
    "pretrained",
    "rules",
    "new_items",
    "totals",
    "replay",
    "replay_many",
)
NAMES = (*SPEED, *ACCURACY)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No benchmark is called {unknown.pop()}. There are: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
