import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from math import sqrt

import psutil
import pytest

from hmmar_core import processes
from hmmar_core.interpreter import Helper, HelperError
from hmmar_core.processes import in_processes


def test_results_are_in_order_and_all_counted():
    done = []
    assert in_processes([partial(abs, -n) for n in range(50)], 2, done.append) == list(range(50))
    assert sum(done) == 50


@pytest.fixture
def slow_until_helped(tmp_path, monkeypatch):
    """A call that gives its process's id, and dawdles here until a helper has made one."""
    assert not processes.kernel_is_loading.is_set()
    monkeypatch.setattr(processes, "_SECONDS_FOR_A_HELPER", 0.01)
    flag = str(tmp_path / "flag")
    here = f"(os.path.exists({flag!r}) or __import__('time').sleep(0.5))"
    there = f"open({flag!r}, 'w').close()"
    body = f"[{here} if os.getpid() == {os.getpid()} else {there}, os.getpid()][1]"
    return partial(eval, f"(lambda os: {body})(__import__('os'))")


@pytest.mark.parametrize("workers", [2, 3])
def test_helpers_join_in_and_end_with_the_work(slow_until_helped, workers):
    pids = in_processes([slow_until_helped] * 140, workers)
    assert pids[0] == os.getpid()
    assert (helpers := set(pids) - {os.getpid()})
    assert not any(map(psutil.pid_exists, helpers))


def test_a_little_work_starts_no_helper(monkeypatch):
    monkeypatch.setattr(processes, "Helper", lambda: pytest.fail("a helper was started"))
    assert in_processes([partial(time.sleep, 0.1)] * 3, 4) == [None] * 3


def test_what_a_helper_cannot_do_is_done_here(slow_until_helped):
    dying = partial(eval, f"__import__('os').getpid() == {os.getpid()} or exit(9)")
    for odd in (dying, lambda: True):
        assert in_processes([slow_until_helped] * 100 + [odd] * 50, 2)[100:] == [True] * 50
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        in_processes([slow_until_helped] * 100 + [partial(sqrt, -1)], 2)


def test_what_a_call_prints_does_not_spoil_its_result():
    helper = Helper()
    helper.send(partial(os.write, 1, b"noise"))
    assert helper.result() == 5
    helper.stop()
    with pytest.raises(HelperError):
        helper.result()


def test_a_busy_helper_ends_when_its_parent_is_killed():
    script = (
        "import functools, os, time; from hmmar_core.interpreter import Helper; h = Helper();"
        "h.send(os.getpid); pid = h.result(); h.send(functools.partial(time.sleep, 600));"
        "print(pid, flush=True); h.result()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        helper = psutil.Process(int(parent.stdout.readline()))
        parent.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 60
    with suppress(psutil.NoSuchProcess):
        while helper.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
