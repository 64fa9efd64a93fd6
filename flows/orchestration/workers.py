"""Pieces of work as Prefect tasks, here or on Dask. Each stands under its stage's task."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from hmmar_core import InputError
from hmmar_core.engine import worker_count

from ..config.schema import Config
from ..execution.spreading import Spread, Work, cores, in_a_window
from ..remote.addresses import expanded

UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
_ON_A_CLUSTER = 256  # tasks under way at once


@task(task_run_name="{label}", **UNCACHED)
def step(label: str, call: Callable[[], Any]) -> Any:
    """The arguments are bound within `call`, where Prefect does not walk through them."""
    return call()


@contextmanager
def on_tasks(config: Config) -> Iterator[Spread]:
    """Spreads work as tasks. A cluster is started or joined only if there is work."""
    # The cores are given up first, so that the runner does not wait for what a helper has begun.
    with ExitStack() as stack, cores(1 if config.dask else worker_count(config.workers)) as do:
        runners: list[TaskRunner[Any]] = []

        def submit(named: Any, piece: Work) -> Any:
            if not runners:
                runners.append(stack.enter_context(_runner(config)))
            call = piece.call if config.dask else partial(do, piece)
            arguments = {"label": piece.label, "call": partial(_boxed, call)}
            with _without_parameters():
                return runners[0].submit(named, arguments)

        def spread(stage: str, work: Iterable[Work]) -> Iterator[Any]:
            is_local = expanded(config.dask or "local") == "local"
            size = 8 * worker_count(config.workers) if is_local else _ON_A_CLUSTER
            boxes = in_a_window(partial(submit, step.with_options(name=stage.lower())), work, size)
            return (box.pop() for box in boxes)

        yield spread


@contextmanager
def _without_parameters() -> Iterator[None]:
    """With each task, Prefect sends the parameters of the flow and of the task that it stands
    under. They hold the data or their source's credentials, and no worker needs them.
    """
    with ExitStack() as stack:
        for context in (FlowRunContext.get(), TaskRunContext.get()):
            if context:
                stack.enter_context(context.model_copy(update={"parameters": {}}))
        yield


def _boxed(call: Callable[[], Any]) -> deque[Any]:
    """Prefect leaves a task's result in a reference cycle, which only a full collection frees, and
    those are rare. Taken out of its box, the result goes as soon as we are done with it.
    """
    return deque([call()])


@contextmanager
def _runner(config: Config) -> Iterator[TaskRunner[Any]]:
    workers = worker_count(config.workers)
    if not config.dask:
        # The spare threads start and end their tasks while the others' work is done.
        with ThreadPoolTaskRunner[Any](max_workers=2 * workers) as threads:
            yield threads
        return
    try:
        from distributed import Future
        from prefect_dask import DaskTaskRunner

        from .clusters import watched
    except ImportError:
        raise InputError("The config asks for Dask. Install hmmar with its `dask` extra.") from None
    if (address := expanded(config.dask)) == "local":
        # One thread each: a task fits one cell at a time, so the cores are used exactly once.
        cluster = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
        with DaskTaskRunner(cluster_kwargs=cluster | {"dashboard_address": None}) as runner:
            yield runner
        return
    runner = DaskTaskRunner(address=address)

    def abandon() -> None:
        runner.client.cancel([Future(key, runner.client) for key in list(runner.client.futures)])

    with watched(address, abandon), runner:
        yield runner
