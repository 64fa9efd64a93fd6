"""Parameters to and from the flat arguments that `Model` takes and `model.json` holds."""

import inspect
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..limits import MAX_COVARIATES, whole_number
from ..series.inputs import covariate_names
from ..words import counted
from .chain import Chain, Drive, stationary
from .model_file import Document
from .noise import law_of
from .parameters import Parameters
from .spec import Dynamics, Initial, Spec


def from_arguments(
    *,
    coefs: ArrayLike,
    sigma: ArrayLike,
    transition: ArrayLike,
    initial: ArrayLike | None = None,
    exog_coefs: ArrayLike | None = None,
    exog_names: Sequence[str] | None = None,
    intercept: bool = True,
    switching_variance: bool = True,
    initial_rule: Initial = "estimated",
    dynamics: Dynamics = "markov",
    unsupported: Mapping[str, float] | None = None,
    df: float | None = None,
    transition_coefs: ArrayLike | None = None,
    transition_names: Sequence[str] | None = None,
    transition_centre: ArrayLike | None = None,
    shared: Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
) -> Parameters:
    """Checked, and with arrays that cannot be changed."""
    coefs = _array("coefs", coefs, ("K", "p + 1"))
    k = len(coefs)
    form = intercept, switching_variance, initial_rule, dynamics
    restricted: Any = {"shared": shared, "fixed": fixed}
    spec = Spec(k, coefs.shape[1] - 1, *form, "normal" if df is None else "t", **restricted)
    transition = _probabilities("transition", transition, (k, k))
    initial = stationary(transition) if initial is None else initial
    exog_coefs = np.empty((k, 0)) if exog_coefs is None else exog_coefs
    exog_coefs = _array("exog_coefs", exog_coefs, (k, "m"))
    sigma = _array("sigma", sigma, (k,))
    drive = _drive(spec, transition_coefs, transition_names, transition_centre)
    chain = Chain(transition, _probabilities("initial", initial, (k,)), drive)
    names = _names("exog", exog_names, exog_coefs.shape[1])
    for broken, message in (
        ((sigma <= 0).any(), "sigma must be positive."),
        (df is not None and not (isinstance(df, Real) and 2 < df < np.inf), "df must be above 2."),
        (not intercept and coefs[:, 0].any(), "With intercept=False, coefs[:, 0] must be 0."),
        (not switching_variance and np.ptp(sigma), "A shared sigma must be one value."),
        (
            dynamics == "independent" and np.ptp(transition, axis=0).any(),
            "With independent dynamics, the rows of transition must be equal.",
        ),
    ):
        if broken:
            raise InputError(message)
    usual = _usual(unsupported or {}, k, names)
    return Parameters(spec, coefs, exog_coefs, names, law_of(sigma, df), chain, usual)


NAMES = tuple(inspect.signature(from_arguments).parameters)


def to_arguments(parameters: Parameters) -> dict[str, Any]:
    spec, k = parameters.spec, parameters.regimes
    drive = parameters.chain.drive or Drive((), np.empty((k, k, 0)), np.empty(0), False)
    return {
        "coefs": parameters.coefs,
        "sigma": parameters.noise.sigma,
        "transition": parameters.chain.transition,
        "initial": parameters.chain.initial,
        "exog_coefs": parameters.exog_coefs,
        "exog_names": parameters.exog_names,
        "intercept": spec.intercept,
        "switching_variance": spec.switching_variance,
        "initial_rule": spec.initial,
        "dynamics": spec.dynamics,
        "unsupported": {
            f"{parameters.exog_names[m]}[{k}]": float(value)
            for (k, m), value in np.ndenumerate(parameters.usual)
            if not np.isnan(value)
        },
        "df": float(parameters.noise.df) if spec.noise == "t" else None,
        "transition_coefs": drive.slopes,
        "transition_names": drive.names,
        "transition_centre": drive.centre,
        "shared": spec.shared,
        "fixed": dict(spec.fixed),
    }


def to_document(parameters: Parameters) -> Document:
    return {name: np.asarray(value).tolist() for name, value in to_arguments(parameters).items()}


def from_document(document: Mapping[str, Any]) -> Parameters:
    for name in ("coefs", "sigma", "transition", "initial"):
        if name not in document:
            raise InputError(f"The stored model has no {name!r}.")
    return from_arguments(**{name: document[name] for name in NAMES if name in document})


def _array(name: str, given: Any, shape: tuple[int | str, ...]) -> Floats:
    """A frozen copy; a size that is given by name is free."""
    wanted = f"{name} must be finite numbers of shape ({', '.join(map(str, shape))})"
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}.") from error
    if array.ndim != len(shape) or any(
        isinstance(want, int) and want != size
        for want, size in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{wanted}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{wanted}, but holds NaN or infinity.")
    array.flags.writeable = False
    return array


def _probabilities(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    array = _array(name, given, shape)
    sums = array.sum(axis=-1)
    if (array < 0).any() or np.abs(sums - 1).max() > 1e-8:
        each = " in each row" if array.ndim > 1 else ""
        raise InputError(f"{name} must be probabilities that sum to 1{each}; the sum is {sums}.")
    return array


def _drive(spec: Spec, slopes: Any, names: Sequence[str] | None, centre: Any) -> Drive | None:
    if slopes is None or not np.size(slopes):
        return None
    slopes = _array("transition_coefs", slopes, (spec.regimes, spec.regimes, "M"))
    count = slopes.shape[2]
    centre = _array(
        "transition_centre",
        np.zeros(count) if centre is None or not np.size(centre) else centre,
        (count,),
    )
    return Drive(
        _names("transition", names or None, count), slopes, centre, spec.initial == "stationary"
    )


def _usual(unsupported: Mapping[str, float], regimes: int, names: tuple[str, ...]) -> Floats:
    values = [[unsupported.get(f"{name}[{k}]", np.nan) for name in names] for k in range(regimes)]
    return np.array(values, dtype=float).reshape(regimes, len(names))


def _names(role: str, given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if given is not None and len(given) != count:
        raise InputError(
            f"{role}_names has {counted(len(given), 'name')} for {counted(count, 'column')} of "
            f"{role}_coefs."
        )
    whole_number("The number of covariates", count, 0, MAX_COVARIATES)
    return covariate_names(range(count) if given is None else list(given))
