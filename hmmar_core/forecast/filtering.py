"""A mix, run over a series. The filter is causal, so one pass serves every origin."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..model.mix import Member, Mix
from ..model.parameters import Parameters
from ..series.preparation import Preparation
from ..series.sample import Sample
from .branch import Branch
from .linear_origin import LinearOrigin
from .predictive import Predictive
from .starting import origin_at, origin_kind

_UNPLACED = (
    "The model has a season or a trend, and cannot tell where these values lie in time. "
    "Give them dates, or include the last values that it was fitted to."
)


class _Run(NamedTuple):
    """Linear members that share a preparation, or any one other, on the series' first `rows`."""

    preparation: Preparation
    rows: int
    sample: Sample
    members: list[Member]
    log_filtered: list[Floats]


class Filtering:
    def __init__(self, mix: Mix, history: Sample, horizon: int) -> None:
        """`history` is in the series' own units. No forecast will be longer than `horizon`."""
        self.mix, self.history, self.horizon = mix, history, horizon

    def predictive(self, stop: int, horizon: int) -> Predictive:
        """Given the first `stop` values."""
        runs = [run for run in self._runs if run.rows >= stop]
        if not runs:  # every preparation takes logs, and this raises the error that names the value
            self.mix.members[0].preparation.sample(self.adjusted.window(0, stop), self.positions)
        weights = np.array([sum(member.weight for member in run.members) for run in runs])
        branches = [self._branch(run, stop, horizon) for run in runs]
        effects, floor = self.effects[stop : stop + horizon], self._floored(stop)
        return Predictive(weights / weights.sum(), branches, self.mix.season, effects, floor)

    def one_step(self) -> Floats:
        """Each row as predicted from those before it, with no allowance for the bias of a log.

        It is NaN where a member cannot say: in the first rows, and next to a gap.
        """
        values, total = self.adjusted.values, np.zeros((2, len(self.history.values)))
        for preparation, rows, sample, members, _ in self._runs:
            first = rows - len(sample.response)
            before = np.append(np.nan, values)[first:rows]
            total[:, :first] = np.nan
            for weight, model in ((member.weight, member.model) for member in members):
                chances = np.exp(model.filter(sample).log_predicted)
                means = (chances * model.mean.means(sample)).sum(axis=1)
                total[0, first:rows] += weight * preparation.transform.undo(means, before)
                total[1, first:rows] += weight
        with np.errstate(invalid="ignore"):
            mixed, season = total[0] / total[1], self.mix.season
        mixed = season.restore(mixed, self.effects[: len(mixed)]) if season else mixed
        return np.maximum(mixed, 0.0) if self._floored(len(values)) else mixed

    def leader(self) -> tuple[Parameters, Sample]:
        """The first member and what it models, for judging new values one step ahead.

        Its noise is widened by the season's error, which its own residuals never showed.
        """
        member, season = self.mix.members[0], self.mix.season
        if member.preparation.trend and self.positions is None:
            raise InputError(_UNPLACED)
        model, sample = member.model, member.preparation.sample(self.adjusted, self.positions)
        if season:
            level = self.adjusted.values[~np.isnan(self.adjusted.values)][-1]
            slope = member.preparation.transform.level(level)[1] * (
                level if season.multiplicative else 1
            )
            volatility = model.volatility.widened(np.sqrt(2) * season.error(1) * float(slope))
            model = replace(model, volatility=volatility)
        return model, sample

    @cached_property
    def positions(self) -> Integers | None:
        anchor = self.mix.anchor
        positions = anchor.positions(self.history, self.horizon) if anchor else None
        timeless = not self.mix.season and not all(m.preparation.trend for m in self.mix.members)
        if positions is None and not timeless:
            raise InputError(_UNPLACED)
        return positions

    @cached_property
    def effects(self) -> Floats:
        """The season's, over the rows and the horizon."""
        if self.positions is None or self.mix.season is None:
            return np.zeros(len(self.history.values) + self.horizon)
        return self.mix.season.effects(self.positions)

    @cached_property
    def adjusted(self) -> Sample:
        if self.positions is None or self.mix.season is None:
            return self.history
        return self.mix.season.adjust(self.history, self.positions)

    @cached_property
    def _runs(self) -> list[_Run]:
        """Members that cannot follow the data drop out: logs at a zero, a trend without times."""
        groups: dict[tuple[Preparation, Member | None], list[Member]] = {}
        for member in self.mix.members:
            if self.positions is not None or not member.preparation.trend:
                alone = None if origin_kind(member.model) is LinearOrigin else member
                groups.setdefault((member.preparation, alone), []).append(member)
        positive = int(np.append(self.adjusted.values <= 0, True).argmax())
        runs = []
        for (preparation, _), members in groups.items():
            rows = positive if preparation.transform.logs else len(self.history.values)
            if rows < len(self.history.values) and rows <= preparation.hold_back:
                continue
            sample = preparation.sample(self.adjusted.window(0, rows), self.positions)
            runs.append(
                _Run(preparation, rows, sample, members, [_filter(m, sample) for m in members])
            )
        return runs

    def _floored(self, stop: int) -> bool:
        """Whether neither the training data nor the first `stop` values were ever negative."""
        return self.mix.never_negative and not (self.history.values[:stop] < 0).any()

    def _branch(self, run: _Run, stop: int, horizon: int) -> Branch:
        values, transform = self.adjusted.values[:stop], run.preparation.transform
        present = np.flatnonzero(~np.isnan(values))
        if transform.differences and not len(present):
            raise InputError("A forecast of changes needs a value to start from, and all are gaps.")
        last = present[-1] if transform.differences else stop - 1
        skipped = int(stop - 1 - last)
        past = run.sample.window(0, last + 1 - transform.differences)
        origins = [
            origin_at(member.model, past, logs, skipped + horizon, member.uncertainty, skipped)
            for member, logs in zip(run.members, run.log_filtered, strict=True)
        ]
        weights = np.array([member.weight for member in run.members])
        start, largest = values[last] if len(present) else 0.0, values[present].max(initial=0.0)
        return Branch(weights / weights.sum(), origins, transform, start, largest, skipped)


def _filter(member: Member, sample: Sample) -> Floats:
    if member.model.regimes == 1:  # nothing to filter
        return np.zeros((len(sample.response), 1))
    return member.model.filter(sample).log_filtered
