"""A mix, run over a series. The filter is causal, so one pass serves every origin."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..arrays import Floats
from ..errors import InputError
from ..model.mix import Member, Mix
from ..model.parameters import Parameters
from ..season.baseline import bridged
from ..season.dated import Placement
from ..season.shape import PlacedSeason
from ..series.exclusion import check_some_are_left
from ..series.preparation import Preparation
from ..series.sample import Sample
from .branch import Branch
from .predictive import Predictive
from .starting import origin_at, origin_kind

_UNPLACED = (
    "The model has a season or a trend, and cannot tell for certain where these values lie in "
    "time. Give them dates, or include more of the last values that it was fitted to."
)


class _Run(NamedTuple):
    """Linear members that share a preparation, or any one other, on the series' first `rows`."""

    preparation: Preparation
    effects: Floats  # the season's, over the rows and the horizon
    adjusted: Floats  # the values without them
    rows: int
    sample: Sample
    members: list[Member]
    log_filtered: list[Floats]


class Filtering:
    def __init__(self, mix: Mix, history: Sample, horizon: int) -> None:
        """`history` is in the series' own units. No forecast will be longer than `horizon`."""
        self.mix = mix
        self.history = mix.exclusion.marked_if_possible(history)
        self.horizon = horizon

    def predictive(self, stop: int, horizon: int) -> Predictive:
        """Given the first `stop` values."""
        runs = [run for run in self._runs if run.rows >= stop]
        if not runs:  # every preparation takes logs, and this raises the error that names the value
            self.sample_of(self.mix.members[0], stop)
        weights = np.array([sum(member.weight for member in run.members) for run in runs])
        branches = [self._branch(run, stop, horizon) for run in runs]
        limits = self.mix.limits(self._cleaned.values[:stop])
        return Predictive(weights / weights.sum(), branches, self.mix.season, horizon, limits)

    def sample_of(self, member: Member, rows: int | None = None) -> Sample:
        """What a member models, of the first `rows` values or of all."""
        if member.preparation.trend and self.place is None:
            raise InputError(_UNPLACED)
        adjusted = self._adjusted(member.preparation)
        adjusted = adjusted if rows is None else adjusted.window(0, rows)
        return member.preparation.sample(adjusted, self.place and self.place.positions)

    def components(self) -> dict[str, Floats]:
        """The `level`, and what each season and the holidays add to it, in the series' units."""
        season, values = self.mix.season, self.history.values
        if season is None or self.place is None:
            return {"level": values.copy()}
        effects = {name: own[: len(values)] for name, own in season.components(self.place).items()}
        closed = {name: np.isinf(own) for name, own in effects.items()}
        is_closed = np.any([np.zeros(len(values)), *closed.values()], axis=0)
        level = np.where(is_closed, bridged(self.adjusted.values), self.adjusted.values)
        effects = {name: np.where(closed[name], 0.0, own) for name, own in effects.items()}
        total = sum(effects.values())
        if season.multiplicative:  # the change is shared out in proportion to the effects' logs
            effects = {
                name: effect * (level + season.offset) * exprel(total)
                for name, effect in effects.items()
            }
        lost = values - level - sum(effects.values())
        closings = np.maximum(sum(closed.values()), 1)
        return {"level": level} | {
            name: own + lost * closed[name] / closings for name, own in effects.items()
        }

    def one_step(self) -> Floats:
        """Each row as predicted from those before it, with no allowance for the bias of a log.

        It is NaN where a member cannot say: in the first rows, and next to a gap.
        """
        total, season = np.zeros((2, len(self.history.values))), self.mix.season
        for preparation, effects, values, rows, sample, members, _ in self._runs:
            first = rows - len(sample.response)
            before = np.append(np.nan, values)[first:rows]
            total[:, :first] = np.nan
            for weight, model in ((member.weight, member.model) for member in members):
                chances = np.exp(model.filter(sample).log_predicted)
                means = (chances * model.mean.means(sample)).sum(axis=1)
                means = preparation.transform.undo(means, before)
                means = season.restore(means, effects[first:rows]) if season else means
                total[:, first:rows] += weight * means, np.full(len(means), weight)
        with np.errstate(invalid="ignore"):
            mixed = total[0] / total[1]
        return self.mix.limits(self._cleaned.values).clipped(mixed)

    def leader(self) -> tuple[Parameters, Sample]:
        """The first member and what it models, for judging new values one step ahead.

        Its noise is widened by the season's error, which its own residuals never showed.
        """
        member, season = self.mix.members[0], self.mix.season
        model, sample = member.model, self.sample_of(member)
        if season and member.preparation.steady_season is None:
            check_some_are_left(self.adjusted)
            levels = self.adjusted.blanked.values
            level = levels[~np.isnan(levels)][-1] + season.offset
            slope = member.preparation.transform.level(level)[1]
            if season.multiplicative:
                slope = slope * level
            volatility = model.volatility.widened(np.sqrt(2) * season.error(1) * float(slope))
            model = replace(model, volatility=volatility)
        return model, sample

    @cached_property
    def place(self) -> Placement | None:
        season, anchor = self.mix.season, self.mix.anchor
        place = anchor.place(self.history, self.horizon) if anchor else None
        timeless = not season and not all(m.preparation.trend for m in self.mix.members)
        undated = season and season.dated.needs_dates and place and place.times is None
        if undated or (place is None and not timeless):
            raise InputError(_UNPLACED)
        return place

    @cached_property
    def adjusted(self) -> Sample:
        """The history without its season and its holidays."""
        adjusted = self._without_season(self.history, Preparation())
        offset = self.mix.season.offset if self.mix.season else 0.0
        return replace(adjusted, values=adjusted.values - offset) if offset else adjusted

    def _effects(self, preparation: Preparation) -> Floats:
        if self._placed is None:
            return np.zeros(len(self.history.values) + self.horizon)
        return self._placed.effects(preparation)

    @cached_property
    def _placed(self) -> PlacedSeason | None:
        season = self.mix.season
        return PlacedSeason(season, self.place) if season and self.place else None

    def _adjusted(self, preparation: Preparation) -> Sample:
        """What a member sees: the history without its season and the values that were set aside."""
        adjusted = self.mix.model.seen(self._without_season(self._cleaned, preparation))
        return adjusted if adjusted.excluded is None else adjusted.each(preparation.admitted)

    @cached_property
    def _cleaned(self) -> Sample:
        history, place = self.history, self.place
        return self.mix.set_aside.cleaned(history, place.positions) if place else history

    def _without_season(self, history: Sample, preparation: Preparation) -> Sample:
        return self._placed.adjust(history, preparation) if self._placed else history

    @cached_property
    def _runs(self) -> list[_Run]:
        """Members that cannot follow the data drop out: logs at a zero, a trend without times, and
        `auto`'s long lags on too few values.
        """
        groups: dict[tuple[Preparation, Member | None], list[Member]] = {}
        for member in self.mix.members:
            if self.place is not None or not member.preparation.trend:
                alone = None if origin_kind(member.model, member.uncertainty).joins else member
                groups.setdefault((member.preparation, alone), []).append(member)
        runs = []
        for (preparation, _), members in groups.items():
            effects, values = self._effects(preparation), self._adjusted(preparation).values
            if preparation.counts:  # their sample has the season, and only closed steps are left
                effects = np.where(np.isinf(effects), effects, 0.0)
            positive = int(np.append(values <= 0, True).argmax())
            rows = positive if preparation.transform.logs else len(values)
            too_short = preparation.steady_season and rows < preparation.hold_back
            if too_short or (rows < len(values) and rows <= preparation.hold_back):
                continue
            sample = self.sample_of(members[0], rows)
            filtered = [_filter(member, sample) for member in members]
            runs.append(_Run(preparation, effects, values, rows, sample, members, filtered))
        return runs

    def _branch(self, run: _Run, stop: int, horizon: int) -> Branch:
        values, transform = run.adjusted[:stop], run.preparation.transform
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
        effects, drifts = run.effects[stop : stop + horizon], run.preparation.steady_season is None
        self._check_covariates(stop, horizon)
        return Branch(
            weights / weights.sum(), origins, transform, start, largest, skipped, effects, drifts
        )

    def _check_covariates(self, stop: int, horizon: int) -> None:
        """The members check their own. The season may have taken others."""
        for name, column in self.place.covariates.items() if self.place else ():
            missing = np.isnan(column[stop : stop + horizon])
            if missing.any() and name not in self.mix.blank_covariates:
                raise InputError(
                    f"The covariate {name!r} is missing at step {missing.argmax() + 1} of the "
                    "forecast. Fill it in."
                )


def _filter(member: Member, sample: Sample) -> Floats:
    if member.model.regimes == 1:  # nothing to filter
        return np.zeros((len(sample.response), 1))
    return member.model.filter(sample).log_filtered
