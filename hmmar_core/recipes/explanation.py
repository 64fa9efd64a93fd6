"""What a recipe chose and why, in plain words."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..model.mix import Mix
from ..season.borrowed import Borrowed
from ..season.dated import CLOSED
from ..season.days import ACTUAL, ANY_HOLIDAY, FEAST
from ..season.month_days import MONTHLY
from ..season.set_aside import SetAside
from ..season.shape import Season
from ..series.calendar import days_a_step, natural_seasons, period_name
from ..series.labels import as_text
from ..series.sample import Sample
from ..series.transform import Transform
from ..words import counted, listing

_MOTIONS = {
    "drift": "changes with a steady drift",
    "changes": "changes with no drift",
    "trend": "swings about a straight trend",
    "level": "swings about a fixed level",
}
_WORTH_NAMING = 0.05
_MOST_NAMED = 5


def explain(
    mix: Mix,
    members: pd.DataFrame,
    history: Sample,
    periods: Sequence[int],
    asked: int | None,
    given: Transform,
) -> list[str]:
    """`periods` are the seasons that were looked for, and `asked` is the user's own."""
    season = mix.season
    bounds = (
        " The series has never been negative, so they stop at zero."
        if mix.never_negative and mix.bounds.lower is None
        else ""
    )
    sentences = [] if season and season.periods else [_no_season(history, periods, asked)]
    sentences += describe_season(season, history.calendar) if season else []
    if mix.members[0].preparation.counts:
        return [*sentences, _moving_level(mix)]
    return [
        *sentences,
        _logs(mix, history, given),
        _motions(members),
        *_seasonal_lags(mix),
        *_remembering(mix),
        _regimes(mix),
        f"The intervals allow for the parameters being estimated.{bounds}",
    ]


def describe_season(season: Season, frequency: str | None) -> list[str]:
    dated, sentences = season.dated, []
    if season.periods:
        lengths = " and of ".join(_steps(period, frequency) for period in season.periods)
        kind = (
            "Its swings grow with the level, so it is divided out"
            if season.multiplicative
            else "Its swings keep their size, so it is subtracted"
        )
        sentences.append(f"There is a season of {lengths}. {kind}.")
    if season.shapes and season.memory:
        cycles = max(round(season.memory), 2)
        sentences[0] += (
            f" Its shape may drift, so it is taken from about the last {cycles:,} cycles."
        )
    if days := _named(dated.events, "date "):
        sentences.append(
            f"Some days stand out every year, and get effects of their own: {_some(days)}."
        )
    if _named(dated.events, MONTHLY):
        sentences.append("Some days stand out every month, and get effects too.")
    if dated.holidays:
        moving = _named(dated.events, "holiday ") or ANY_HOLIDAY in dated.events
        found = (
            "their effects are taken out with the season"
            if moving
            else "the past shows no effect of them"
        )
        sentences.append(f"It allows for {dated.holidays}: {found}.")
    closed = [*_named(dated.zero_on, "holiday "), *_named(dated.zero_on, ACTUAL)]
    closed += _named(dated.zero_on, FEAST)
    dates = _named(dated.zero_on, "date ")
    closed += dates if len(dates) <= _MOST_NAMED else [f"{len(dates)} dates of each year"]
    closed += [f"where {name!r} says so" for name, _ in dated.closing]
    if (phases := dated.profiles.get(CLOSED)) is not None:
        closed.append(f"{phases.sum():.0f} of every {_steps(len(phases), frequency)}")
    if closed:
        sentences.append(
            f"The series is taken to be closed, and forecast as zero: {_some(closed)}."
        )
    if skipped := _named(dated.skipped, "holiday "):
        sentences.append(
            f"Forecasts skip the days on which the series has no rows: {_some(skipped)}."
        )
    return sentences


def describe_effects(mix: Mix, history: Sample) -> list[str]:
    """Of the covariates, of closed spells, and of a shift."""
    if (season := mix.season) is None:
        return []

    def label(position: int) -> str:
        return as_text(mix.labels_at(np.array([position]), history)[0])

    sentences = []
    of_covariates = [size for size in season.sizes if size.is_of_a_covariate]
    if phrases := [f"{size.name!r} {size.phrase}" for size in of_covariates if not size.is_closed]:
        sentences.append(f"Of the covariates, {_some(phrases)}.")
    for first, last in season.dated.spells:
        sentences.append(
            f"The zeros from {label(first)} to {label(last)} are taken as a closure, and left out."
        )
    if season.shift:
        change = "rose" if season.shift.size > 0 else "fell"
        sentences.append(
            f"The level {change} at {label(season.shift.step)}, and is taken to stay there."
        )
    return sentences


def describe_borrowing(borrowed: Borrowed | None, mix: Mix) -> list[str]:
    if borrowed is None:
        return []
    others = f"{borrowed.lenders:,} other series"
    if not mix.never_negative or (mix.season and not mix.season.multiplicative):
        return [f"It borrows nothing from {others}, because its effects are not factors."]
    season = mix.season
    if season is None:
        return [f"It could borrow from {others}, but they have no season or effect in common."]
    dated = season.dated
    lent = {
        "covariates' effects": any(one.feature in borrowed.priors for one in dated.coefficients),
        "season": bool(season.periods),
        "holidays": bool(dated.holidays),
        "noise": True,
    }
    kin = f", and most from those of the same {listing(list(borrowed.kin))}" if borrowed.kin else ""
    return [
        f"It borrows its {listing([name for name in lent if lent[name]])} from {others}{kin}. "
        f"They decide {season.share_borrowed:.0%} of those effects, and its own past the rest."
    ]


def describe_set_aside(mix: Mix, history: Sample) -> list[str]:
    sentences = []
    if (launch := mix.set_aside.launch) is not None:
        label = as_text(mix.labels_at(np.array([launch]), history)[0])
        sentences.append(f"The zeros before {label} precede a launch, and are left out.")
    if mix.set_aside.outliers:
        labels, columns = mix.outliers(history)
        pairs = zip(columns["value"], labels, strict=True)
        named = [f"{value:.6g} at {as_text(label)}" for value, label in pairs][::-1]
        sentences.append(
            f"Ordinary values stand in for {counted(len(named), 'outlier')}: {_some(named)}."
        )
    return sentences


def last_value_doubt(set_aside: SetAside) -> str | None:
    far = [
        position for position, value, _ in set_aside.outliers if value >= 0 or not set_aside.returns
    ]
    if 0 not in far:
        return None
    return (
        "The last value is far from all the others, and the forecast does not follow it. If it "
        "is the start of a lasting shift, the next values will show that."
    )


def holidays_hint(history: Sample, periods: Sequence[int]) -> str | None:
    """For days or hours whose seasons include the week, as those that holidays move do."""
    daily = history.calendar and days_a_step(history.calendar) == 1
    seasons = natural_seasons(history.calendar)
    if not daily or not seasons or seasons[0 if seasons[0] <= 7 else -1] not in periods:
        return None
    return (
        "The series follows the week, so holidays may move it too. To allow for them, name a "
        "country or a region, as in holidays='US' (--holidays US)."
    )


def _named(events: Iterable[str], kind: str) -> list[str]:
    return [name.removeprefix(kind) for name in events if name.startswith(kind)]


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listing(names if more <= 1 else [*names[:_MOST_NAMED], f"{more} more"])


def _no_season(history: Sample, periods: Sequence[int], asked: int | None) -> str:
    if asked == 1:
        return "No season is taken out, as asked."
    if not periods:
        why = "its calendar has none" if history.calendar else "it has no calendar that shows one"
        return f"The series is taken to have no season, because {why}."
    length = _steps(periods[0], history.calendar)
    if len(history.values) < 2 * periods[0]:
        return f"The series is too short to show a season of {length}, which takes two cycles."
    return f"A test finds no season of {length}."


def _logs(mix: Mix, history: Sample, given: Transform) -> str:
    if given.kind != "none":
        return f"The transform {given.kind} is used, as asked."
    if np.nanmin(history.values) <= 0 and not any(
        m.preparation.transform.logs for m in mix.members
    ):
        return "Logs are not used, because the series is not always above zero."
    share = sum(member.weight for member in mix.members if member.preparation.transform.logs)
    if share >= 0.5:
        why = "its swings grow with its level"
    elif share >= 0.15:
        why = "the data leave open whether its swings grow with its level"
    else:
        why = "its swings do not grow with its level"
    return f"Models of the series' log have {share:.0%} of the weight, because {why}."


def _motions(members: pd.DataFrame) -> str:
    shares = dict.fromkeys(_MOTIONS, 0.0)
    for motion, weight in zip(members["motion"], members["weight"], strict=True):
        shares[motion] += weight
    parts = [
        f"{_MOTIONS[name]} ({share:.0%})"
        for name, share in sorted(shares.items(), key=lambda item: -item[1])
        if share >= _WORTH_NAMING
    ]
    return f"By how well each fits, the weight goes to {listing(parts)}."


def _moving_level(mix: Mix) -> str:
    decays = [lags.decay for member in mix.members if (lags := member.preparation.lags)]
    memory = np.exp(-np.log1p(-np.array(decays)) @ [member.weight for member in mix.members])
    kind = (
        "small or sparse counts" if mix.model.distribution.whole else "amounts that are often zero"
    )
    return (
        f"The values are {kind}, so they are modelled as {mix.model.distribution.label} about a "
        f"moving level. It rests on about the last {memory:.0f} values."
    )


def _seasonal_lags(mix: Mix) -> list[str]:
    long = [member for member in mix.members if member.preparation.lags]
    if not long:
        return []
    return [
        f"Models whose lags reach back up to {max(m.model.order for m in long):,} steps have "
        f"{sum(m.weight for m in long):.0%} of the weight, by their errors several steps ahead."
    ]


def _remembering(mix: Mix) -> list[str]:
    share = sum(member.weight for member in mix.members if member.model.volatility.remembers)
    sentence = f"Large moves come in spells, so GARCH models have {share:.0%} of the weight."
    return [sentence] if share >= _WORTH_NAMING else []


def _regimes(mix: Mix) -> str:
    share = sum(member.weight for member in mix.members if member.model.regimes > 1)
    if share < _WORTH_NAMING:
        return "The data show little sign of more than one regime."
    return f"Models with several regimes fit well enough to earn {share:.0%} of the weight."


def _steps(count: int, frequency: str | None) -> str:
    return f"{count:,} {period_name(frequency)}s"
