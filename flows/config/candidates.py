"""The `candidates` of a comparison: config keys over the config's own, or given forecasts."""

from collections.abc import Mapping
from typing import Any

from hmmar_core import InputError

from ..option import declared
from .loading import keys_of, with_overrides
from .schema import Config

NAIVE, SEASONAL_NAIVE = BASELINES = ("naive", "seasonal_naive")
COVARIATE_KEYS = ("exog", "transition_exog")
_EXTERNAL_KEYS = {"forecasts", "model"}
_LONGEST_NAME = 100
# Beside the options of the model, a candidate may set these.
_OTHER_KEYS = {"seed", "average", "parameter_uncertainty", "degeneracy", "totals", *COVARIATE_KEYS}

Overrides = Mapping[str, Any]


def is_external(overrides: Overrides | None) -> bool:
    return "forecasts" in (overrides or {})


def candidate_config(config: Config, name: str) -> Config:
    """All the settings of a candidate that hmmar fits."""
    try:
        return with_overrides(config, {**(config.candidates[name] or {}), "candidates": {}})
    except InputError as error:
        raise InputError(f"In the candidate {name!r}, {error}") from None


def check_candidates(config: Config) -> None:
    if not config.candidates:
        raise InputError(
            "There is nothing to compare. Name some settings under `candidates` in the config, "
            "such as {one: {regimes: 1}, two: {regimes: 2}}."
        )
    of_the_model = {key for key, _, option in declared(Config) if option.panel == "Model"}
    allowed = (of_the_model | _OTHER_KEYS) - {"name", "end"}
    known = {key.rpartition(".")[2] for key in keys_of(Config)}
    for name, overrides in config.candidates.items():
        keys = set(overrides or {})
        if name in BASELINES:
            raise InputError(f"The baseline {name!r} is always compared. Rename that candidate.")
        if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
            raise InputError(f"Name the candidate {name!r} with 1 to 100 printable characters.")
        if is_external(overrides):
            if extra := sorted(keys - _EXTERNAL_KEYS):
                raise InputError(
                    f"The candidate {name!r} has forecasts, so {extra[0]!r} cannot apply."
                )
            continue
        if common := sorted((keys & known) - allowed):
            raise InputError(
                f"The candidate {name!r} sets {common[0]!r}, which must be the same for all. "
                "Set it in the config itself."
            )
        if "start" in keys and config.start is not None:
            raise InputError(
                f"The candidate {name!r} sets 'start', and so does the config, which cuts the data "
                "for all. Set it in each candidate that needs it."
            )
        candidate_config(config, name)


def self_contained(config: Config) -> Config:
    """The config that a comparison runs and records.

    It reads the covariates of all its candidates, each of which then names those that it takes.
    What a candidate names by a file, such as its holidays, is written out.
    """
    candidates = dict(config.candidates)
    covariates: dict[str, list[str]] = {key: [] for key in COVARIATE_KEYS}
    for name, overrides in config.candidates.items():
        if not is_external(overrides):
            record = candidate_config(config, name).record()
            taken = {key: record["data"][key] for key in COVARIATE_KEYS}
            for key, names in taken.items():
                covariates[key] += [one for one in names if one not in covariates[key]]
            candidates[name] = taken | {k: record[k] for k in overrides or {} if k not in taken}
    data = config.data.model_copy(update=covariates)
    return config.model_copy(update={"candidates": candidates, "data": data})
