"""How a series and its covariates become what a model is fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Integers
from .lags import Lags
from .sample import Derivation, Sample, check_length
from .transform import Transform


@dataclass(frozen=True)
class Preparation:
    transform: Transform = Transform()  # noqa: RUF009
    hold_back: int = 0
    trend: bool = False  # time is a last covariate
    exog_changes: bool = False  # the covariates are differenced along with the series
    covariates: tuple[str, ...] | None = None  # those that the model takes; by default all
    # The period whose steady shape is taken out, in place of the drifting season. With 1, the lags
    # are left to find the season.
    steady_season: int | None = None
    lags: Lags | None = None  # the model's, if they are chosen
    lagged_covariates: bool = False  # as in `Sample`
    counts: bool = False  # the season is a factor on their mean, and the values stay as they are

    def sample(self, history: Sample, positions: Integers | None = None) -> Sample:
        """A trend needs the `positions` of the rows, and of the steps that will be forecast."""
        return history.each(lambda part: self._sample(part, positions))

    def admitted(self, history: Sample) -> Sample:
        """With a gap for each excluded value that has no log, or that no count can be."""
        if history.excluded is None or not (self.transform.logs or self.counts):
            return history
        impossible = history.values <= 0 if self.transform.logs else history.values < 0
        return history.with_gaps(history.excluded & impossible)

    def _sample(self, history: Sample, positions: Integers | None) -> Sample:
        history = self.admitted(history)
        values = self.transform.apply(history.values, history.index)
        check_length(len(values), self.hold_back)
        lost, given = int(self.transform.differences), history.exog_names
        categories = history.categories
        used = [
            n
            for n, name in enumerate(given)
            if name in (given if self.covariates is None else self.covariates)
        ]
        if len(used) < len(given):
            history = replace(history.keeping(used), left_out=history.left_out)
        names = history.exog_names
        exog = np.diff(history.exog, axis=0) if self.exog_changes else history.exog[lost:]
        if self.trend:
            assert positions is not None
            times = positions[lost:].astype(float)
            if names:  # as far as the covariates go
                times = np.append(times, times[-1] + 1 + np.arange(len(exog)))[: len(exog)]
            exog = np.column_stack([exog, times]) if names else times[:, None]
            names = (*names, _unused("trend", names))
        derivation = None
        if self.trend or (self.exog_changes and used) or len(used) < len(given):
            last = history.exog[len(history.values) - 1] if self.exog_changes else None
            derivation = Derivation(given, used, self.trend, last, len(values), categories)
        return replace(
            history,
            values=values,
            index=history.index[lost:],
            times=history.times[lost:],
            keys=None if history.keys is None else history.keys[lost:],
            exog=exog,
            exog_names=names,
            hold_back=self.hold_back,
            excluded=history.excluded_after(self.transform),
            derivation=derivation,
            lags=self.lags,
            lagged_covariates=self.lagged_covariates,
            differenced=history.differenced or self.transform.differences,
            drivers=history.drivers
            and Preparation(self.transform, self.hold_back).sample(history.drivers),
        )


def _unused(name: str, taken: tuple[str, ...]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name
