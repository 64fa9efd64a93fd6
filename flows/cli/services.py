"""The two commands that run until they are interrupted."""

import time
from contextlib import ExitStack, suppress
from pathlib import Path

from hmmar_core import InputError

from ..config.job import Job, find_workspace
from ..config.loading import is_config
from ..execution.spreading import log
from ..masking import mask
from ..orchestration.processes import Server, free_port, mlflow_interface


def serve_schedules(configs: list[Path], workspace: Path | None, host: str, port: int) -> None:
    for path in configs:
        if not is_config(path):
            raise InputError(
                f"{path} is not a YAML config. `hmmar init` writes one; add a schedule."
            )
    jobs = {path: Job(path, {}, workspace) for path in configs}

    from ..orchestration import deployments, server
    from ..tracking.store import Store

    made = deployments.deployments(jobs)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        own = None
        if not server.configured_api():
            log.info("Starting Prefect")
            own = server.PrefectServer(temporary=False, host=host, port=port)
            stack.callback(own.stop)
        Store(find_workspace(workspace))
        stack.enter_context(server.prefect_api(own))
        names = ", ".join(job.config.name for job in jobs.values())
        address = own.url if own else mask(str(server.configured_api()))
        print(f"Serving {names}. Prefect is at {address}. Stop with Ctrl-C.", flush=True)
        deployments.serve(made, own.keep_alive if own else lambda: None)


def serve_interfaces(
    workspace: Path | None, host: str, mlflow_port: int, prefect_port: int
) -> None:
    from ..orchestration.server import PrefectServer, configured_api
    from ..tracking.store import Store

    log.info("Starting Prefect and MLflow")
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        servers: list[Server] = []
        store, prefect = Store(find_workspace(workspace)), None
        if not store.remote:
            servers.append(
                mlflow_interface(store.uri, store.workspace, host, free_port(host, mlflow_port))
            )
            stack.callback(servers[-1].stop)
        if not configured_api():
            servers.append(prefect := PrefectServer(temporary=False, host=host, port=prefect_port))
            stack.callback(prefect.stop)
            prefect.api()
        if not store.remote:
            servers[0].wait()
        print("MLflow: ", mask(store.uri) if store.remote else servers[0].url)
        print(
            "Prefect:",
            prefect.url if prefect else mask(str(configured_api())).removesuffix("/api"),
            flush=True,
        )
        if servers:
            log.info("In MLflow, choose 'Model training' to see the runs. Stop with Ctrl-C.")
        while servers:
            time.sleep(0.5)
            for server in servers:
                server.check()
