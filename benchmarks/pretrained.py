"""`auto` beside Chronos-2, a pretrained forecaster of 120 million parameters, each on one thread.

It needs `pip install chronos-forecasting`, and fetches `amazon/chronos-2` from Hugging Face. Both
get the same covariates, and Chronos-2 the last 2,048 values. Name some sets to run those alone.
"""

import sys
import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from hmmar_core.arrays import Floats

from .cases import DECILES, Case, auto, ratio, sets
from .timing import header, row

_CONTEXT = 2048


def chronos() -> Callable[[Case], Floats]:
    import torch
    from chronos import Chronos2Pipeline

    torch.set_num_threads(1)
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2")

    def deciles(case: Case) -> Floats:
        rows = len(case.past)
        given: dict[str, object] = {"target": case.past.to_numpy(copy=True)[-_CONTEXT:]}
        if case.exog is not None:
            columns = {name: column.to_numpy(copy=True) for name, column in case.exog.items()}
            given["past_covariates"] = {n: x[:rows][-_CONTEXT:] for n, x in columns.items()}
            given["future_covariates"] = {n: x[rows:] for n, x in columns.items()}
        quantiles, _ = pipeline.predict_quantiles(
            [given], prediction_length=len(case.actual), quantile_levels=DECILES.tolist()
        )
        return quantiles[0][0].numpy()

    return deciles


def scores(method: Callable[[Case], Floats], cases: list[Case]) -> tuple[list[float], float, float]:
    """The losses, the coverage of the 80% intervals, and the seconds for each case."""
    start = time.process_time()
    forecasts = [method(case) for case in cases]
    seconds = (time.process_time() - start) / len(cases)
    pairs = list(zip(cases, forecasts, strict=True))
    coverage = float(np.mean([case.coverage(deciles) for case, deciles in pairs]))
    return [case.loss(deciles) for case, deciles in pairs], coverage, seconds


def main() -> None:
    if not find_spec("chronos"):
        print("Skipped: this needs `pip install chronos-forecasting`.")
        return
    peer = chronos()
    header("set", "cases", "loss over Chronos-2's", "80% coverage", "its", "seconds", "its")
    for name, cases in sets():
        if name in (sys.argv[1:] or [name]):
            auto(cases[0])  # which loads the kernel
            ours, our_coverage, our_time = scores(auto, cases)
            its, its_coverage, its_time = scores(peer, cases)
            coverages = f"{our_coverage:.0%}", f"{its_coverage:.0%}"
            row(
                name,
                len(cases),
                f"{ratio(ours, its):.2f}",
                *coverages,
                f"{our_time:.2f}",
                f"{its_time:.2f}",
            )


if __name__ == "__main__":
    main()
