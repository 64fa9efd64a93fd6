"""Independent work on threads. The kernel releases the GIL, so they run in parallel."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .limits import MAX_WORKERS, whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_BLAS_LOCK = threading.Lock()
_blas_limits: list[Any] = []  # the first remembers the limits from before them all


def worker_count(workers: int | None) -> int:
    """By default, one for each core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _cores_of_the_container())


@cache
def _cores_of_the_container() -> int:
    """A container sees all its host's cores, though it may have the time of only a few."""
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # there is no container, or its quota is "max"
        return MAX_WORKERS
    return -(-quota // period)


@contextmanager
def thread_pool(workers: int) -> Iterator[Executor]:
    """After an error or Ctrl-C, nothing more is started."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    """Results in the order of `items`."""
    if min(workers, len(items)) <= 1:
        yield from map(function, items)
        return
    with thread_pool(workers) as pool:
        yield from pool.map(function, items)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A threaded product sums in another order, so its bits would depend on the machine.

    The limit holds for the whole process, until the last thread that asked for it is done.
    """
    with _BLAS_LOCK:
        _blas_limits.append(_blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _BLAS_LOCK:
            _blas_limits.pop().restore_original_limits()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
