"""The log-likelihood of any parts and its gradient, as functions of one vector of coordinates.

By Fisher's identity, the gradient is that of each step's log density and of each move's log
probability, weighted by how likely the data make that regime and that move.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..model.parameters import Parameters
from ..model.restrictions import Restrictions
from ..parts.block import PartBlock
from ..parts.chain import chain_kind
from ..parts.chain.markov import Chain
from ..parts.distribution.base import Distribution
from ..parts.mean import BLOCKS
from ..parts.posterior import Smoothed, by_regime, smooth_versions
from ..parts.volatility.base import Volatility
from ..series.sample import Sample

_AT_ONCE = 50_000  # steps times states times versions; more would spill from the cache
_IMPOSSIBLE = -1e200  # stands for a log density that is not finite


class Evaluation(NamedTuple):
    """Of N rows of coordinates."""

    logliks: Floats  # (N, T): each step's share
    gradient: Floats  # (N, P)
    settled: Floats  # (N, P): the coordinates, with a ρ that follows a rule brought up to date
    settling_gain: Floats  # (N,): what that adds to the log-likelihood
    counts: Floats  # (N, K): each regime's expected observations
    information: Floats  # (N, K): what they tell of its mean
    sigma: Floats  # (N, K)
    lured: Floats  # (N, K): each regime's observations that are the volatility's `lures`
    exploding: Flags  # (N,)


class Weighed(NamedTuple):
    """What a pass over the steps finds. The fields that an `Evaluation` has too are the same."""

    logliks: Floats
    smoothed: Smoothed | None  # one regime has none
    in_mean: Floats  # the gradient in the mean's coordinates
    in_volatility: dict[str, Floats]  # the slopes (N, K) in each parameter itself
    in_distribution: dict[str, Floats]
    counts: Floats
    information: Floats
    lured: Floats


class Likelihood:
    """The vector holds the blocks of the mean, the volatility, the distribution and the chain."""

    def __init__(self, sample: Sample, restrictions: Restrictions, min_sigma: float) -> None:
        self.sample, self.restrictions, self.spec = sample, restrictions, restrictions.spec
        spec, chain = self.spec, chain_kind(self.spec.dynamics, sample.driver_names)
        self.rows = spec.volatility_kind.rows(sample, spec.least_hold_back)
        self.mean = BLOCKS[spec.mean_kind](
            spec.terms, restrictions.mean, sample, spec.distribution_kind.scaled, self.rows.sample
        )
        self._lures = np.flatnonzero(spec.volatility_kind.lures(sample) & sample.observed)
        units = self.mean.design.unit, min_sigma
        self.volatility = PartBlock(spec.volatility_kind, restrictions.volatility, *units)
        self.distribution = PartBlock(spec.distribution_kind, restrictions.distribution, *units)
        self._chain_rows = sample.led_in(spec.earlier_regimes)[0]
        self._histories = spec.states // spec.regimes  # the mean gives each step once for each
        self._observed = np.tile(self._chain_rows.observed, self._histories)[:, None, None]
        self.chain = chain.block(restrictions.chain, spec.initial, self._chain_rows)
        sizes = [self.mean.size, self.volatility.size, self.distribution.size, self.chain.size]
        ends = np.cumsum([0, *sizes]).tolist()
        self.size, self.places = ends[-1], list(map(slice, ends, ends[1:]))

    def limits(self) -> tuple[Floats, Floats]:
        """Coordinates must keep `normals @ coordinates >= floors`."""
        blocks: tuple[PartBlock, PartBlock] = self.volatility, self.distribution
        normals = [
            block.normals @ np.eye(self.size)[place]
            for block, place in zip(blocks, self.places[1:3], strict=True)
        ]
        return np.vstack(normals), np.concatenate([block.floors for block in blocks])

    def split(self, coordinates: Floats) -> list[Floats]:
        return [coordinates[..., place] for place in self.places]

    def pack(self, model: Parameters) -> Floats:
        return np.concatenate(
            [
                self.mean.from_standard(self.mean.standard_of(model.mean)),
                self.volatility.pack(model.volatility.values, 1)[0],
                self.distribution.pack(model.distribution.values, 1)[0],
                self.chain.pack(model.chain),
            ]
        )

    def unpack(self, coordinates: Floats) -> Parameters:
        mean, volatility, distribution, chain = self.split(coordinates)
        return Parameters(
            self.spec,
            self.mean.mean_of(self.mean.standard(mean)),
            self.volatility.unpack(volatility),
            self.distribution.unpack(distribution),
            self.chain.unpack(chain, finished=True),
        )

    def evaluations(self, coordinates: Floats) -> Iterator[Evaluation]:
        """Of a few rows at a time, so that memory stays small on a long series."""
        rows = self._rows_at_once
        for start in range(0, len(coordinates), rows):
            yield self._evaluate(coordinates[start : start + rows])

    @property
    def _rows_at_once(self) -> int:
        return max(_AT_ONCE // (len(self.sample.response) * self.spec.states), 1)

    @np.errstate(all="ignore")
    def _evaluate(self, coordinates: Floats) -> Evaluation:
        of_mean, of_volatility, of_distribution, of_chain = self.split(coordinates)
        volatility = self.volatility.unpack(of_volatility)
        distribution = self.distribution.unpack(of_distribution)
        chain = self.chain.unpack(of_chain)
        found = self._weigh(of_mean, volatility, distribution, chain)

        gradient, settled = np.zeros(coordinates.shape), coordinates.copy()
        in_mean, in_volatility, in_distribution, in_chain = self.split(gradient)
        in_mean[:] = found.in_mean
        in_volatility[:] = self.volatility.gradient(volatility, found.in_volatility)
        in_distribution[:] = self.distribution.gradient(distribution, found.in_distribution)
        gain: Floats = np.zeros(len(coordinates))
        if found.smoothed is not None:
            in_chain[:] = self.chain.gradient(of_chain, chain, found.smoothed)
            settled[:, self.places[-1]], gain = self.chain.settled(of_chain, found.smoothed)
        return Evaluation(
            found.logliks,
            gradient,
            settled,
            gain,
            found.counts,
            found.information,
            volatility.sigma,
            found.lured,
            np.asarray(volatility.exploding.any(axis=1)),
        )

    def _weigh(
        self, of_mean: Floats, volatility: Volatility, distribution: Distribution, chain: Chain
    ) -> Weighed:
        (rows, counted), values, means = self.rows, self.mean.values, self.mean.means(of_mean)
        residuals, observed = values - means, self._observed
        spreads = volatility.spreads(residuals, rows)
        steps = values[counted], means[counted], volatility.scales(spreads, distribution)[counted]
        log_density = np.fmax(distribution.log_density(*steps), _IMPOSSIBLE) * observed
        if self.spec.regimes == 1:  # there is nothing to infer
            logliks, weights = log_density[..., 0], np.broadcast_to(observed, log_density.shape)
            smoothed = None
        else:
            logliks, smoothed, chances = self._smooth(log_density, chain)
            weights = np.multiply(chances, observed, out=np.empty_like(log_density))

        slopes = distribution.slopes(*steps)
        in_sums = self.mean.in_sums(slopes["mean"], steps[1])
        in_means, in_scales = weights * in_sums, weights * slopes.get("scale", 0.0)
        through = volatility.gradient(
            self._on_rows(in_scales), residuals, spreads, rows, distribution
        )
        in_own = {
            name: (weights * slopes[name]).sum(axis=0) + through.get(name, 0.0)
            for name in distribution.values
        }
        return Weighed(
            logliks.T,
            smoothed,
            self.mean.gradient(self._on_rows(in_means) - through.get("residual", 0.0), of_mean),
            through,
            in_own,
            weights.sum(axis=0),
            (in_means * in_sums).sum(axis=0),
            weights[self._lures].sum(axis=0),
        )

    def _smooth(self, log_density: Floats, chain: Chain) -> tuple[Floats, Smoothed, Floats]:
        """The steps' logliks, the regimes' posterior, and each of the densities' probability."""
        _, models, regimes = log_density.shape
        by_state = log_density.transpose(1, 2, 0).reshape(models, self.spec.states, -1)
        moves = chain.over(self._chain_rows)
        logliks, (chances, counts) = smooth_versions(by_state.transpose(2, 0, 1), moves)
        as_given = chances.transpose(1, 2, 0).reshape(models, regimes, -1).transpose(2, 0, 1)
        return logliks, Smoothed(by_regime(chances, regimes), counts), as_given

    def _on_rows(self, slopes: Floats) -> Floats:
        """With zeros at the rows that are held back."""
        if self.rows.sample is self.sample:
            return slopes
        padded = np.zeros((*slopes.shape[1:], len(self.rows.sample.response))).transpose(2, 0, 1)
        padded[self.rows.steps] = slopes
        return padded
