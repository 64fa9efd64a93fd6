"""A summary in plain words, for the terminal, the report and Prefect's page."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from hmmar_core.engine import (
    DISTRIBUTIONS,
    KNOWN_COVARIATES,
    VOLATILITIES,
    calendar,
    counted,
    listing,
    regime_name,
    significant_winner,
)

from ..records.series_summary import (
    Form,
    Outlook,
    SeriesSummary,
)
from ..records.summary import JobSummary
from ..records.tables import BREAK_LEVEL

_ROUNDING = 1e-13  # values that differ by a smaller share are the same but for rounding


def number(value: float | None) -> str:
    return numbers([value])[0]


def numbers(values: Iterable[float | None], usual_spread: float = 0.0) -> list[str]:
    """A column with the same decimals throughout: four digits of its largest, two of its spread.

    No decimals are added to tell apart values that lie within their series' `usual_spread`.
    """
    column = [math.nan if value is None else float(value) for value in values]
    finite = [value for value in column if math.isfinite(value)] or [0.0]
    size, spread = max(map(abs, finite)) or 1.0, max(finite) - min(finite)
    spread = max(spread, usual_spread)
    finest = min(size, max(100 * spread, 1e-9 * size)) if spread > _ROUNDING * size else size
    decimals = 3 - math.floor(math.log10(finest))
    form = f".{max(decimals, 0)}f" if 1e-5 < size < 1e15 else ".4g"
    return [format(value, "z," + form) if math.isfinite(value) else "" for value in column]


def steps(count: int, summary: SeriesSummary) -> str:
    """Such as "28 days"."""
    return counted(count, calendar.period_name(summary.frequency))


def duration(stay: float | None, summary: SeriesSummary) -> str:
    """A stay far longer than the data is one that the data never show ending."""
    if stay is None or stay > 100 * summary.selected.n_obs:
        return "endless"
    decimals = 1 if stay < 10 else 0
    return f"{stay:,.{decimals}f} {calendar.period_name(summary.frequency)}s"


def when(time: str, summary: SeriesSummary) -> str:
    """An ISO time as its period: 2010, 2010Q4, 2010-10 or 2010-10-01 08:00."""
    step = calendar.period_name(summary.frequency)
    if step == "quarter":
        return f"{time[:4]}Q{(int(time[5:7]) + 2) // 3}"
    time = re.sub(r"T(\d\d:\d\d)(:00(?!\.))?", r" \1", time)
    return time[: {"year": 4, "month": 7}.get(step)]


def latest(times: list[str]) -> str:
    """Of times in ISO 8601, which sort as text; or of step numbers, which do not."""
    return max(times, key=int) if all(map(str.isdecimal, times)) else max(times)


def _spoken(time: str, summary: SeriesSummary) -> str:
    """With its weekday, if steps are days or less: a quiet Sunday should not look like a fall."""
    if time.isdecimal():
        return time if summary.frequency else f"step {time}"
    is_daily = summary.frequency and calendar.days_a_step(summary.frequency) == 1
    return (f"{pd.Timestamp(time).day_name()} " if is_daily else "") + when(time, summary)


def form(selected: Form) -> str:
    independent = selected.dynamics == "independent" and selected.regimes > 1
    regimes = counted(selected.regimes, "independent regime" if independent else "regime")
    if selected.breaks:
        regimes = counted(selected.breaks, "break")
    lags = _lags(str(selected.lags or "0"), selected.order)
    noise = DISTRIBUTIONS[selected.noise or "normal"].label
    volatility = VOLATILITIES[selected.volatility or "constant"].label
    hamilton = ", in Hamilton's mean-adjusted form" if selected.mean_adjusted else ""
    return listing([regimes, lags, *filter(None, [volatility, noise])]) + hamilton


def centre(summary: SeriesSummary) -> str:
    """The column that stands for a forecast. The median of small counts is mostly zero."""
    return "median" if DISTRIBUTIONS[summary.selected.noise or "normal"].scaled else "mean"


def _lags(written: str, reach: int) -> str:
    """They are written as an order, as each regime's ("2/0"), or as chosen lags ("1+mean1-7")."""
    if written.isdecimal():
        return counted(reach, "lag") if reach else "no lags"
    if re.fullmatch(r"[\d/]+", written):
        return f"{written} lags"
    terms = written.removesuffix(" alone").split("+")
    if len(terms) > 4 or "mean" in written:
        return f"lags and averages up to {reach:,} steps back"
    return f"{'the lags' if terms[1:] else 'the lag'} {listing(terms)}"


def spread_columns(summary: SeriesSummary) -> list[str]:
    """What a table of the regimes shows of their volatility."""
    return summary.spread or ["sigma"]


def cell_labels(selection: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each cell's row and column, in a picture of the grid."""
    independent = (selection["dynamics"] == "independent") & (selection["regimes"] > 1)
    rows = "K=" + selection["regimes"].astype(str) + np.where(independent, " independent", "")
    if "breaks" in selection:
        in_turn = selection["breaks"] == selection["regimes"] - 1
        rows = rows.mask(in_turn, (selection["regimes"] - 1).map(partial(counted, noun="break")))
    for column, kinds in (("volatility", VOLATILITIES), ("noise", DISTRIBUTIONS)):
        if column in selection:
            rows += [f" {name}" if kinds[name].label else "" for name in selection[column]]
    lags = selection.get("lags", selection["order"]).astype(str)
    return rows, ("p=" + lags).where(lags.str.len() < 16, "chosen lags")


def headline(summary: JobSummary) -> str:
    """One sentence, which holds none of the user's text."""
    if not (count := len(summary.series)):
        return "There is no model in service."
    if summary.layout == "many":
        return f"{count:,} series {'has' if count == 1 else 'have'} a forecast."
    selected = summary.series[0].selected
    if ensemble := summary.series[0].ensemble:
        if ensemble.members == 1:
            return f"The forecast comes from one model, which has {form(selected)}."
        return (
            f"The forecast is a mix of {counted(ensemble.members, 'model')}. The heaviest, with "
            f"{percent(ensemble.heaviest)} of the weight, has {form(selected)}."
        )
    whose = {"pooled": f" of all {count:,} series", "joint": f" of the {count} series together"}
    score = f"{summary.criterion.upper()} {getattr(selected, summary.criterion):,.2f}"
    return f"The model{whose.get(summary.layout, '')} has {form(selected)} ({score})."


def commonest_form(summary: JobSummary) -> str:
    commonest, times = Counter(form(one.selected) for one in summary.series).most_common(1)[0]
    heaviest = " heaviest" if summary.series[0].ensemble else ""
    return f"The commonest{heaviest} model ({times:,} series) has {commonest}."


def regime(summary: SeriesSummary, number: int) -> str:
    return regime_name(number, summary.regimes[number].description)


def capitalised(text: str) -> str:
    """The rest keeps its case, as it may hold the names of series."""
    return text[:1].upper() + text[1:]


def as_sentence(text: str) -> str:
    """The reader's remarks and a refit's reasons are written as clauses."""
    return capitalised(text) + ("" if text.endswith(".") else ".")


def current_regime(summary: SeriesSummary) -> str:
    if len(summary.regimes) == 1:
        return "With one regime, it never switches."
    now = summary.current_regime
    about, name = summary.regimes[now], capitalised(regime(summary, now))
    length, chance = duration(about.duration, summary), percent(about.probability)
    recurs = length != "endless" and not summary.selected.breaks
    stay = f" A stay lasts {length} on average." if recurs else ""
    return f"{name} is the likeliest now ({when(summary.now, summary)}), at {chance}.{stay}"


def spells(summary: SeriesSummary, table: pd.DataFrame, most: int) -> list[str]:
    """For each regime, when it held. Of too many spells, the longest and the last are named."""
    sentences = []
    for number in range(len(summary.regimes)):
        own = table[table["regime"] == number]
        longest = own[:-1].nlargest(most - 1, "length", keep="last").sort_index()
        named = [
            f"{when(start, summary)} " + ("alone" if start == end else f"to {when(end, summary)}")
            for start, end in pd.concat([longest, own[-1:]])[["start", "end"]].to_numpy()
        ]
        if len(own) > most:
            named.append(counted(len(own) - most, "other spell"))
        prefix = "at steps " if summary.end.isdecimal() else ""
        sentences.append(prefix + listing(named) if named else "never the likeliest")
    return sentences


def breaks(summary: SeriesSummary, table: pd.DataFrame) -> list[str]:
    """For each break, when the new regime began."""
    sentences = []
    prefix = "step " if summary.end.isdecimal() and not summary.frequency else ""
    for row in table.to_dict("records"):
        date, lower, upper = (when(row[name], summary) for name in ("date", "lower", "upper"))
        span = f"{lower} alone" if lower == upper else f"{lower} to {upper}"
        doubt = ""
        if row["probability"] <= 0.99:
            doubt = f" The chance that it has begun at all is {percent(row['probability'])}."
        sentences.append(
            f"{capitalised(regime(summary, row['break']))} begins at {prefix}{date} "
            f"({BREAK_LEVEL}% interval {span}).{doubt}"
        )
    return sentences


def outlook(summary: SeriesSummary, forecast: pd.DataFrame) -> str:
    """The first step and the last, with the widest interval. After a closed one, the next open."""
    levels = sorted((name[3:] for name in forecast if name.startswith("lo_")), key=float)[-1:]
    is_zero = ((forecast["mean"] == 0) & (forecast["std"] == 0)).to_numpy()
    parts = []
    for at in sorted({0, int(is_zero.argmin()), len(forecast) - 1}):
        row = forecast.iloc[at]
        time = _spoken(row["time"], summary) if row["time"] else f"step {row['step']}"
        if is_zero[at]:
            has_open_steps = summary.effects or not is_zero.all()
            parts.append(f"0 for {time}" + (" (closed)" if has_open_steps else ""))
            continue
        bounds = [row[f"{side}_{level}"] for level in levels for side in ("lo", "hi")]
        median, *ends = numbers([row[centre(summary)], *bounds])
        if centre(summary) == "mean" and all(float(end).is_integer() for end in bounds):
            ends = [f"{end:,.0f}" for end in bounds]
        interval = f" ({levels[0]}% interval {ends[0]} to {ends[1]})" if levels else ""
        parts.append(f"{median} for {time}{interval}")
    if len(parts) > 1:
        parts[-1] = f"and {parts[-1]}"
    return f"The {centre(summary)} forecast of {summary.value} is {', '.join(parts)}."


def on_average(summary: SeriesSummary) -> str:
    """The whole horizon, beside as many of the last values, or all of a shorter series."""
    if not (view := summary.outlook) or view.steps == 1:
        return ""
    ahead, last = numbers([view.mean, view.last_mean], _usual_spread(view))
    return (
        f"It is expected to average {ahead} over the next {steps(view.steps, summary)}, "
        f"against {last} over the last {min(view.steps, view.recent_steps):,}."
    )


def against(now: float, before: float, period: str) -> str:
    """Such as "1,200, against 400 before: up 200%"."""
    shown = numbers([now, before])
    size = f" {abs(now / before - 1):,.0%}" if before > 0 and now >= 0 else ""
    return f"{shown[0]}, against {shown[1]} {period}: {'up' if now > before else 'down'}{size}"


def _usual_spread(view: Outlook | None) -> float:
    """A series that has never moved needs no decimals beyond those of its size."""
    return view.recent_std if view and view.recent_std else math.inf


def percent(probability: float) -> str:
    """Never rounded to a certainty."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def largest_first(summary: JobSummary) -> list[SeriesSummary]:
    """Many series, by their recent mean. A model from an earlier release has only its forecast."""

    def size(one: SeriesSummary) -> float:
        if one.outlook is None:
            return abs(one.next_value or 0.0)
        return math.hypot(one.outlook.recent_mean or 0.0, one.outlook.recent_std or 0.0)

    return sorted(summary.series, key=size, reverse=True)


def change(before: float | None, ahead: float | None) -> str:
    """In percent; blank where that would mean nothing."""
    if before and ahead is not None and min(before, ahead) >= 0:
        return f"{ahead / before - 1:+z,.0%}"
    return ""


def overview(summary: JobSummary, most: int) -> pd.DataFrame:
    """A row for each of the largest series. The regimes of a mix are left to the files."""
    rows = []
    for one in largest_first(summary)[:most]:
        last = one.outlook.last_mean if one.outlook else None
        ahead = one.outlook.mean if one.outlook else None
        row = {"id": one.id}
        names = "next value", "mean before", "mean ahead"
        shown = numbers([one.next_value, last, ahead], _usual_spread(one.outlook))
        row |= zip(names, shown, strict=True)
        row["change"] = change(last, ahead)
        if not one.ensemble:
            now = regime(one, one.current_regime).removeprefix("regime ")
            row["regime now"] = now if len(one.regimes) > 1 else "the only one"
        rows.append(row)
    return pd.DataFrame(rows).fillna("")


def backtest_tally(summary: JobSummary) -> str | None:
    scores = [one.backtest.first_step for one in summary.series if one.backtest]
    if not scores:
        return None
    ar, naive = (Counter(_winner(one, name) for one in scores) for name in ("ar", "naive"))
    tally = (
        f"On one-step CRPS, hmmar beats the AR baseline on {ar[1]:,} of {len(scores):,} series and "
        f"loses to it on {ar[-1]:,}. It beats the naive forecast on {naive[1]:,} and loses to it "
        f"on {naive[-1]:,}. Only significant gaps count."
    )
    if any(one.backtest and KNOWN_COVARIATES in one.backtest.verdict for one in summary.series):
        tally += f" {KNOWN_COVARIATES}"
    if n_series := sum(bool(one.backtest and one.backtest.failed_refits) for one in summary.series):
        tally += (
            f" In {n_series:,} series, some origins had no sound fit and kept an earlier model."
        )
    return tally


def _winner(scores: dict[str, dict[str, float]], baseline: str) -> int:
    theirs = scores[baseline]
    if None in (theirs["crps"], scores["hmmar"]["crps"], theirs["dm_crps"], theirs["p_crps"]):
        return 0
    lead = theirs["crps"] - scores["hmmar"]["crps"]
    return significant_winner(lead, theirs["dm_crps"], theirs["p_crps"])
