"""Parameters to and from the flat arguments that `Model` takes and `model.json` holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import finite_array
from ..errors import InputError
from ..parts.chain import chain_kind
from ..series.lags import Lags, terms_as_listed
from .model_file import Document
from .parameters import Parameters
from .spec import Spec

# The arguments that are fields of a `Spec`, with their names there.
_OF_THE_SPEC = {
    "intercept": "intercept",
    "switching_variance": "switching_variance",
    "initial_rule": "initial",
    "dynamics": "dynamics",
    "shared": "shared",
    "fixed": "fixed",
    "link": "link",
    "volatility": "volatility",
    "mean_adjusted": "mean_adjusted",
}
_APART = ("sigma", "df")  # arguments of their own. Other parts' parameters go under "parameters"


def from_arguments(**given: Any) -> Parameters:
    """Checked, and with arrays that cannot be changed. What is left out has its default."""
    coefs = finite_array("coefs", given["coefs"], ("K", "p + 1"))
    regimes, noise = len(coefs), given.get("noise") or "normal"
    if noise in ("normal", "t"):  # `df` alone tells them apart: t noise with none is normal
        noise = "normal" if given.get("df") is None else "t"
    options = {field: given[name] for name, field in _OF_THE_SPEC.items() if name in given}
    lags = None if given.get("lags") is None else _lags(given, coefs.shape[1] - 1)
    spec = Spec(regimes, coefs.shape[1] - 1, noise=noise, lags=lags, **options)
    spec.check_size()

    if spec.distribution_kind.scaled and not spec.terms.link.linear:
        raise InputError(f"link={spec.link!r} is for counts, and not for {noise} noise.")

    values = {**given, **(given.get("parameters") or {})}
    volatility = spec.volatility_kind.from_arguments(values, regimes)
    distribution = spec.distribution_kind.from_arguments(values, regimes)
    for name in given.get("parameters") or ():
        if name not in volatility.values | distribution.values:
            raise InputError(f"A model with {spec} has no parameter {name!r}.")
    for name, own in volatility.values.items():
        if not spec.switching_variance and np.ptp(own):
            raise InputError(f"A shared {name} must be one value.")
    slopes = given.get("transition_coefs")
    kind = chain_kind(spec.dynamics, () if slopes is None else np.ravel(np.array(slopes, object)))
    mean = spec.mean_kind.from_arguments(given, spec.terms, coefs)
    return Parameters(spec, mean, volatility, distribution, kind.from_arguments(given, regimes))


def to_arguments(model: Parameters, by_term: bool = False) -> dict[str, Any]:
    values = model.volatility.to_arguments() | model.distribution.to_arguments()
    return {
        **model.mean.to_arguments(by_term),
        "sigma": model.sigma,
        **model.chain.to_arguments(),
        **{name: getattr(model.spec, field) for name, field in _OF_THE_SPEC.items()},
        "fixed": dict(model.spec.fixed),
        "noise": model.spec.noise,
        "df": values.get("df"),
        "parameters": {name: value for name, value in values.items() if name not in _APART},
    }


def to_document(model: Parameters) -> Document:
    return {name: _as_json(value) for name, value in to_arguments(model, by_term=True).items()}


def from_document(document: Mapping[str, Any]) -> Parameters:
    if "vector" in document:
        raise InputError("This is a model of several series, which hm.vector.Model.load reads.")
    for name in ("coefs", "sigma", "transition", "initial"):
        if name not in document:
            raise InputError(f"The stored model has no {name!r}.")
    return from_arguments(**document)


def _lags(given: Mapping[str, Any], columns: int) -> Lags:
    """`columns` counts those of `coefs` after the intercept."""
    listed, decay = given["lags"], given.get("lags_decay", 1.0)
    if not 0 < decay <= 1:
        raise InputError(f"lags_decay must be above 0 and at most 1, not {decay!r}.")
    as_listed = (
        Lags.of(listed).terms if isinstance(listed, Lags | dict) else terms_as_listed(listed)
    )
    lags = Lags(Lags.of(as_listed).terms, bool(given.get("lags_sum_to_one")), decay)
    if lags.terms != as_listed and columns <= len(as_listed):
        # The terms are kept sorted, so each would get the coefficient that was meant for another.
        raise InputError(f"List the lags, and their columns of coefs, in the order {lags.names}.")
    return lags


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_json(item) for name, item in value.items()}
    return np.asarray(value).tolist()
