"""What sets each regime of a vector model apart, in words; and the tables that describe a fit."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp

from ..arrays import Floats
from ..inference.diagnostics import residual_tests
from ..inference.regimes import SIGMA_RATIO, extremes, of_the_values
from ..series.sequences import with_ids
from ..words import listing
from .density import means
from .parameters import Parameters, correlation_matrices, largest_roots
from .table import Table

_CORRELATION_GAP = 0.4  # the least difference between regimes that is worth a word
_CORRELATED = 0.2  # from which a pair moves together, or in opposite ways
_MOST_NAMED = 3  # series that one word is given to; more are counted


def descriptions(model: Parameters, table: Table, smoothed: Floats) -> list[str]:
    """Such as "volatile; gdp low; stocks and bonds opposed". A lone regime has none."""
    if model.regimes == 1:
        return [""]
    traits: list[dict[str, list[str]]] = [{} for _ in range(model.regimes)]
    for column, name in enumerate(model.names):
        sample = table.series(column)
        values, weights = sample.response[sample.observed], smoothed[sample.observed] + 1e-300
        spread = extremes(np.log(model.sigma[:, column]), np.log(SIGMA_RATIO), "calm", "volatile")
        for words in (spread, *of_the_values(values, weights, sample)):
            for own, word in zip(traits, words, strict=True):
                own.setdefault(word, []).append(name)
    found = []
    for own, pair in zip(traits, _pairs(model), strict=True):
        alike: dict[tuple[str, ...], list[str]] = {}
        for word in sorted(filter(None, own), key=lambda word: word not in ("calm", "volatile")):
            alike.setdefault(tuple(own[word]), []).append(word)
        phrases = [_phrase(", ".join(alike[names]), names, len(model.names)) for names in alike]
        found.append("; ".join(filter(None, [*phrases, pair])))
    return [own or ("moderate" if any(found) else "much like the others") for own in found]


def regime_table(model: Parameters) -> pd.DataFrame:
    columns = {
        "duration": model.durations,
        "share": model.stationary,
        "largest_root": largest_roots(model.lag_coefs),
    }
    return pd.DataFrame(columns).rename_axis("regime")


def describe_process(model: Parameters) -> str:
    radius = f"spectral radius {model.spectral_radius:.4g}"
    if model.stable:
        return f"The process is stable ({radius})."
    return f"The process is not stable ({radius}), so it has no long-run variance."


def one_step_residuals(model: Parameters, table: Table, log_predicted: Floats) -> pd.DataFrame:
    """Of each series, given the earlier steps of all. NaN where a value does not count."""
    centres, tables = means(model, table), {}
    for column, name in enumerate(model.names):
        values = np.where(table.observed, table.response[:, column], np.nan)
        z = (values[:, None] - centres[..., column]) / model.sigma[:, column]
        with np.errstate(invalid="ignore"):
            below, above = (
                np.logaddexp.reduce(log_predicted + log_ndtr(s * z), 1) for s in (1, -1)
            )
        fitted = (np.exp(log_predicted) * centres[..., column]).sum(axis=1)
        columns = {
            "fitted": np.where(np.isnan(values), np.nan, fitted),
            "residual": values - fitted,
            "pit": np.exp(below.clip(max=0)),
            "quantile_residual": np.sign(above - below) * ndtri_exp(np.minimum(below, above)),
        }
        tables[name] = pd.DataFrame(columns, table.clock.steps)
    return with_ids(dict(tables.items()))


def diagnostics(residuals: pd.DataFrame, order: int) -> pd.DataFrame:
    tests = {
        name: residual_tests(own.to_numpy(), order)
        for name, own in residuals.groupby("id", sort=False)["quantile_residual"]
    }
    return pd.concat(tests, names=["id"])


def _phrase(word: str, names: tuple[str, ...], series: int) -> str:
    if len(names) == series:
        return word
    if len(names) > _MOST_NAMED:
        return f"{len(names)} of {series} {word}"
    return f"{listing(names)} {word}"


def _pairs(model: Parameters) -> list[str]:
    """How the pair whose correlation differs most between the regimes moves in each."""
    matrices = correlation_matrices(model)
    gaps = np.triu(np.ptp(matrices, axis=0), 1)
    i, j = np.unravel_index(gaps.argmax(), gaps.shape)
    if gaps[i, j] < _CORRELATION_GAP:
        return [""] * model.regimes
    values = matrices[:, i, j]
    signs = np.sign(values) * (np.abs(values) > _CORRELATED)
    words = [("unrelated", "together", "opposed")[int(sign)] for sign in signs]
    if len(set(words)) == 1:
        manners = extremes(np.abs(values), 0.0, "loosely ", "closely ")
        words = [manner + word for manner, word in zip(manners, words, strict=True)]
    return [f"{model.names[i]} and {model.names[j]} {word}" for word in words]
