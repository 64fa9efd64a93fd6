"""Compiling the kernel ahead of time, with the vector model's among the optional parts."""

from collections.abc import Iterator

import numpy as np

from ..api import compiling
from .fitting import fit


def compile_kernel(everything: bool = False) -> Iterator[str]:
    """Yield the name of each kind of job, and then compile what it needs."""
    yield from compiling.compile_kernel(everything)
    if everything:
        yield "several series together"
        table = np.random.default_rng(0).normal(size=(140, 2)) * np.repeat([[1.0], [5.0]], 70, 0)
        for regimes in (1, 2):
            fit(table, regimes=regimes, restarts=8).summary()
