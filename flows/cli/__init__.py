"""The `hmmar` command."""

import atexit
import gc
import os
import sys

from .app import app
from .deadline import bounded_exit
from .interrupts import stop_promptly

__all__ = ["main"]


def main() -> None:
    # Libraries keep quiet unless the user asks them to speak; Prefect's API still gets its logs.
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    # hmmar's own threads fill the cores, and its matrices are too small for BLAS's to help.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make millions of objects that never die. Scanning them again and again, and once
    # more on the way out, would take a quarter of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    stop_promptly()
    with bounded_exit():
        app(prog_name="hmmar")
