"""Many calls on every core, though most of their time is Python's and threads would queue.

The calls start on this process's threads. If those leave cores idle, and enough work is left,
helper processes are started, and take over as they become ready. So nobody waits for a helper, a
small job starts none, and a call that fails in one is made again here.
"""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

from .interpreter import Helper, HelperError
from .progress import Advance, unseen
from .threads import in_threads

Result = TypeVar("Result")

_SECONDS_FOR_A_HELPER = 2.0  # of work that is left; it takes nearly as long to start
_TICK = 0.1  # seconds between looks at the work
_FULL_USE = 0.85  # of a core by each thread, from which threads are as good as processes
_CHUNKS_A_WORKER = 50

# Set while the kernel is loaded or compiled. That says nothing of the work that is left, and a
# helper would only compile the same again.
kernel_is_loading = threading.Event()


class Workers:
    """At most `count` calls at once. Any thread may ask for one, and waits for its result."""

    def __init__(self, count: int, *, most_threads: int | None = None) -> None:
        self._count = count
        self._most_threads = most_threads or count
        # Of two workers, this process stays one. With more, it has enough to do in serving them.
        self._most_helpers = count if count > 2 else count - 1
        self._state = threading.Condition()  # guards all that follows
        self._threads = min(2, self._most_threads)  # that may make calls in this process
        self._calls_here = 0
        self._starts = 0  # of helpers, those that have failed included
        self._helpers: list[Helper] = []
        self._ready: list[Helper] = []
        self._idle: list[Helper] = []
        # Of the stage that is under way.
        self._example: Callable[[], object] | None = None
        self._calls_begun = 0
        self._calls_left = 0
        self._seconds_worked = 0.0
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        if self._most_helpers:
            threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._state:
            self._closed.set()
            self._state.notify_all()
            helpers = list(self._helpers)
        for helper in helpers:
            helper.stop()

    def call(self, call: Callable[[], Result], number: int, total: int) -> Result:
        """The call is one of a stage's `total`, counted from 0. Its result must not depend on
        where it is made.
        """
        if number == 0:
            with self._state:
                self._calls_begun = 0
                self._seconds_worked = 0.0
        if helper := self._take_place(call, total):
            try:
                helper.send(call)
                result: Result = helper.result()
            except HelperError:
                self._dismiss(helper)
                self._take_place(call, total, only_here=True)
            else:
                with self._state:
                    self._idle.append(helper)
                    self._state.notify_all()
                return result
        try:
            return call()
        finally:
            with self._state:
                self._calls_here -= 1
                self._state.notify_all()

    def _take_place(
        self, call: Callable[[], object], total: int, *, only_here: bool = False
    ) -> Helper | None:
        """Wait for an idle helper, or for room in this process, which is None."""
        with self._state:
            self._state.wait_for(
                lambda: (
                    self._closed.is_set()
                    or only_here
                    or self._idle
                    or self._calls_here < self._room_here()
                )
            )
            if self._closed.is_set():
                raise CancelledError
            self._example = call
            self._calls_begun += 1
            self._calls_left = max(total - self._calls_begun, 0)
            if self._idle and not only_here:
                return self._idle.pop()
            self._calls_here += 1
            return None

    def _room_here(self) -> int:
        if not self._helpers:
            return self._threads
        return 1 if len(self._ready) < self._count else 0

    def _watch(self) -> None:
        """Add threads for as long as each fills a core, and otherwise helpers."""
        while self._starts < self._most_helpers:
            clock = time.perf_counter()
            cpu_time = time.process_time()
            if self._closed.wait(_TICK):
                return
            elapsed = time.perf_counter() - clock
            cores = (time.process_time() - cpu_time) / elapsed
            with self._state:
                busy = min(self._calls_here, 1) + len(self._ready) - len(self._idle)
                if kernel_is_loading.is_set() or not busy:
                    continue
                self._seconds_worked += elapsed * busy
                if not self._helpers and cores > _FULL_USE * max(self._calls_here, 2):
                    self._threads = min(2 * self._calls_here or 2, self._most_threads)
                    self._state.notify_all()
                else:
                    self._start_helpers()

    def _start_helpers(self) -> None:
        seconds_left = self._seconds_worked / max(self._calls_begun, 1) * self._calls_left
        wanted = min(self._most_helpers, self._calls_left, seconds_left // _SECONDS_FOR_A_HELPER)
        while self._starts < wanted and not self._closed.is_set():
            self._starts += 1
            with suppress(HelperError):
                self._helpers.append(helper := Helper())
                arguments = helper, self._example
                threading.Thread(target=self._prepare, args=arguments, daemon=True).start()

    def _prepare(self, helper: Helper, example: Callable[[], object]) -> None:
        """A helper is ready once it has imported what such a call needs."""
        try:
            helper.send(partial(callable, example))
            helper.result()
        except HelperError:
            self._dismiss(helper)
            return
        with self._state:
            self._ready.append(helper)
            self._idle.append(helper)
            self._state.notify_all()

    def _dismiss(self, helper: Helper) -> None:
        helper.stop()
        with self._state:
            self._helpers.remove(helper)
            if helper in self._ready:
                self._ready.remove(helper)
            self._state.notify_all()


def in_processes(
    calls: Sequence[Callable[[], Result]], workers: int, advance: Advance = unseen
) -> list[Result]:
    """Each call's result. They are short, and nearly all Python."""
    size = max(len(calls) // (_CHUNKS_A_WORKER * workers), 1)
    chunks = [partial(call_each, calls[at : at + size]) for at in range(0, len(calls), size)]
    results: list[Result] = []
    with Workers(workers, most_threads=1) as pool:
        numbers = range(len(chunks))
        for chunk in in_threads(lambda n: pool.call(chunks[n], n, len(chunks)), numbers, workers):
            results += chunk
            advance(len(chunk))
    return results


def call_each(calls: Sequence[Callable[[], Result]]) -> list[Result]:
    return [call() for call in calls]
