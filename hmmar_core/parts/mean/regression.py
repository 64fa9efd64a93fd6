"""A mean, with its coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import Floats, Integers, finite_array
from ...errors import InputError
from ...series.inputs import stored_names
from ...series.sample import Sample
from ..given import Table
from . import long_run
from .long_run import explosive
from .terms import Terms

_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class Regression:
    terms: Terms
    coefs: Floats  # (..., K, D): one for each of the terms' names
    exog_names: tuple[str, ...] = ()
    # (K, m): the one value at which a regime knows a covariate, and NaN if it has seen it vary.
    usual: Floats | None = None

    label: ClassVar[str] = ""
    has_em_step: ClassVar[bool] = True
    in_adjusted_kernel: ClassVar[bool] = False

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], terms: Terms, coefs: Floats) -> Self:
        """`coefs` begin with the intercepts, whether or not the terms have any."""
        regimes, exog_coefs = len(coefs), given.get("exog_coefs")
        exog_coefs = np.empty((regimes, 0)) if exog_coefs is None else exog_coefs
        exog_coefs = finite_array("exog_coefs", exog_coefs, (regimes, "m"))
        names = stored_names("exog", given.get("exog_names"), exog_coefs.shape[1])
        if not terms.intercept and coefs[:, 0].any():
            raise InputError("With intercept=False, coefs[:, 0] must be 0.")
        unsupported = given.get("unsupported") or {}
        usual = [
            [unsupported.get(f"{name}[{k}]", np.nan) for name in names] for k in range(regimes)
        ]
        free = np.hstack(
            [coefs[:, : int(terms.intercept)], _by_term(terms, coefs[:, 1:]), exog_coefs]
        )
        return cls(terms, free, names, np.array(usual, dtype=float))

    def to_arguments(self, by_term: bool) -> dict[str, Any]:
        """`coefs` has a column for each of the last p values, or `by_term` for each chosen lag."""
        lags = self.terms.lags
        return {
            "coefs": np.column_stack([self.intercepts, self.lag_coefs if by_term else self.slopes]),
            "lags": lags and tuple(lags.names),
            "lags_sum_to_one": self.terms.sum_to_one,
            "lags_decay": lags.decay if lags else 1.0,
            "exog_coefs": self.exog_coefs,
            "exog_names": self.exog_names,
            "unsupported": {f"{self.exog_names[m]}[{k}]": at for k, m, at in self.unsupported},
        }

    @property
    def intercepts(self) -> Floats:
        return self.coefs[..., 0] if self.terms.intercept else np.zeros(self.coefs.shape[:-1])

    @property
    def slopes(self) -> Floats:
        """(..., K, p): the coefficients of the last p values."""
        return self.terms.slopes(self.lag_coefs)

    @property
    def lag_coefs(self) -> Floats:
        return self.coefs[
            ..., int(self.terms.intercept) : self.coefs.shape[-1] - len(self.exog_names)
        ]

    @property
    def judged_slopes(self) -> Floats:
        """The slopes that must not be explosive. If the lags sum to one, those of the changes."""
        return self.slopes.cumsum(axis=-1)[..., :-1] - 1 if self.terms.sum_to_one else self.slopes

    @property
    def feedback(self) -> Floats:
        """The slopes, as far as they bear on whether the process is stable."""
        return self.terms.link.judged(self.slopes)

    @property
    def exog_coefs(self) -> Floats:
        return self.coefs[..., self.coefs.shape[-1] - len(self.exog_names) :]

    @property
    def unsupported(self) -> list[tuple[int, int, float]]:
        """The regime, the covariate and its usual value, for each effect that few steps show."""
        if self.usual is None:
            return []
        return [(k, m, float(self.usual[k, m])) for k, m in np.argwhere(~np.isnan(self.usual))]

    @np.errstate(over="ignore", invalid="ignore")
    def means(self, sample: Sample) -> Floats:
        offset, regressors = self.terms.columns(sample)
        means = np.repeat(offset[:, None], len(self.coefs), axis=1)
        for coefs, column in zip(self.coefs.T, regressors, strict=True):
            means += column[:, None] * coefs
        return self.terms.link.to_means(means) * np.reshape(sample.exposure_of_steps, (-1, 1))

    def drift(self, exog: Floats) -> Floats:
        """(..., S, K): what the lags add to, at S steps with these covariates."""
        drift = np.repeat(self.intercepts[..., None, :], len(exog), axis=-2)
        for column, coefs in zip(exog.T, np.moveaxis(self.exog_coefs, -1, 0), strict=True):
            drift += column[:, None] * coefs[..., None, :]
        return drift

    def long_run_mean(self, transition: Floats, shares: Floats) -> float:
        """The mean of a stable process with no covariates, given the regimes' long-run `shares`."""
        return long_run.mean(self.intercepts, self.slopes, transition, shares)

    def long_run_variance(self, noise: Floats, transition: Floats, shares: Floats) -> float:
        """The variance of such a process, given the variance of each regime's `noise`."""
        return long_run.variance(self.intercepts, self.slopes, noise, transition, shares)

    def describe(self) -> str:
        """A sentence for a summary, if the part needs one."""
        return self.terms.link.remark

    def reordered(self, order: Integers) -> Self:
        usual = None if self.usual is None else self.usual[order]
        return replace(self, coefs=self.coefs[order], usual=usual)

    def with_errors(self, errors: Floats) -> Self:
        """N versions, with `errors` (N, K, D) added to the coefficients.

        A stable regime is not made explosive: a few such paths would swamp all the others.
        """
        stable = ~explosive(self.judged_slopes)
        for halving in range(_HALVINGS + 1):
            if not (wild := stable & explosive(self._plus(errors).judged_slopes)).any():
                break
            errors[wild] *= 0.5 if halving < _HALVINGS else 0.0
        return self._plus(errors)

    def _plus(self, errors: Floats) -> Self:
        return replace(self, coefs=self.coefs + errors)

    def with_support(self, table: Table, sample: Sample, smoothed: Floats, least: float) -> Self:
        """Note where a regime has seen a covariate vary fewer than `least` times.

        The search can lend such a regime a few odd points, which its coefficient then fits exactly.
        A lone regime can borrow none.
        """
        if len(self.coefs) == 1 or not self.exog_names:
            return self
        usual, seen = np.full(self.exog_coefs.shape, np.nan), sample.observed
        columns = np.column_stack(self.terms.columns(sample)[1])[seen]
        scaled = columns / np.abs(columns).max(axis=0)
        for k, weights in enumerate(smoothed[seen].T):
            root = np.sqrt(weights)
            for m, d in enumerate(range(-len(self.exog_names), 0)):
                values, codes = np.unique(columns[:, d], return_inverse=True)
                times = np.bincount(codes, weights)
                # What the other regressors leave of it may sit in a few steps too. For a normal
                # variable, `spread` counts all the steps.
                others = np.delete(scaled, d, axis=1)
                explained = np.linalg.lstsq(others * root[:, None], scaled[:, d] * root)[0]
                left = scaled[:, d] - others @ explained
                spread = 3 * (weights @ left**2) ** 2 / (weights @ left**4 + 1e-300)
                if table.own[k, d] and min(times.sum() - times.max(), spread) < least:
                    usual[k, m] = values[times.argmax()]
        return replace(self, usual=usual)


def _by_term(terms: Terms, given: Floats) -> Floats:
    """The lags' coefficients, which may be given so or as slopes on each of the last p values."""
    count = len(terms.lag_names)
    if given.shape[1] == count != terms.order or not terms.lags:
        return given
    if given.shape[1] == terms.order:
        none = terms.slopes(np.zeros(count))
        each = terms.slopes(np.eye(count)) - none
        coefs = np.linalg.solve(each @ each.T, each @ (given - none).T).T
        if np.allclose(terms.slopes(coefs), given, rtol=0, atol=1e-9):
            return coefs
    raise InputError(f"coefs must have a column for the intercept and each of {terms.lag_names}.")
