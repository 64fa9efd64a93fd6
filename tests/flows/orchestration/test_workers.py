"""Work that is spread as Prefect tasks."""

import gc
import weakref

import numpy as np
from prefect import flow

from hmmar_flows.config.loading import load_config
from hmmar_flows.execution.spreading import Work
from hmmar_flows.orchestration.server import prefect_api
from hmmar_flows.orchestration.workers import on_tasks


def test_a_result_is_freed_with_no_help_from_the_collector(prefect_url):
    @flow
    def results_still_held():
        work = [Work(str(number), lambda: np.zeros(3)) for number in range(4)]
        with on_tasks(load_config(None, {})) as spread:
            results = list(map(weakref.ref, spread("Fitting", work)))
            return [result() is not None for result in results]

    gc.disable()
    try:
        with prefect_api():
            assert results_still_held() == [False] * 4
    finally:
        gc.enable()
