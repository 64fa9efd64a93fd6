"""Timing on a machine whose speed wanders."""

import time
from collections.abc import Callable

import numpy as np


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def in_turns(*calls: Callable[[], object], rounds: int) -> list[float]:
    """Each call's median time. They alternate, so that all meet the same load."""
    return list(np.median([[seconds(call) for call in calls] for _ in range(rounds)], axis=0))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))
