"""Ctrl-C and SIGTERM end the program within seconds, and leave no process behind."""

import os
import signal
import socket
import sys
import threading
import time
from types import FrameType

_TO_UNWIND = 6.0  # seconds in which to record the run's end and stop the servers
_TO_RECORD = 1.0  # and then, to record it from another thread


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
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    sys.exit(128 + number)


def _watch(listener: socket.socket) -> None:
    while (number := listener.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(_TO_UNWIND)
    from ..orchestration.tether import stop_descendants

    if orphans := sys.modules.get("hmmar_flows.tracking.orphans"):
        last = threading.Thread(target=orphans.end_open_runs, args=("KILLED", "Interrupted."))
        last.start()
        last.join(_TO_RECORD)
    stop_descendants(grace=0.5)
    os._exit(128 + number)
