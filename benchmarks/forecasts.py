"""One-step log score and CRPS out of sample, beside AR, AutoARIMA, AR(1)-GARCH-t and GJR-t."""

import warnings
from functools import partial

import numpy as np
import scoringrules
from arch import arch_model
from scipy import stats
from statsforecast.models import AutoARIMA

import hmmar_core as hm
from hmmar_core.arrays import Floats

from .series import from_packages, shipped
from .timing import header, row

NAMES = (
    *("fedfunds", "us_real_gdp", "sunspots", "nile", "wti"),
    *("unemp", "infl", "sp500", "vix", "market"),
)
REFIT_EVERY = 20
Scores = tuple[Floats, Floats]  # each origin's log score and CRPS


def arima(y: Floats, start: int, stop: int) -> Scores:
    model = AutoARIMA().fit(y[:start])
    mean = model.forward(y[:stop], h=1, fitted=True)["fitted"][start:]
    sigma, actual = np.sqrt(model.model_["sigma2"]), y[start:stop]
    return stats.norm.logpdf(actual, mean, sigma), scoringrules.crps_normal(actual, mean, sigma)


def garch(y: Floats, start: int, stop: int, leverage: bool = False) -> Scores:
    unit = min(y[:start].std(), np.diff(y[:start]).std())  # its optimiser needs shocks of about 1
    model = arch_model(y[:stop] / unit, mean="AR", lags=1, o=int(leverage), dist="t")
    fit = model.fit(last_obs=start, disp="off")
    ahead, freedom = fit.forecast(start=start - 1, reindex=False), fit.params["nu"]
    mean = unit * ahead.mean.to_numpy()[:-1, 0]
    scale = unit * np.sqrt(ahead.variance.to_numpy()[:-1, 0] * (freedom - 2) / freedom)
    actual = y[start:stop]
    return stats.t.logpdf(actual, freedom, mean, scale), scoringrules.crps_t(
        actual, freedom, mean, scale
    )


def main() -> None:
    series = shipped() | from_packages()
    header(
        "series",
        "origins",
        "hmmar",
        "averaged",
        "t noise",
        "auto",
        "AR",
        "AutoARIMA",
        "GARCH-t",
        "GJR-t",
    )
    ratios = []
    for name in NAMES:
        y = series[name]
        best, mixed, heavy, auto = (
            hm.backtest(y, **options).scores.set_index("model")
            for options in ({}, {"average": True}, {"noise": "t"}, {"auto": True})
        )
        rows = (
            best.loc["hmmar"],
            mixed.loc["hmmar"],
            heavy.loc["hmmar"],
            auto.loc["hmmar"],
            best.loc["ar"],
        )
        ratios.append(rows[3]["crps"] / rows[0]["crps"])
        scores = [(entry["log_score"], entry["crps"]) for entry in rows]
        origins = int(rows[0]["n"])
        for peer in (arima, garch, partial(garch, leverage=True)):
            with warnings.catch_warnings(record=True):
                starts = range(len(y) - origins, len(y), REFIT_EVERY)
                parts = [peer(y, start, min(start + REFIT_EVERY, len(y))) for start in starts]
            scores.append(tuple(np.hstack(parts).mean(axis=1)))
        logs, crps = np.array(scores).T
        cells = [
            f"{_marked(f'{a:.3f}', a == logs.max())} / {_marked(f'{b:.4g}', b == crps.min())}"
            for a, b in scores
        ]
        row(name, origins, *cells)
    print(f"\nMean CRPS of auto, relative to plain select: {np.mean(ratios):.3f}")


def _marked(text: str, best: bool) -> str:
    return f"**{text}**" if best else text


if __name__ == "__main__":
    main()
