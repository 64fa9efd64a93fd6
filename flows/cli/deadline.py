"""Once the work is done, the command ends in bounded time, though Prefect's server has died."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_TO_RECORD = 20.0  # seconds for Prefect to record the run's end
_TO_LEAVE = 10.0  # and then to send its last logs and events
_UNANSWERED = "Prefect's server does not answer, so its record of this run is incomplete."

_owns_the_process = threading.Event()  # not so when a test or a notebook calls a command


@contextmanager
def bounded_exit() -> Iterator[None]:
    """Around the whole program."""
    _owns_the_process.set()
    try:
        yield
    except SystemExit as ending:
        code = ending.code if isinstance(ending.code, int) else int(bool(ending.code))
        if "prefect" in sys.modules:
            _later(_TO_LEAVE, lambda: _leave(code))
        raise


@contextmanager
def bounded_record(show: Callable[[Any], int]) -> Iterator[None]:
    """Around a job. If it has a result but does not return, `show` gives the exit code."""
    from ..execution.spreading import when_done

    timers = []

    def start(result: Any) -> None:
        if _owns_the_process.is_set():
            timers.append(_later(_TO_RECORD, lambda: _leave(show(result))))

    token = when_done.set(start)
    try:
        yield
    finally:
        when_done.reset(token)
        for timer in timers:
            timer.cancel()


def _later(seconds: float, call: Callable[[], None]) -> threading.Timer:
    timer = threading.Timer(seconds, call)
    timer.daemon = True
    timer.start()
    return timer


def _leave(code: int) -> None:
    from ..orchestration.tether import stop_descendants

    with suppress(OSError, ValueError):
        sys.stdout.flush()
        print(f"Warning: {_UNANSWERED}", file=sys.stderr, flush=True)
    stop_descendants(grace=1.0)
    os._exit(code)
