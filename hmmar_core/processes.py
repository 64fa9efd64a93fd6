"""Many short calls on several cores, where most of their time is Python's and threads would queue.

This process works through the calls from the first. Helper processes join in from the last as
soon as they have started, and are ended when the two meet. So nobody waits for a helper, and one
that fails loses nothing. Unlike `multiprocessing`, they never run the user's script again.
"""

import pickle
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TypeVar

from .interpreter import start_python
from .progress import Advance, unseen

Result = TypeVar("Result")

_SECONDS_FOR_A_HELPER = 1.0  # of work; it takes about as long to start
_PROGRAM = """
results, sys.stdout = sys.stdout.buffer, sys.stderr
for number, call in request:
    pickle.dump((number, call()), results)
    results.flush()
"""


def in_processes(
    calls: Sequence[Callable[[], Result]], workers: int, advance: Advance = unseen
) -> list[Result]:
    """Each call's result, which must not depend on where it is made. They must be picklable."""
    results: dict[int, Result] = {}
    counted = 0
    with ExitStack() as helpers:
        for number, call in enumerate(calls):
            if number in results:
                continue
            start = time.perf_counter()
            results[number] = call()
            if number == 1:  # the first call may have had to compile
                left = list(enumerate(calls))[:number:-1]
                seconds = (time.perf_counter() - start) * len(left)
                count = min(workers - 1, len(left), int(seconds / _SECONDS_FOR_A_HELPER))
                for helper in range(count):
                    helpers.enter_context(helping(left[helper::count], results))
            done = len(results)
            advance(done - counted)
            counted = done
    advance(len(calls) - counted)
    return [results[number] for number in range(len(calls))]


@contextmanager
def helping(
    share: Sequence[tuple[int, Callable[[], Result]]], results: dict[int, Result]
) -> Iterator[threading.Thread | None]:
    """Within the block, a process makes these calls. The thread enters what it sends back."""
    process = start_python(_PROGRAM, share, subprocess.PIPE)
    if process is None:
        yield None
        return
    reader = threading.Thread(target=_collect, args=(process.stdout, results), daemon=True)
    with process:
        reader.start()
        try:
            yield reader
        finally:
            process.kill()
            reader.join()


def _collect(stream: IO[bytes], results: dict[int, Result]) -> None:
    with suppress(EOFError, pickle.UnpicklingError):  # the process has ended
        while True:
            number, result = pickle.load(stream)
            results[number] = result
