"""The Prefect API: the user's if they have one, and otherwise a server of our own on loopback."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from filelock import FileLock
from prefect.settings import get_current_settings, temporary_settings

from ..errors import ServiceError
from ..masking import mask
from .processes import LOOPBACK, Server, free_port


def configured_api() -> str | None:
    return get_current_settings().api.url


class PrefectServer(Server):
    """Starts at once, so that the caller can load its libraries meanwhile.

    A temporary server has no interface and no scheduler. Both kinds use the database of the
    user's Prefect settings, so that runs show up wherever the user looks for them.
    """

    def __init__(self, *, temporary: bool, host: str = LOOPBACK, port: int = 0) -> None:
        settings = get_current_settings()
        settings.home.mkdir(parents=True, exist_ok=True)
        # Two servers that start at once would both migrate the database.
        self._starting = FileLock(settings.home / "hmmar-start.lock", thread_local=False)
        self._starting.acquire()
        app = f"{__name__}:{'temporary_app' if temporary else 'full_app'}"
        arguments = ["uvicorn", "--factory", app, "--lifespan", "on", "--log-level", "error"]
        env = {"PREFECT_UI_API_URL": "/api", "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false"}
        env |= settings.to_environment_variables(exclude_unset=True)
        super().__init__("Prefect", arguments, "/api/health", host, free_port(host, port), env)

    def api(self) -> str:
        try:
            self.wait()
        finally:
            self._starting.release()
        return f"{self.url}/api"

    def stop(self) -> None:
        super().stop()
        self._starting.release()


def temporary_app() -> Any:
    return _app(ephemeral=True)


def full_app() -> Any:
    return _app(ephemeral=False)


def _app(ephemeral: bool) -> Any:
    """Runs in the server's process."""
    gc.set_threshold(200_000)  # see `cli.main`
    from prefect.server.api.server import create_app

    return create_app(ephemeral=ephemeral, final=True)


@cache
def temporary_server() -> PrefectServer:
    """One for the whole process, since a start takes seconds."""
    server = PrefectServer(temporary=True)
    atexit.register(server.stop)
    return server


def start_early() -> None:
    if not configured_api():
        temporary_server()


@contextmanager
def prefect_api(server: PrefectServer | None = None) -> Iterator[None]:
    """Point Prefect at its API, and on the way out hand over the last events and logs."""
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    if url := configured_api():
        with get_client({"timeout": 10}, sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise ServiceError(
                    f"Cannot reach Prefect at {mask(url)}: {mask(str(problem))} "
                    "(check PREFECT_API_URL and your Prefect profile)"
                )
        yield
        return
    with temporary_settings({"api.url": (server or temporary_server()).api()}):
        try:
            yield
        finally:
            EventsWorker.drain_all()
            APILogWorker.drain_all()
