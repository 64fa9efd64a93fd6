"""A server of our own, in a process that cannot outlive this one."""

import logging
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import httpx

from ..errors import ServiceError
from ..masking import mask

LOOPBACK = "127.0.0.1"
_START_UP = 300.0  # seconds; a first start migrates a database, perhaps on a busy machine
_SOON = 60.0  # seconds after a restart, within which a second death is an error


def free_port(host: str = LOOPBACK, preferred: int = 0) -> int:
    """`preferred` if nothing holds it, and otherwise any."""
    try:
        with socket.create_server((host, preferred)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if not preferred:
            raise ServiceError(f"Cannot listen on {host}: {error.strerror}.") from None
        return free_port(host)


class Server:
    """Runs `python -m ARGUMENTS --host HOST --port PORT`, and does not wait for it.

    `health` is the path that answers once it is ready.
    """

    def __init__(
        self,
        name: str,
        arguments: Sequence[str],
        health: str,
        host: str,
        port: int,
        env: Mapping[str, str],
    ) -> None:
        self.name, self._health = name, health
        self.url = f"http://{LOOPBACK if host == '0.0.0.0' else host}:{port}"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by `stop`)
        python = [sys.executable, "-P"]  # -P: the user's folder must not shadow a package
        tether = str(Path(__file__).with_name("tether.py"))
        self._start = partial(
            subprocess.Popen,
            [*python, tether, *python, "-m", *arguments, "--host", host, "--port", str(port)],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            env={**os.environ, **env},
            start_new_session=True,  # Ctrl-C must leave it up until the run's end is recorded
        )
        self._process, self._restarted = self._start(), -math.inf

    def wait(self) -> None:
        deadline = time.monotonic() + _START_UP
        with httpx.Client(trust_env=False, timeout=5) as client:
            while time.monotonic() < deadline:
                self.check()
                try:
                    if client.get(self.url + self._health).is_success:
                        return
                except httpx.TransportError:
                    pass
                time.sleep(0.1)
        raise ServiceError(f"The {self.name} server did not start in {_START_UP:.0f} s.")

    def check(self) -> None:
        if self._process.poll() is not None:
            self._log.seek(0)
            last = "\n".join(self._log.read().decode(errors="replace").splitlines()[-8:])
            raise ServiceError(f"The {self.name} server stopped. Its log ends:\n{mask(last)}")

    def keep_alive(self) -> None:
        """If it has died, start it again and wait for it. Dying twice so soon is an error."""
        if self._process.poll() is None:
            return
        if time.monotonic() - self._restarted < _SOON:
            self.check()
        logging.getLogger("hmmar").warning("The %s server died. Starting it again.", self.name)
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._process, self._restarted = self._start(), time.monotonic()
        self.wait()

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._process.wait()
        self._log.close()


def mlflow_interface(uri: str, workspace: Path, host: str, port: int) -> Server:
    env = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    artefacts = ["--no-serve-artifacts", "--default-artifact-root", str(workspace / "artifacts")]
    arguments = ["mlflow", "server", "--workers", "1", *artefacts]
    return Server("MLflow", arguments, "/health", host, port, env)
