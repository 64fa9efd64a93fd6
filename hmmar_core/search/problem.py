"""One cell as the kernel takes it, and the way between a run's parameters and a model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernel import storage
from ..kernel.emissions import LEAST_FREEDOM, MOST_FREEDOM, Tails, new_tails
from ..kernel.lanes import Precision
from ..kernel.logits import Logits, new_logits
from ..kernel.maximisation import Links, new_links
from ..kernel.storage import LEAST_PROBABILITY, Data, Rules, Storage
from ..model.chain import Chain, Drive, stationary
from ..model.noise import law_of
from ..model.parameters import Parameters
from ..model.restrictions import Restrictions
from ..model.spec import Spec
from ..series.sample import Sample
from .design import Design
from .options import Search

_INITIAL_RULES = {
    "estimated": storage.ESTIMATED,
    "stationary": storage.STATIONARY,
    "occupancy": storage.OCCUPANCY,
}
_FIRST_FREEDOM = 8.0
# A lone regime is as large as the series allows, and a short trend gives it a root just over 1.
_LONE_ROOT = 1.25


class Workspace(NamedTuple):
    """One thread's memory, and the parts of the model that the kernel is compiled with."""

    storage: Storage
    tails: Tails | None
    links: Links | None
    logits: Logits | None
    stationary: bool | None


@dataclass(frozen=True, eq=False)
class Problem:
    """A run is a (K, C) array, laid out as `kernel/storage.py` says."""

    sample: Sample
    design: Design
    given: Restrictions
    search: Search

    @property
    def spec(self) -> Spec:
        return self.given.spec

    @property
    def plain_columns(self) -> int:
        """The coefficients, σ, P and ρ."""
        return self.design.regressors + self.spec.regimes + 2

    @property
    def columns(self) -> int:
        return self.plain_columns + self.given.logits[0].size + (self.spec.noise == "t")

    @property
    def plain(self) -> bool:
        """Whether the kernel needs none of its optional parts."""
        return not (self.spec.noise == "t" or self.given.linked or self._in_logs)

    @property
    def min_sigma(self) -> float:
        return max(self.search.min_sigma / self.design.unit, 1e-12)

    @property
    def collapsed_sigma(self) -> float:
        """A regime that rests on the user's floor has not collapsed."""
        share = 0.0 if self.search.min_sigma else self.search.degeneracy.collapse
        return share * self.design.spread / self.design.unit

    @cached_property
    def rules(self) -> Rules:
        design, spec, rule = self.design, self.spec, self.search.degeneracy
        initial = _INITIAL_RULES[spec.initial]
        if spec.dynamics == "independent":
            initial = storage.INDEPENDENT
        elif initial == storage.ESTIMATED and len(self.sample.bounds) == 2:
            initial = storage.VERTEX if np.isnan(self.given.chain[-1]).all() else initial
        return Rules(
            initial=initial,
            switching_variance=spec.switching_variance,
            min_sigma=self.min_sigma,
            collapsed_sigma=self.collapsed_sigma,
            small_size=float(rule.small),
            tight_ratio=float(rule.tight),
            least_size=float(rule.least * (spec.regimes > 1)),
            explosive_size=float(rule.explosive),
            to_slopes=self._to_slopes,
            own=self.given.own,
            given_sigma=self.given.sigma / design.unit,
            given_chain=self.given.chain,
        )

    def data(self, precision: Precision) -> Data:
        rows = self.design.data.astype(precision, copy=False)
        return Data(rows, self.design.observed, self.sample.bounds)

    def workspace(self, precision: Precision) -> Workspace:
        k, longest = self.spec.regimes, int(np.diff(self.sample.bounds).max())
        held = storage.BLOCK if self._in_logs else longest
        free = (
            np.isnan(self.given.logits).reshape(k, -1) if self._driven else np.zeros((k, k), bool)
        )
        steady = self.rules.initial == storage.STATIONARY and not self._driven
        return Workspace(
            storage.new_storage(held, k, self.design.regressors, self.columns, precision),
            new_tails(float(self.given.df[0]), k) if self.spec.noise == "t" else None,
            new_links(self._basis) if self.given.linked else None,
            new_logits(self._drivers, free, longest) if self._in_logs else None,
            steady or None,
        )

    def completed(
        self, plain: Floats, rng: np.random.Generator, parents: Floats | None = None
    ) -> Floats:
        """Runs from their plain columns. In half of them, any logits get random slopes."""
        if self.plain and not self.spec.fixed:
            return plain
        params = np.zeros((*plain.shape[:2], self.columns))
        params[..., : self.plain_columns] = plain
        if self._driven:
            logits = self._logits_of(params)
            logits[...] = rng.standard_normal(logits.shape) * rng.integers(
                2, size=(len(plain), 1, 1, 1)
            )
            at_means = np.log(self._roots_of(params) ** 2 + 1e-12)
            logits[..., 0] = at_means - logits[..., 1:] @ self._drivers[:, 1:].mean(axis=0)
        if self.spec.noise == "t":
            params[..., -1] = 1 / _FIRST_FREEDOM if parents is None else parents[..., -1]
        return self._restricted(params)

    def params_of(self, model: Parameters) -> Floats:
        """The inverse of `model_of`, but that a move never seen so far is made possible again."""
        params, chain = np.zeros((1, model.regimes, self.columns)), model.chain
        coefs = np.hstack([model.coefs[:, 0 if self.spec.intercept else 1 :], model.exog_coefs])
        params[0, :, : self.plain_columns] = np.column_stack(
            [
                self.design.standard(coefs),
                np.log(model.noise.sigma / self.design.unit),
                np.sqrt(chain.transition + 1e-4),
                np.sqrt(chain.initial + 1e-4 * (self.rules.initial == storage.ESTIMATED)),
            ]
        )
        if self._driven:
            logits, (centre, scale) = self._logits_of(params)[0], self._standard
            logits[..., 0] = np.log(chain.transition + 1e-4)
            if chain.drive and chain.drive.names == self.sample.driver_names:
                logits[..., 1:] = chain.drive.slopes * scale
                logits[..., 0] = np.log(chain.transition + 1e-300)
                logits[..., 0] += chain.drive.slopes @ (centre - chain.drive.centre)
        if self.spec.noise == "t":
            params[..., -1] = 1 / min(model.noise.df, MOST_FREEDOM)
        return self._restricted(params)

    def model_of(self, params: Floats) -> Parameters:
        spec, given, d = self.spec, self.given, self.design.regressors
        coefs = self.design.original(params[:, :d])
        coefs = _unless_given(np.where(given.shared, coefs[0], coefs), given.coefs)
        if not spec.intercept:
            coefs = np.insert(coefs, 0, 0.0, axis=1)
        sigma = _unless_given(self.design.unit * np.exp(params[:, d]), given.sigma)
        df = None
        if spec.noise == "t":
            df = float(
                _unless_given(np.clip(1 / params[:1, -1], LEAST_FREEDOM, MOST_FREEDOM), given.df)[0]
            )
        lags, exog = np.split(coefs, [spec.order + 1], axis=1)
        names, usual = self.sample.exog_names, np.full(exog.shape, np.nan)
        return Parameters(spec, lags, exog, names, law_of(sigma, df), self._chain(params), usual)

    def _chain(self, params: Floats) -> Chain:
        spec, given, drive = self.spec, self.given.chain, None
        transition = np.maximum(self._roots_of(params) ** 2, LEAST_PROBABILITY)
        if self._driven:
            logits, (_, scale) = self._logits_of(params), self._standard
            at_means = logits @ self._drivers.mean(axis=0)
            transition = np.exp(np.maximum(at_means - at_means.max(axis=1, keepdims=True), -600))
            slopes = _unless_given(logits[..., 1:] / scale, self.given.logits[..., 1:])
            drive = Drive(
                self.sample.driver_names, slopes, self._means, spec.initial == "stationary"
            )
        transition = _unless_given(transition, given[:-1])
        transition /= transition.sum(axis=1, keepdims=True)
        if spec.dynamics == "independent":
            return Chain(transition, transition[0])
        if spec.initial == "stationary":
            return Chain(transition, stationary(transition), drive)
        initial = params[:, self.plain_columns - 1] ** 2
        if self.rules.initial == storage.VERTEX:
            initial = initial.round()
        return Chain(transition, _unless_given(initial / initial.sum(), given[-1]), drive)

    def _restricted(self, params: Floats) -> Floats:
        """The nearest runs that keep the restrictions. The kernel sees to those on P, ρ and ν."""
        given, d = self.given, self.design.regressors
        if given.linked:
            basis, offset = self._basis[..., :-1], self._basis[..., -1]
            free = np.einsum("nkd,kdf->nf", params[..., :d], basis)
            params[..., :d] = offset + np.einsum("nf,kdf->nkd", free, basis)
        params[..., d] = _unless_given(params[..., d], np.log(self.rules.given_sigma))
        if self._driven:
            logits, k = self._logits_of(params), np.arange(self.spec.regimes)
            logits -= logits[:, k, k][:, :, None]
            logits[...] = _unless_given(logits, given.logits * np.append(1.0, self._standard[1]))
        return params

    def _roots_of(self, params: Floats) -> Floats:
        return params[..., self.design.regressors + 1 : self.plain_columns - 1]

    def _logits_of(self, params: Floats) -> Floats:
        """A view, (..., K, K, M + 1)."""
        columns = params[..., self.plain_columns : self.plain_columns + self.given.logits[0].size]
        return columns.reshape(*params.shape[:-1], *self.given.logits.shape[1:])

    @property
    def _driven(self) -> bool:
        return bool(self.given.logits.size)

    @property
    def _in_logs(self) -> bool:
        return self._driven or self.given.forbids

    @property
    def _to_slopes(self) -> Floats:
        design, spec = self.design, self.spec
        lags = design.inverse[spec.intercept : spec.intercept + spec.order]
        allowed = (1.0 if spec.regimes > 1 else _LONE_ROOT) ** np.arange(1, spec.order + 1)[:, None]
        return np.ascontiguousarray(
            np.column_stack([design.unit * lags, lags @ design.triangle[:-1, -1]]) / allowed
        )

    @cached_property
    def _basis(self) -> Floats:
        return np.ascontiguousarray(self.design.basis(self.given.shared, self.given.coefs))

    @cached_property
    def _means(self) -> Floats:
        return np.nanmean(self.sample.driving, axis=0)

    @cached_property
    def _standard(self) -> tuple[Floats, Floats]:
        """The drivers' centre and scale. A fixed intercept is at zero, so they are not centred."""
        moves = (self.given.chain[:-1] != 0) & ~np.eye(self.spec.regimes, dtype=bool)
        centred = np.isnan(self.given.logits[moves][:, 0]).all()
        return self._means * centred, np.nanstd(self.sample.driving, axis=0)

    @cached_property
    def _drivers(self) -> Floats:
        ones = np.ones((len(self.design.data), 1))
        if not self._driven:
            return ones
        (centre, scale), driving = self._standard, self.sample.driving
        return np.ascontiguousarray(
            np.hstack([ones, (np.where(np.isnan(driving), self._means, driving) - centre) / scale])
        )


def _unless_given(values: Floats, given: Any) -> Floats:
    return np.where(np.isnan(given), values, given)
