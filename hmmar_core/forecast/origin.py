"""Where a model stands when a forecast is made, and how it goes on from there."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError
from ..kernel.walk import along_regimes, walk
from ..limits import MAX_ROWS, whole_number
from ..model.long_run import carry, companions
from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty, Variants
from ..series.inputs import as_covariates
from ..series.intake import as_sample
from ..series.sample import Sample
from ..words import counted
from .distributions import Mixture

_MOST_VARIANTS = 16_384


class Moments(NamedTuple):
    mean: Floats  # (horizon,)
    variance: Floats  # (horizon,)
    regimes: Floats  # (horizon, K)


@dataclass(frozen=True, eq=False)
class Origin:
    """The last complete lags, and the S steps to take from them.

    When there is a gap among the series' last p values, the steps begin with a lead-in from the
    last complete lags to the series' end. In it, missing values are random and the others `known`;
    as in the likelihood, those tell nothing of the regime.
    """

    model: Parameters
    lags: Floats  # (p,), newest first
    regimes: Floats  # (K,): their probabilities at the first step
    exog: Floats  # (S, m)
    known: Floats  # (S,), NaN where not
    lead_in: int = 0
    uncertainty: Uncertainty | None = None  # only paths allow for it
    driving: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (S, M), for the transitions

    @cached_property
    def drift(self) -> Floats:
        return _drift(Variants.only(self.model), self.exog)[0]

    @cached_property
    def moments(self) -> Moments:
        """Exact: the regime-weighted second moments of (1, lags) are carried through the chain."""
        model = self.model
        slopes = companions(model.slopes)[:, 0]
        size = slopes.shape[1] + 1
        matrices = np.tile(np.eye(size, k=-1), (model.regimes, 1, 1))
        matrices[:, 0, 0] = 1.0
        # The lags are measured from their running means, so that nothing cancels in the variance.
        centre = self.lags if model.order else np.zeros(1)
        second: Floats = np.zeros_like(matrices)
        second[:, 0, 0] = self.regimes
        steps, moves = [], model.chain.into(self.driving)
        for s, (drift, known) in enumerate(zip(self.drift, self.known, strict=True)):
            random = np.isnan(known)
            transition = moves[s % len(moves)] if s else np.eye(model.regimes)
            first = transition.T @ second[:, 0]
            levels = drift + slopes @ centre
            mean = first[:, 0] @ levels + (first[:, 1:] * slopes).sum() if random else known
            matrices[:, 1, 0], matrices[:, 1, 1:] = random * (levels - mean), random * slopes
            second = carry(second, transition, matrices)
            second[:, 1, 1] += random * first[:, 0] * model.noise.variance
            steps.append((mean, second[:, 1, 1].sum(), first[:, 0]))
            centre = np.append(mean, centre[:-1])
        return Moments(*(np.array(part) for part in zip(*steps[self.lead_in :], strict=True)))

    def exact_law(self, step: int) -> Mixture | None:
        """The law of the step (from 0), where it is a small mixture."""
        model, at = self.model, slice(step, step + 1)
        if model.regimes == 1 and model.spec.noise == "normal":
            return Mixture(np.ones(1), self.moments.mean[at], np.sqrt(self.moments.variance[at]))
        if model.order == 0 or step + self.lead_in == 0:
            means = self.drift[step + self.lead_in] + model.slopes @ self.lags
            df = np.full(model.regimes, model.noise.df)
            return Mixture(self.moments.regimes[step], means, model.noise.sigma, df)
        return None

    def variants(self, paths: int, rng: np.random.Generator) -> Variants:
        if self.uncertainty is None:
            return Variants.only(self.model)
        return self.uncertainty.draw(self.model, min(paths, _MOST_VARIANTS), rng)

    def walk(
        self, variants: Variants, paths: int, rng: np.random.Generator, stride: int = 1
    ) -> Iterator[tuple[Floats, Integers]]:
        """Values and regimes, (stride, paths) at a time, from the start of the lead-in."""
        regression = (variants.coefs[..., 1:].copy(), variants.sigma.copy())
        cumulative = self._cumulative(variants.transition[:, None])
        lags, current = np.tile(self.lags, (paths, 1)), np.full(paths, self.model.regimes)
        for start in range(0, len(self.known), stride):
            part = slice(start, start + stride)
            drift, known = _drift(variants, self.exog[part]), self.known[part]
            if self.model.chain.drive:
                moves = self.model.chain.into(self.driving[part])
                cumulative = self._cumulative(np.broadcast_to(moves, (len(drift), *moves.shape)))
            shape = (len(known), paths)
            uniforms, values = rng.random(shape), self.model.noise.shocks(rng, shape)
            regimes = np.empty((len(known) + 1, paths), dtype=np.int64)
            regimes[0] = current
            walk(drift, *regression, cumulative, known, uniforms, values, regimes, lags)
            current = regimes[-1]
            yield values, regimes[1:]

    def _cumulative(self, transitions: Floats) -> Floats:
        first = np.broadcast_to(self.regimes, transitions[..., :1, :].shape)
        return np.ascontiguousarray(np.concatenate([transitions, first], axis=2).cumsum(axis=3))

    def given_regimes(
        self, variants: Variants, regimes: Integers, summed: bool, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Means and variances (horizon, N) along regime paths (S, N), given which y is normal.

        With t noise, a draw of each step's variance is given too. If `summed`, they are those of
        y's running total after the lead-in.
        """
        version, size = (
            np.arange(regimes.shape[1]) % len(variants.sigma),
            max(self.model.order, 1) + 1,
        )
        variances = variants.sigma[version, regimes] ** 2 * self.model.noise.inflations(
            rng, regimes.shape
        )
        regression = _drift(variants, self.exog), variants.coefs[..., 1:].copy()
        means, start = np.empty(regimes.shape), self.lead_in if summed else len(regimes)
        along_regimes(
            *regression,
            self.known,
            regimes,
            self.lags,
            start,
            np.empty((size + 2, size)),
            means,
            variances,
        )
        return means[self.lead_in :], variances[self.lead_in :]


def _drift(variants: Variants, exog: Floats) -> Floats:
    """(V, S, K): the part of each regime's mean that does not depend on the lags."""
    drift = np.repeat(variants.coefs[:, None, :, 0], len(exog), axis=1)
    for column, coefs in zip(exog.T, variants.exog_coefs.transpose(2, 0, 1), strict=True):
        drift += column[:, None] * coefs[:, None]
    return drift


def origin_at(
    model: Parameters,
    sample: Sample,
    log_filtered: Floats,
    horizon: int,
    uncertainty: Uncertainty | None = None,
    skipped: int = 0,
) -> Origin:
    """The origin at the end of `sample`. Rows of `log_filtered` past that end are not read.

    The first `skipped` steps of the horizon are gaps in the series.
    """
    values, end = sample.values, len(sample.values)
    start = end
    while start >= sample.hold_back and np.isnan(values[start - model.order : start]).any():
        start -= 1
    if start < sample.hold_back:
        raise InputError(
            f"A forecast needs {counted(model.order, 'value')} in a row, and gaps leave none."
        )
    known = np.append(values[start:], np.full(horizon, np.nan))

    exog = np.empty((len(known), 0))
    if model.exog_names:
        exog = np.vstack([sample.exog[start:end], sample.future_covariates(horizon)])
        if len(holes := np.argwhere(np.isnan(exog) & np.isnan(known)[:, None])):
            step, name = start + holes[0, 0] + 1 - end - skipped, model.exog_names[holes[0, 1]]
            where = f"step {step} of the forecast" if step > 0 else "one of the series' last gaps"
            raise InputError(f"The covariate {name!r} is missing at {where}. Fill it in.")

    driving = np.empty((len(known), 0))
    if model.chain.drive and sample.drivers:
        future = sample.drivers.future_covariates(horizon)
        if np.isnan(future[skipped:]).any():
            raise InputError("transition_exog is missing at a step that must be forecast.")
        driving = np.vstack([sample.drivers.exog[start:end], future])

    steps, first = start - sample.hold_back, model.chain.into(driving[:1])[0]
    regimes = np.exp(log_filtered[steps - 1]) @ first if steps else model.chain.start(first)
    lags = values[start - model.order : start][::-1].copy()
    return Origin(
        model, lags, regimes, np.nan_to_num(exog), known, end - start, uncertainty, driving
    )


def simulate(
    model: Parameters,
    n: int,
    exog: ArrayLike | None,
    transition_exog: ArrayLike | None,
    rng: np.random.Generator,
) -> tuple[Floats, Integers]:
    """Values and regimes. The first regime is drawn from ρ; the lags start at the mean, or zero."""
    whole_number("n", n, 1, MAX_ROWS)
    for name, given in (("exog", exog), ("transition_exog", transition_exog)):
        numbers = np.zeros(n) if given is None else as_covariates(given, name).numbers
        if len(numbers) != n or np.isnan(numbers).any():
            raise InputError(
                f"{name} must have {counted(n, 'complete row')}, one for each value drawn."
            )
    sample = as_sample(np.zeros(n), exog, 0, None, transition_exog)
    sample = sample.matched(model.exog_names, model.chain.driver_names)
    lags = np.full(model.order, model.long_run[0] or 0.0)
    first = model.chain.start(model.chain.into(sample.driving[:1])[0])
    origin = Origin(model, lags, first, sample.exog, np.full(n, np.nan), driving=sample.driving)
    values, regimes = next(origin.walk(Variants.only(model), 1, rng, n))
    if not np.isfinite(values).all():
        raise InputError("The process is explosive, and its values overflow. Draw fewer.")
    return values[:, 0], regimes[:, 0]
