"""Members whose parameters are all set, and the simple forecast of a series that allows no fit."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..limits import FEWEST_OBSERVATIONS
from ..model.parameters import Parameters
from ..model.restrictions import restrictions_of
from ..model.spec import Spec
from ..parts.chain.markov import Chain
from ..parts.mean.regression import Regression
from ..search.cell import Cell, Starts, scored
from ..series.preparation import Preparation
from ..series.sample import Sample
from .weights import Candidate

_LONE_SPREAD = 0.25  # of its size: one value shows none, and a forecast must not be certain of it
_NO_SPREAD, _NO_RATE = 1e-15, 1e-12  # as good as none, and yet any later value has a finite score
_RECENT = 12


def set_candidate(spec: Spec, preparation: Preparation, history: Sample) -> Candidate:
    """Of one regime, in which `spec` fixes every parameter."""
    given, sample = restrictions_of(spec), preparation.sample(history)
    values = {name: np.array([value]) for name, value in spec.fixed}
    model = Parameters(
        spec,
        Regression(spec.terms, given.mean.fixed),
        spec.volatility_kind.of(values, (1,)),
        spec.distribution_kind.of(values, (1,)),
        Chain(np.ones((1, 1)), np.ones(1)),
    )
    cell = scored(Cell(spec, sample.n_obs, 0, "ok", model=model), model, sample)[0]
    starts = Starts(np.array([cell.loglik]), np.array([0]), np.array([True]), np.array([False]))
    cell = replace(cell, trace=np.full(2, cell.loglik), starts=starts)
    return Candidate(preparation, sample, cell, widening=1.0)


def is_constant(values: Floats) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= 1e-14 * np.nanmax(np.abs(values)))


def allows_no_fit(values: Floats) -> bool:
    return bool(np.isfinite(values).sum() < FEWEST_OBSERVATIONS) or is_constant(values)


def member(history: Sample) -> Candidate:
    """With the reason why."""
    spec, why = _chosen(history.values[~np.isnan(history.values)])
    preparation = Preparation(hold_back=spec.order, covariates=())
    return set_candidate(spec, preparation, history)._replace(why=why)


def _chosen(values: Floats) -> tuple[Spec, str]:
    size, last = float(np.abs(values).max()), float(values[-1])
    if not size:
        spec = Spec(1, 0, noise="poisson", link="identity", fixed=(("intercept", _NO_RATE),))
        return spec, "The series has only ever been zero, and so is the forecast."
    if len(values) == 1:
        why = (
            "The series has a single value, which the forecast repeats. Its intervals are a guess."
        )
        return _about(last, _LONE_SPREAD * size), why
    if is_constant(values):
        why = f"The series is constant at {last:g}, and so is the forecast."
        return _about(last, _NO_SPREAD * size), why

    recent = values[-_RECENT:] / size
    few = np.sqrt((len(recent) + 1) / max(len(recent) - 2, 0.5))  # as Student's law would widen
    about_the_mean, from_the_last = recent.std(ddof=1), np.sqrt(np.mean(np.diff(recent) ** 2))
    sigma = size * max(few * min(about_the_mean, from_the_last), _NO_SPREAD)
    why = f"No model can be fitted to these {len(values):,} values, so the forecast is simply "
    if from_the_last <= about_the_mean:
        walk = Spec(1, 1, intercept=False, fixed=(("lag1", 1.0), ("sigma", sigma)))
        return walk, f"{why}the last of them."
    return _about(size * recent.mean(), sigma), f"{why}the mean of the last {len(recent)}."


def _about(mean: float, sigma: float) -> Spec:
    return Spec(1, 0, fixed=(("intercept", mean), ("sigma", sigma)))
