"""Data as a model would have made them, in the very shape of a sample: a parametric bootstrap."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..limits import LARGEST_VALUE
from ..model.parameters import Parameters
from ..parts.chain.markov import Chain
from ..parts.posterior import by_regime
from ..season.baseline import bridged
from ..series.sample import Sample
from .adjusted_origin import AdjustedOrigin
from .origin import Origin
from .starting import origin_kind


def replicate(
    model: Parameters, sample: Sample, rng: np.random.Generator, regimes: Integers | None = None
) -> Sample:
    """The sample with a draw in place of each value that counts in the likelihood.

    All that the likelihood takes as given stays: the covariates, the gaps, the groups, and the
    values that serve only as lags, at the start and after each gap. `regimes` has one for each
    step; by default the chain draws them.
    """
    ends = np.cumsum([len(part.response) for part in sample.parts.values()])
    paths = iter([] if regimes is None else np.split(regimes, ends[:-1]))
    return sample.each(
        lambda part: replace(part, values=_drawn_values(model, part, rng, next(paths, None)))
    )


def check_finite(drawn: Floats) -> None:
    if not (np.abs(drawn) < LARGEST_VALUE).all():
        raise InputError("The process is explosive, and its values overflow.")


@np.errstate(over="ignore", invalid="ignore")
def _drawn_values(
    model: Parameters, part: Sample, rng: np.random.Generator, regimes: Integers | None
) -> Floats:
    values = part.values.copy()
    if part.n_obs:
        origin = _origin(model, part)
        if regimes is not None:
            origin = _along(origin, regimes)
        path, _ = next(origin.walk(origin.model, 1, rng, len(part.response)))
        drawn = path[part.observed, 0]
        check_finite(drawn)
        values[part.hold_back :][part.observed] = drawn
    return values


def _origin(model: Parameters, part: Sample) -> Origin:
    """At the first step. Gaps are bridged, so that the walk can pass through them."""
    start = part.hold_back
    earlier = np.append(np.full(model.order, np.nan), model.mean.terms.link.of_values(part.rates))
    lags = bridged(earlier)[start : start + model.order][::-1].copy()
    first_states = np.exp(model.evidence(part).filtered.log_predicted[0])
    arguments = (
        model,
        lags,
        by_regime(first_states, model.regimes),
        np.nan_to_num(part.covariates),
        part.driving,
        np.where(part.observed, np.nan, bridged(part.values)[start:]),
    )
    if model.spec.earlier_regimes:
        earlier_exog = np.nan_to_num(part.exog[start - model.order : start][::-1])
        return AdjustedOrigin(*arguments, first_states=first_states, earlier_exog=earlier_exog)
    return origin_kind(model)(
        *arguments,
        exposure=part.exposures(start, len(part.values)),
        first_spreads=model.spreads_after(part.window(0, start)),
    )


def _along(origin: Origin, regimes: Integers) -> Origin:
    """The origin whose walk takes these regimes."""
    model = origin.model
    return replace(
        origin,
        model=replace(model, chain=_GivenRegimes(model.chain.transition, model.chain.initial)),
        first_regimes=np.eye(model.regimes)[regimes[0]],
        driving=regimes[:, None].astype(float),
    )


@dataclass(frozen=True, eq=False)
class _GivenRegimes(Chain):
    """A chain with one covariate, which names the regime that each step moves into."""

    @property
    def driver_names(self) -> tuple[str, ...]:
        return ("regime",)

    def into(self, driving: Floats) -> Floats:
        regimes = len(self.initial)
        certain = np.eye(regimes)[driving[:, 0].astype(np.int64)]
        return np.repeat(certain[:, None, :], regimes, axis=1)
