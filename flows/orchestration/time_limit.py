"""A limit on a scheduled run's time, so that one stuck job cannot starve the others.

Prefect's own limit raises an error in the flow's thread, and then waits for the very threads that
are stuck. A scheduled run has a process to itself, so this ends the process.
"""

import faulthandler
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from datetime import timedelta

from .tether import stop_descendants

_TO_RECORD = 60  # seconds for `last_words`


@contextmanager
def time_limit(limit: timedelta, last_words: Callable[[], None]) -> Iterator[None]:
    def leave() -> None:
        try:
            last_words()
        finally:
            stop_descendants(grace=1.0)
            os._exit(1)

    timer = threading.Timer(limit.total_seconds(), copy_context().run, [leave])
    timer.daemon = True
    timer.start()
    # This one works even if no Python code can run any more. It writes to standard error.
    faulthandler.dump_traceback_later(limit.total_seconds() + _TO_RECORD, exit=True, file=2)
    try:
        yield
    finally:
        timer.cancel()
        faulthandler.cancel_dump_traceback_later()
