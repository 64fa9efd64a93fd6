"""Another Python process, for work that this one can also do without it.

Unlike those of `multiprocessing`, it never runs the user's script again. This process holds its
standard input open, so it ends when this one does, even by `kill -9`.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_PROGRAM = """
import gc, os, pickle, queue, signal, sys, threading
signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
gc.set_threshold(200_000)  # imports make many objects that never die
requests = os.fdopen(os.dup(0), "rb")  # no call can read these two, or print to them
results = os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = pickle.load(requests)
calls = queue.SimpleQueue()

def listen():
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)

threading.Thread(target=listen, daemon=True).start()
try:
    while True:
        results.write(pickle.dumps(pickle.loads(calls.get())()))
        results.flush()
finally:
    os._exit(1)
"""
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


class HelperError(Exception):
    """The helper could not start, or a call failed there. Make the call in this process."""


class Helper:
    """It makes one call at a time. Calls and their results must be picklable."""

    def __init__(self) -> None:
        is_embedded = not Path(sys.executable or "").name.lower().startswith("python")
        if is_embedded:
            raise HelperError
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | dict.fromkeys(_BLAS_THREADS, "1"),
            )
        except OSError as error:
            raise HelperError from error
        self._write(sys.path)

    def send(self, call: Callable[[], object]) -> None:
        try:
            content = pickle.dumps(call)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise HelperError from error
        self._write(content)

    def result(self) -> Any:
        """Wait for that of the call that was sent."""
        assert self._process.stdout is not None
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError) as error:
            raise HelperError from error

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()

    def _write(self, message: object) -> None:
        assert self._process.stdin is not None
        try:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        except (OSError, ValueError) as error:
            raise HelperError from error
