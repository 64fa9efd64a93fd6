"""The predictive distribution of a mix: its branches mixed, and the season put back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, ndtri

from ..arrays import Flags, Floats
from ..season.shape import Season
from ..series.bounds import Bounds
from .branch import Branch, PathStep, shares
from .draws import Draws
from .origin import Origin
from .path_laws import PathLaws

_LEANS = 0.025  # the chance of a regime, from which it shapes a 95% interval
STRATA = 8


class _Sampled(NamedTuple):
    branch: Branch
    paths: slice  # its share of them
    modelled: Floats
    laws: PathLaws


@dataclass(frozen=True, eq=False)
class Predictive:
    weights: Floats  # sum to 1
    branches: Sequence[Branch]
    season: Season | None
    horizon: int
    bounds: Bounds

    @property
    def closed(self) -> Branch | None:
        """The one branch whose closed forms are the whole story, if there is such."""
        simple = len(self.branches) == 1 and self.season is None and not self.bounds
        return self.branches[0] if simple and self.branches[0].certain else None

    @property
    def certain(self) -> bool:
        return all(branch.certain for branch in self.branches)

    @property
    def meanless(self) -> bool:
        return any(branch.meanless for branch in self.branches)

    @property
    def whole(self) -> bool:
        return all(origin.model.distribution.whole for origin in self._origins)

    @property
    def smooth(self) -> bool:
        """Whether it has a density. If not, more paths would not steady a quantile at a jump."""
        return all(origin.model.distribution.scaled for origin in self._origins)

    @property
    def quick(self) -> bool:
        """Whether all its models are linear, which makes their paths cheap."""
        return all(origin.joins for origin in self._origins)

    @property
    def _origins(self) -> list[Origin]:
        return [origin for branch in self.branches for origin in branch.origins]

    def cautions(self, names: Sequence[str]) -> list[str]:
        """Those of these covariates on whose unsupported effects the forecast leans."""
        leaning: dict[str, Floats] = {}
        for weight, branch in zip(self.weights, self.branches, strict=True):
            for share, origin in zip(weight * branch.weights, branch.origins, strict=True):
                model, steps = origin.model, slice(-self.horizon, None)
                for k, m, usual in model.mean.unsupported:
                    chance = origin.regimes[steps, k] * share
                    unusual = origin.exog[steps, m] != usual
                    name = model.exog_names[m]
                    leaning[name] = leaning.get(name, 0.0) + chance * unusual
        return [
            f"From step {(chances > _LEANS).argmax() + 1}, the forecast leans on the effect of "
            f"{name!r} in a regime that has hardly seen it vary. Do not trust it there; leave "
            "the covariate out, or use fewer regimes."
            for name, chances in leaning.items()
            if chances.max() > _LEANS and name in names
        ]

    def given(self, regime: int) -> Self:
        """Given that the next step is in this regime. It is for one model of the series itself."""
        (branch,) = self.branches
        (origin,) = branch.origins
        assert not branch.skipped
        return replace(self, branches=[replace(branch, origins=[origin.given(regime)])])

    def paths(self, count: int, rng: np.random.Generator) -> Iterator[PathStep]:
        """`count` sample paths, a step at a time."""
        walks = [b.paths(n, rng) for b, n in shares(self.branches, self.weights, count)]
        for step, parts in enumerate(zip(*walks, strict=True)):
            values, regimes = PathStep.joined(parts)
            yield PathStep(self._finished(values, self._effects(step, count, rng)), regimes)

    def spread_paths(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """For each step, (STRATA, count) values: each path's law, cut into equal chances.

        They are no paths, but they give a step's law as well as many times more paths would.
        """
        parts = self._sampled(count, rng, walked=False)
        normals, others = (table[:, :count] for table in _lattice(_rounded_up(count)))
        effects, drifting = self._by_path(count)
        for step, effect in enumerate(effects):
            values = np.empty(normals.shape)
            for branch, own, _, laws in parts:
                levels = laws.spread(branch.skipped + step, normals[:, own], rng)
                values[:, own] = branch.of_levels(levels.ravel()).reshape(levels.shape)
            error = self.season.error(step + 1) if self.season else 0.0
            yield self._finished(values, effect + error * drifting * others if error else effect)

    def sampled_laws(
        self, count: int, rng: np.random.Generator
    ) -> list[tuple[Draws, Callable[[float], float]]]:
        """For each step, draws and a log density: the mean of those along the paths."""
        parts = self._sampled(count, rng, walked=True)
        laws: list[tuple[Draws, Callable[[float], float]]] = []
        paths = np.hstack([list(part.branch.undone(part.modelled)) for part in parts])
        for step, values in enumerate(paths):
            effects = self._effects(step, count, rng)
            density = partial(self._log_density, parts, step, effects)
            laws.append((Draws(self._finished(values, effects), self.whole), density))
        return laws

    def _sampled(self, count: int, rng: np.random.Generator, walked: bool) -> list[_Sampled]:
        parts, first = [], 0
        for branch, share in shares(self.branches, self.weights, count):
            parts.append(
                _Sampled(branch, slice(first, first + share), *branch.sampled(share, rng, walked))
            )
            first += share
        return parts

    def _effects(self, step: int, count: int, rng: np.random.Generator) -> Floats:
        """Each path's seasonal effect. It is uncertain if the parameters are."""
        effects, drifting = self._by_path(count, step)
        if self.season and not self.certain:
            effects += self.season.error(step + 1) * drifting * rng.standard_normal(count)
        return effects

    def _by_path(self, count: int, steps: int | slice = slice(None)) -> tuple[Floats, Flags]:
        """Each path's seasonal effects at these steps, and whether their shape drifts."""
        branches, counts = zip(*shares(self.branches, self.weights, count), strict=True)
        effects = np.transpose([branch.effects[steps] for branch in branches]).repeat(
            counts, axis=-1
        )
        return effects, np.repeat([branch.drifting_season for branch in branches], counts)

    def _finished(self, adjusted: Floats, effects: Floats) -> Floats:
        values = self.season.restore(adjusted, effects) if self.season else adjusted
        return self.bounds.clipped(values)

    @np.errstate(invalid="ignore", divide="ignore")
    def _log_density(
        self, parts: Sequence[_Sampled], step: int, effects: Floats, value: float
    ) -> float:
        """It is that of the paths before any floor or ceiling."""
        if np.isinf(effects).any():  # the series is closed, and certain to be zero
            return 0.0 if value == 0 else -np.inf
        adjusted = self.season.remove(value, effects) if self.season else value + effects
        logs = []
        for branch, own, _, laws in parts:
            level, slope = branch.transform.level(adjusted[own])
            logs.append(np.log(slope) + laws.log_density(branch.skipped + step, level))
        scaled = effects if self.season and self.season.multiplicative else 0.0
        densities = np.concatenate(logs) - scaled  # NaN where a log rules the value out
        return float(
            logsumexp(np.where(np.isnan(densities), -np.inf, densities), b=1 / len(effects))
        )


def _rounded_up(count: int) -> int:
    """To one of a few sizes, so that the lattices in the cache serve most forecasts."""
    return max(1 << count.bit_length(), 16_384) if count > 4096 else 4096


@lru_cache(maxsize=4)
def _lattice(count: int) -> tuple[Floats, Floats]:
    """Two tables (STRATA, count) of normal quantiles, evenly spread in any run of columns."""
    paths, strata = np.arange(count), np.arange(STRATA)[:, None]
    first = (strata + (0.5 + paths * 0.6180339887498949) % 1) / STRATA
    second = (0.5 + (paths * STRATA + strata) * 0.4142135623730951) % 1
    return ndtri(first), ndtri(second)
