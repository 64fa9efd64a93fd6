"""Penalised least squares whose penalties are learnt from the data.

Each coefficient has a normal prior, and its penalty is one over that prior's variance. The
variances follow MacKay's update (Bayesian Interpolation, 1992), which raises the marginal
likelihood, and soon takes that of an idle block to zero.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ...arrays import Flags, Floats, Integers

_FREEDOM = 3.0  # of the t law of a borrowed prior
_IDLE = 2e-3  # a coefficient that takes less of a degree of freedom is dropped
_LEAST_VARIANCE = 1e-12  # in squared `sizes`


class Prior(NamedTuple):
    """Of one coefficient, where other series have shown what to expect of it."""

    mean: float
    variance: float


@dataclass(frozen=True, eq=False)
class Block:
    """Columns that share a penalty."""

    keys: Sequence[Hashable]  # what each coefficient is the effect of
    columns: Floats  # (steps, keys)
    sizes: Floats | float = 1.0  # of the coefficients at first sight, in deviations of the noise
    floor: float = 0.0  # the share of those sizes that the priors keep, whatever the data say
    caution: float = 1.0  # the mean squared t statistic under which the block fades away
    sparse: bool = False  # whether a few coefficients may be far larger than the others
    least_evidence: float = -np.inf  # the log Bayes factor under which it is left out


@dataclass(frozen=True, eq=False)
class Posterior:
    coefs: Floats
    root: Floats  # the coefficients' covariance is root @ root.T
    effective_dof: Floats  # for each coefficient, from 0 to 1: how far the data decide it
    log_gain: float  # the log marginal likelihood, less that of coefficients that are all zero


@dataclass(frozen=True, eq=False)
class Ridge:
    """The priors of the coefficients that are still in the regression."""

    blocks: Sequence[Block]
    numbers: Integers  # the coefficients' places among all the blocks' columns
    block_of: Integers
    sizes: Floats
    means: Floats
    variances: Floats
    lent_variances: Floats  # of the priors that come from other series; 0 for the rest

    @classmethod
    def of(cls, blocks: Sequence[Block], noise: float, priors: Mapping[Hashable, Prior]) -> Self:
        keys = [key for block in blocks for key in block.keys]
        block_of = np.repeat(np.arange(len(blocks)), [len(block.keys) for block in blocks])
        sizes = np.concatenate([np.broadcast_to(b.sizes, len(b.keys)) for b in blocks])
        means, variances = np.transpose(
            [
                priors.get(key, (0.0, (noise * size) ** 2))
                for key, size in zip(keys, sizes, strict=True)
            ]
        )
        lent = variances * [key in priors for key in keys]
        return cls(blocks, np.arange(len(keys)), block_of, sizes, means, variances, lent)

    @cached_property
    def keys(self) -> list[Hashable]:
        every = [key for block in self.blocks for key in block.keys]
        return [every[number] for number in self.numbers]

    @property
    def is_borrowed(self) -> Flags:
        return self.lent_variances > 0

    def solve(self, gram: Floats, moments: Floats) -> Posterior:
        """`gram` is X'WX and `moments` is X'Wy, where W is the precision of the noise."""
        deviations = np.sqrt(self.variances)
        precision = deviations[:, None] * gram * deviations
        # The second term keeps rounding from making collinear columns look impossible.
        precision[np.diag_indices(len(gram))] += 1 + 1e-12 * precision.diagonal()
        factor = np.linalg.cholesky(precision)
        inverse = lapack.dtrtri(factor.T)[0] if len(gram) else factor
        root = deviations[:, None] * inverse
        at_the_means = gram @ self.means
        scores = root.T @ (moments - at_the_means)
        log_gain = scores @ scores / 2 - np.log(factor.diagonal()).sum()
        log_gain += self.means @ (moments - at_the_means / 2)
        effective_dof = 1 - (inverse**2).sum(axis=1)
        return Posterior(self.means + root @ scores, root, effective_dof, float(log_gain))

    def learnt(self, posterior: Posterior, noise: float) -> Self:
        """In a sparse block, each variance is half its coefficient's own, and half the block's.
        So a strong effect stays whole, and a holiday that was seen once borrows from the others.
        """
        squares = ~self.is_borrowed * (posterior.coefs / self.sizes) ** 2
        dof = ~self.is_borrowed * self._of_blocks("caution") * posterior.effective_dof + 1e-9
        is_sparse = self._of_blocks("sparse")
        weights = np.where(is_sparse, self.sizes**2 / self.variances, 1.0)  # the large count less
        sums = [np.bincount(self.block_of, weights * part) for part in (squares, dof)]
        shared = sums[0][self.block_of] / sums[1][self.block_of]
        variances = np.where(is_sparse, (squares + shared) / (dof + 1), shared)
        least = noise**2 * (self._of_blocks("floor") ** 2 + _LEAST_VARIANCE)
        variances = (variances + least) * self.sizes**2
        # A borrowed prior has the tails of a t law, so a series that differs can go its own way.
        apart = (posterior.coefs - self.means) ** 2 + _FREEDOM * self.lent_variances
        lent = np.maximum(apart / (posterior.effective_dof + _FREEDOM), self.lent_variances)
        return replace(self, variances=np.where(self.is_borrowed, lent, variances))

    def matters(self, posterior: Posterior, judge: bool) -> Flags:
        """Which coefficients are not idle and, if it is time to `judge`, have evidence enough."""
        matters = (posterior.effective_dof > _IDLE) | (self._of_blocks("floor") > 0)
        for number, block in enumerate(self.blocks):
            members = (self.block_of == number) & ~self.is_borrowed
            if judge and block.least_evidence > -np.inf and members.any():
                matters[members] &= self._evidence(posterior, members) >= block.least_evidence
        return np.asarray(matters | self.is_borrowed)

    def keeping(self, chosen: Flags) -> Self:
        names = ("numbers", "block_of", "sizes", "means", "variances", "lent_variances")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def _evidence(self, posterior: Posterior, members: Flags) -> float:
        """The log Bayes factor against these coefficients all being zero, by Savage and Dickey."""
        deviations = np.sqrt(self.variances[members])
        root = posterior.root[members] / deviations[:, None]
        variances, axes = np.linalg.eigh(root @ root.T)
        variances = np.maximum(variances, 1e-15)
        scores = axes.T @ (posterior.coefs[members] / deviations)
        return float((scores**2 / variances + np.log(variances)).sum() / 2)

    def _of_blocks(self, name: str) -> Floats:
        return np.array([getattr(block, name) for block in self.blocks])[self.block_of]
