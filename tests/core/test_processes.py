import os
import time
from functools import partial
from math import sqrt

import pytest

from hmmar_core.processes import helping, in_processes


def test_results_are_in_order_and_all_counted():
    done = []
    assert in_processes([partial(abs, -n) for n in range(50)], 2, done.append) == list(range(50))
    assert sum(done) == 50


def test_a_helper_takes_the_last_calls_and_ends_with_the_work(tmp_path):
    """The third call waits for the helper, which then meets a call that only this one can make."""
    flag = tmp_path / "flag"
    wait = f"import os, time\nwhile not os.path.exists({str(flag)!r}): time.sleep(0.01)"
    stuck = partial(exec, f"import os, time\nos.getpid() == {os.getpid()} or time.sleep(600)", {})
    calls = [os.getpid, partial(time.sleep, 0.02), partial(exec, wait, {}), stuck, flag.touch]
    pids = in_processes([*calls, *[os.getpid] * 2000], 2)
    assert pids[0] == os.getpid() != pids[-1]


def test_a_helper_that_fails_leaves_the_rest_undone():
    results = {}
    with helping([(n, partial(sqrt, n)) for n in (4, -1, 9)], results) as reader:
        reader.join()
    assert results == {4: 2.0}
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        in_processes([partial(sqrt, -1)], 2)
