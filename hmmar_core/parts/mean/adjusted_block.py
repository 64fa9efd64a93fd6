"""The coordinates of a mean in Hamilton's form, and its gradient.

The other parts know only of regimes. So they are shown each step once for every history, which is
a course of the p earlier regimes: arrays over time are (histories × T, N, K).
"""

import numpy as np

from ...arrays import Floats
from ...series.sample import Sample
from ..given import Table
from .adjusted import AdjustedRegression, delayed, level_columns, places, state_means
from .block import MeanBlock
from .design import Design
from .terms import Terms

# As the lags' sum nears 1, a constant level is ever less known, but a jump in it is not.
_MOST_PERSISTENCE = 0.8


class AdjustedBlock(MeanBlock):
    """Values and levels are measured from the pooled level."""

    kind = AdjustedRegression

    def __init__(
        self, terms: Terms, table: Table, sample: Sample, centred: bool, rows: Sample
    ) -> None:
        super().__init__(terms, table, sample, centred, rows)
        self._of_lags, self._of_levels = places(terms, self.design.regressors)
        steps = sample.led_in(terms.order)[0]
        columns, self._seen = level_columns(terms, steps), steps.observed
        usable = np.isfinite(steps.response) & np.isfinite(columns).all(axis=0)
        self._columns, values = np.where(usable, columns, 0.0), np.where(usable, steps.response, 0)
        level = np.linalg.lstsq(self._columns.T, values)[0]
        self._distances = values - np.einsum("l,lt->t", level, self._columns)
        self.design = self._standardised(level)
        self._pooled_slopes = self.design.original(np.zeros(self.design.regressors))[self._of_lags]
        # As `basis`, but to the coefficients' changes from the pooled ones.
        self._to_changes = self.design.unit * self.design.inverse @ self.basis
        histories = len(table.fixed) ** terms.order
        self.values = np.tile(self._distances, histories)[:, None, None]

    def means(self, coordinates: Floats) -> Floats:
        levels, slopes = self._levels_and_slopes(coordinates)
        means = state_means(levels, self._distances - levels, slopes)
        return means.reshape(*levels.shape[:2], -1).transpose(2, 0, 1)

    def gradient(self, in_sums: Floats, coordinates: Floats) -> Floats:
        distances, slopes = self.distances_and_slopes(coordinates)
        (models, regimes, steps), in_slopes = distances.shape, np.empty(slopes.shape)
        in_means, in_levels = in_sums.transpose(1, 2, 0), np.zeros(distances.shape)
        for lag in range(self.terms.order, 0, -1):  # each takes the oldest digit off the states
            in_means = in_means.reshape(models, regimes, -1, regimes, steps)
            pairs = in_means.sum(axis=2)[..., lag:]  # by the regimes now and `lag` steps before
            earlier = distances[..., :-lag]
            in_slopes[..., lag - 1] = np.einsum("nkjt,njt->nk", pairs, earlier)
            in_levels[..., :-lag] -= np.einsum("nkjt,nk->njt", pairs, slopes[..., lag - 1])
            in_means = in_means.sum(axis=3)
        return self.gradient_from(in_levels + in_means[:, :, 0], in_slopes)

    def distances_and_slopes(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Each value's distance from each regime's level (N, K, T), and the slopes (N, K, p)."""
        levels, slopes = self._levels_and_slopes(coordinates)
        return self._distances - levels, slopes

    def gradient_from(self, in_levels: Floats, in_slopes: Floats) -> Floats:
        """From the log-likelihood's slopes in the levels (N, K, T), and in the lags' slopes."""
        in_coefs = np.empty((*in_slopes.shape[:2], self.design.regressors))
        in_coefs[..., self._of_lags] = in_slopes
        in_coefs[..., self._of_levels] = np.einsum("nkt,lt->nkl", in_levels, self._columns)
        return np.einsum("nkd,kdp->np", in_coefs, self._to_changes[..., :-1])

    def _levels_and_slopes(self, coordinates: Floats) -> tuple[Floats, Floats]:
        changes = np.einsum("np,kdp->nkd", coordinates, self._to_changes[..., :-1])
        changes += self._to_changes[..., -1]
        levels = np.einsum("nkl,lt->nkt", changes[..., self._of_levels], self._columns)
        return levels, self._pooled_slopes + changes[..., self._of_lags]

    def _standardised(self, level: Floats) -> Design:
        """Zero coordinates are the pooled `level`, with an autoregression on what it leaves. The
        level's columns are standardised as that autoregression filters them.
        """
        lags = range(1, self.terms.order + 1)
        lagged = np.array([delayed(self._distances, lag)[self._seen] for lag in lags])
        slopes = np.linalg.lstsq(lagged.T, self._distances[self._seen])[0]
        damped = slopes * _MOST_PERSISTENCE / max(slopes.sum(), _MOST_PERSISTENCE)
        filtered = self._columns - sum(
            damped[lag - 1] * delayed(self._columns, lag) for lag in lags
        )

        triangle = np.diag(self.design.triangle.diagonal())  # the last entry is the pooled σ
        for at, columns, pooled in (
            (self._of_lags, lagged, slopes),
            (self._of_levels, filtered[:, self._seen], level),
        ):
            factor = np.linalg.qr(columns.T / np.sqrt(self._seen.sum())).R
            factor *= np.sign(factor.diagonal())[:, None]
            triangle[np.ix_(at, at)], triangle[at, -1] = factor, factor @ pooled
        return Design(self.design.data, self.design.observed, triangle, self.design.spread)
