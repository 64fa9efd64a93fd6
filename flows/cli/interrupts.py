"""Ctrl-C and SIGTERM end the program within seconds, and leave no process behind."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from types import FrameType
from typing import Any

_TO_UNWIND = 6.0  # seconds in which to record the run's end and stop the servers
_TO_RECORD = 1.0  # and then, to record it from another thread

received: list[int] = []  # the signals that have asked the program to end


def stop_promptly() -> None:
    """Both signals unwind the stack. If a long fit or a library holds that up, we leave anyway."""
    signal.signal(signal.SIGTERM, _unwind)
    signal.signal(signal.SIGINT, _unwind)
    # Prefect swaps the handlers for its own, but the wake-up socket still hears every signal.
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach())
    threading.Thread(target=_watch, args=(listener,), daemon=True).start()


def _unwind(number: int, _frame: FrameType | None) -> None:
    _note(number)
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    sys.exit(128 + number)


def _note(number: int) -> None:
    """A signal may land inside any library, which then reports it as a fault of its own. Nobody
    needs to see such a traceback.
    """
    received.append(number)
    threading.excepthook = lambda _: None
    sys.unraisablehook = lambda _: None
    logging.setLogRecordFactory(_without_traceback)


def _without_traceback(*arguments: Any, **options: Any) -> logging.LogRecord:
    record = logging.LogRecord(*arguments, **options)
    record.exc_info = None
    return record


def _watch(listener: socket.socket) -> None:
    while (number := listener.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
        pass
    _note(number)
    time.sleep(_TO_UNWIND)
    from ..orchestration.tether import stop_descendants

    if orphans := sys.modules.get("hmmar_flows.tracking.orphans"):
        last = threading.Thread(target=orphans.end_open_runs, args=("KILLED", "Interrupted."))
        last.start()
        last.join(_TO_RECORD)
    stop_descendants(grace=0.5)
    os._exit(128 + number)
