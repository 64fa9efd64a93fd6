"""A script: run a command for as long as the process that started this one lives.

That process holds our standard input open, and however it ends, even by `kill -9`, the input
closes. The command and all that it started are then stopped.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import psutil

_GRACE = 4.0  # seconds between asking and killing


def stop_descendants(grace: float) -> None:
    """End every process that this one started, directly or not."""
    processes = psutil.Process().children(recursive=True)
    for signal_them in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.Error):
                signal_them(process)
        processes = psutil.wait_procs(processes, timeout=grace)[1]


def main(command: list[str]) -> None:
    ended = threading.Event()
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def watch(wait: Callable[[], object]) -> None:
        wait()
        ended.set()

    for wait in (child.wait, sys.stdin.buffer.read):
        threading.Thread(target=watch, args=(wait,), daemon=True).start()
    ended.wait()
    stop_descendants(_GRACE)
    os._exit(child.poll() or 0)


if __name__ == "__main__":
    main(sys.argv[1:])
