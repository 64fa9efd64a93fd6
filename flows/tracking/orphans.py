"""Orphans: runs whose process was killed before it could end them.

A live run is told by its lock or its heartbeat. A host's name and a process id are not enough,
since each new container has another name, and two may share one.
"""

import os
import re
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock
from mlflow.entities import Run

from ..errors import ServiceError
from .store import Store, every

REASON = "Orphaned: its process was killed before it could finish."
_BEAT, _SILENCE = 60, 900  # seconds between a run's heartbeats, and without one before it is dead
_LONGEST_FORMAT_1_RUN = 86_400  # seconds; such a run has no heartbeat
_open: dict["Pulse", str] = {}  # the runs of this process


class Pulse:
    """While a job runs, it holds a lock in the workspace and keeps a tag up to date."""

    def __init__(self, store: Store) -> None:
        self.store, self._stopped = store, threading.Event()
        self._name = uuid.uuid4().hex
        self._lock = FileLock(_lock_file(store, self._name), thread_local=False)
        with suppress(OSError):  # with a remote store, the workspace need not be writable
            self._lock.acquire()

    @property
    def tags(self) -> dict[str, str]:
        process = psutil.Process()
        return {
            "hmmar.host": socket.gethostname(),
            "hmmar.process": f"{process.pid} {process.create_time():.0f}",
            "hmmar.lock": self._name,
            "hmmar.heartbeat": f"{time.time():.0f}",
        }

    def start(self, run_id: str) -> None:
        def beat() -> None:
            while not self._stopped.wait(_BEAT):
                with suppress(ServiceError), self.store.reaching():
                    self.store.client.set_tag(run_id, "hmmar.heartbeat", f"{time.time():.0f}")

        _open[self] = run_id
        threading.Thread(target=beat, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        _open.pop(self, None)
        with suppress(OSError):
            self._lock.release()
            Path(self._lock.lock_file).unlink()


def mark_orphans(store: Store, experiment: str) -> list[str]:
    """End the orphans as KILLED, and return the ids of their Prefect runs."""
    ids = [*{experiment, *store.own_experiments().values()}]
    with store.reaching():
        running = every(store.client.search_runs, ids, "attributes.status = 'RUNNING'")
    orphans = [run for run in running if is_orphan(store, run)]
    for run in orphans:
        _end(store, run.info.run_id, "KILLED", REASON)
        with suppress(OSError):
            _lock_file(store, run.data.tags.get("hmmar.lock", "")).unlink()
    return [id for run in orphans if (id := run.data.tags.get("prefect.flow_run_id"))]


def end_open_runs(status: str, reason: str) -> None:
    """End the runs of this process, which is about to exit with its work stuck."""
    for pulse, run_id in list(_open.items()):
        with suppress(ServiceError):
            _end(pulse.store, run_id, status, reason)


def is_orphan(store: Store, run: Run) -> bool:
    tags = run.data.tags
    if run.info.status != "RUNNING" or "hmmar.process" not in tags:
        return False
    if "hmmar.heartbeat" not in tags:
        if tags.get("hmmar.host") == socket.gethostname():
            return _has_ended(*map(int, tags["hmmar.process"].split()))
        return bool(time.time() - run.info.start_time / 1000 > _LONGEST_FORMAT_1_RUN)
    if os.access(path := _lock_file(store, tags.get("hmmar.lock", "")), os.W_OK):
        try:
            with FileLock(path, blocking=False):  # the system frees it however its holder ends
                return True
        except TimeoutError:
            return False
    return time.time() - float(tags["hmmar.heartbeat"]) > _SILENCE


def _end(store: Store, run_id: str, status: str, reason: str) -> None:
    with store.reaching():
        store.client.set_tag(run_id, "hmmar.reason", reason)
        store.client.set_terminated(run_id, status)


def _lock_file(store: Store, name: str) -> Path:
    return store.workspace / "locks" / f"{re.sub('[^0-9a-f]', '', name)}.alive"


def _has_ended(pid: int, started: int) -> bool:
    """Process ids are reused, so the start time goes with them. Setting the clock moves that."""
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - started) > 60
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False
