"""A Dask cluster that a user runs: what it must have, and how long it is waited for."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from distributed import Client

from ..errors import ServiceError
from ..execution.spreading import log
from ..masking import mask

_CONNECT = 10  # seconds for a scheduler to answer
PATIENCE = 60.0  # seconds for which it may have no worker


@contextmanager
def watched(address: str, abandon: Callable[[], object]) -> Iterator[None]:
    """`abandon` must fail the tasks that are under way. It is called if all the workers go."""
    name = f"the Dask scheduler at {mask(address)}"
    try:
        client = Client(address, timeout=_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise ServiceError(f"Cannot reach {name}.") from None
    done, deserted = threading.Event(), threading.Event()
    no_workers = f"No worker joined {name} in {PATIENCE:.0f} s. Start one with `dask worker`."

    def watch() -> None:
        with suppress(OSError, RuntimeError):  # the tasks will say if the scheduler has gone
            while not done.wait(1.0):
                if not _has_workers(client, name, done):
                    deserted.set()
                    abandon()
                    return

    with client:
        _check_installed(client.run_on_scheduler(find_spec, "hmmar_flows"), name)
        if not _has_workers(client, name, done):
            raise ServiceError(no_workers)
        for worker, found in client.run(find_spec, "hmmar_flows").items():
            _check_installed(found, f"the Dask worker at {mask(worker)}")
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        except Exception:
            if deserted.is_set():
                raise ServiceError(no_workers) from None
            raise
        finally:
            done.set()


def _has_workers(client: Client, name: str, done: threading.Event) -> bool:
    """Whether the cluster has a worker, or gets one while we wait."""
    if client.nthreads():
        return True
    log.warning("Waiting up to %.0f s for a worker to join %s.", PATIENCE, name)
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if done.wait(0.2) or client.nthreads():
            return True
    return False


def _check_installed(found: object, where: str) -> None:
    if found is None:
        raise ServiceError(f"hmmar is not installed on {where}. Install the same version there.")
