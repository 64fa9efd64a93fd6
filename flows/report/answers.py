"""In sentences: how far to trust a forecast, and what moves the series."""

from hmmar_core.engine import counted, listing

from ..records.series_summary import (
    HoldoutScores,
    NoHoldout,
    SeriesSummary,
)
from .wording import centre, number, numbers, steps, when

_ABOUT_EQUAL = 0.03  # errors that differ by a smaller share
_FEW_VALUES = 30
_FEW_BREACHES = 5  # that are expected
_TAIL = 0.05
_SIGNIFICANT = 0.05
_MOST_DAYS, _MOST_COVARIATES = 3, 8
_SCORES = {"mae": "a mean absolute error", "rmse": "a root mean squared error"}
_CYCLES = {"day": "Over the day", "week": "Over the week", "year": "Over the year"}


def trust(summary: SeriesSummary) -> list[str]:
    """A backtest's verdict if there is one. Otherwise, how the held-out values were forecast."""
    if summary.backtest:
        return summary.backtest.verdict[:1]
    if not (check := summary.holdout):
        return []
    if isinstance(check, NoHoldout):
        return [f"The forecast could not be checked on the last values. {check.reason}"]
    score = _score(summary)
    errors = {name: scores[score] for name, scores in check.errors.items()}
    shown = dict(zip(errors, numbers(errors.values()), strict=True))
    rivals = ["naive", "average"] if errors["average"] < errors["naive"] else ["naive"]
    compared = [
        f"{_against(errors['hmmar'], errors[name])} {baseline_name(name, check)} ({shown[name]})"
        for name in rivals
    ]
    sentences = [
        f"Tried on the last {steps(check.steps, summary)}, the same method had "
        f"{_SCORES[score]} of {shown['hmmar']}: {listing(compared)}."
    ]
    if check.within:
        level = max(check.within, key=float)
        within = f"{check.within[level]:,} of those {check.n:,} values"
        sentences.append(f"Its {level}% intervals held {within}.")
    if check.n < _FEW_VALUES:
        sentences.append("So few values give only a rough idea.")
    return sentences


def tail_quantiles(summary: SeriesSummary) -> list[str]:
    """Those of a backtest's quantiles that are far enough out to be a value at risk."""
    scores = summary.backtest.first_step["hmmar"] if summary.backtest else {}
    names = [key.removeprefix("exceedances_") for key in scores if key.startswith("exceedances_")]
    return [name for name in names if not _TAIL < float(name) < 1 - _TAIL]


def value_at_risk(summary: SeriesSummary, quantile: str) -> str:
    """Whether it held, by the tests of Kupiec and of Christoffersen."""
    assert summary.backtest is not None
    scores, chance = summary.backtest.first_step["hmmar"], float(quantile)
    count, expected = int(scores[f"exceedances_{quantile}"]), min(chance, 1 - chance) * scores["n"]
    if scores[f"p_kupiec_{quantile}"] < _SIGNIFICANT:
        verdict = "did not hold" if count > expected else "was too cautious"
    elif scores[f"p_christoffersen_{quantile}"] < _SIGNIFICANT:
        verdict = "held on average, but its breaches came in runs"
    else:
        verdict = "held" if expected >= _FEW_BREACHES else "held, on too few forecasts to be sure"
    limit = "value at risk" if chance < 0.5 else "upper limit"
    return (
        f"The {100 * chance:g}% {limit} {verdict}: {count:,} of {int(scores['n']):,} values "
        f"breached it, where {expected:,.1f} were expected."
    )


def lost_to_naive(summary: SeriesSummary) -> bool:
    """Whether the held-out values were forecast clearly worse than by the naive method."""
    if not isinstance(summary.holdout, HoldoutScores):
        return False
    errors = {name: scores[_score(summary)] for name, scores in summary.holdout.errors.items()}
    return errors["hmmar"] > (1 + _ABOUT_EQUAL) * errors["naive"]


def holdout_method(summary: SeriesSummary, check: HoldoutScores) -> str:
    count = check.steps // check.horizon
    start = when(check.start, summary)
    if check.start.isdecimal():
        start = f"step {start}"
    each = ", each" if count > 1 else ""
    return (
        f"Everything was chosen and fitted again on the {counted(check.fitted, 'value')} before "
        f"{start}. That model then made {counted(count, 'forecast')} of "
        f"{steps(check.horizon, summary)}{each} from the values before it."
    )


def baseline_name(name: str, check: HoldoutScores) -> str:
    if name == "average":
        return "the recent average"
    return "seasonal naive" if check.period > 1 else "repeating the last value"


def _score(summary: SeriesSummary) -> str:
    """A forecast of nothing but zeros would have the least absolute error on sparse values."""
    return "mae" if centre(summary) == "median" else "rmse"


def _against(own: float, other: float) -> str:
    if abs(own - other) <= _ABOUT_EQUAL * other:
        return "about as good as"
    if own < other:
        return f"{1 - own / other:.0%} better than"
    return f"{own / other - 1:.0%} worse than" if own < 10 * other else "worse than"


def cycles(summary: SeriesSummary) -> list[str]:
    """A sentence for each cycle of the season."""
    sentences = []
    for one in summary.effects.cycles if summary.effects else ():
        over = _CYCLES.get(one.cycle) or f"Over a cycle of {steps(one.period, summary)}"
        high, low = (f"{end.at} ({effect(end.effect, summary)})" for end in (one.high, one.low))
        is_flat = one.high.effect == one.low.effect
        sentences.append(
            f"{over}, it shows no pattern."
            if is_flat
            else f"{over}, it is highest {high} and lowest {low}."
        )
    return sentences


def drivers(summary: SeriesSummary) -> list[str]:
    """What each covariate does, the special days that matter most, and the closed ones."""
    covariates = summary.effects.covariates if summary.effects else {}
    days = clear_days(summary)
    phrases = [f"{name!r} {phrase}" for name, phrase in covariates.items()]
    moving = [
        f"{name} ({effect(size, summary)})" for name, size in days.items() if size is not None
    ]
    closed = [name for name, size in days.items() if size is None]
    sentences = []
    if phrases:
        sentences.append(f"Of the covariates, {listing(phrases[:_MOST_COVARIATES])}.")
    if more := phrases[_MOST_COVARIATES:]:
        sentences.append(f"effects.csv has {len(more):,} more.")
    if moving:
        sentences.append(
            f"Of the special days, it is moved most by {listing(moving[:_MOST_DAYS])}."
        )
    if len(closed) > _MOST_DAYS + 1:
        closed[_MOST_DAYS:] = [f"{len(closed) - _MOST_DAYS:,} other days"]
    if closed:
        sentences.append(f"It is closed on {listing(closed)}.")
    if summary.effects and summary.effects.unclear_days and not days:
        sentences.append("No special day has a clear effect.")
    return sentences


def clear_days(summary: SeriesSummary) -> dict[str, float | None]:
    """The special days, without those whose interval holds zero."""
    if not (effects := summary.effects):
        return {}
    return {name: size for name, size in effects.days.items() if name not in effects.unclear_days}


def set_aside(count: int) -> list[str]:
    if count == 1:
        return ["One outlier was set aside, and is in outliers.csv."]
    return [f"{count:,} outliers were set aside, and are in outliers.csv."] if count else []


def effect(size: float | None, summary: SeriesSummary) -> str:
    if size is None:
        return "closed"
    if summary.effects and summary.effects.in_percent:
        return f"{size:+z,.{int(abs(size) < 9.95)}f}%"
    return f"+{number(size)}" if size > 0 else number(size)
