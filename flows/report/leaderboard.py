"""A comparison's verdict in plain words."""

import pandas as pd

from hmmar_core.engine import CONFIDENCE, counted, listing

from ..config.candidates import BASELINES, NAIVE, SEASONAL_NAIVE
from ..records.comparison import Comparison
from .wording import numbers

_SIGNIFICANT = 0.05
_SCORE_NAMES = {"loss": "loss", "mase": "MASE"}


def verdict(comparison: Comparison) -> list[str]:
    """Who won, and whether that is more than luck. The first sentence can stand alone."""
    score = comparison.ranked_by
    ranked = comparison.leaderboard.query("status == 'ok'").set_index("candidate")
    if ranked.loc[NAIVE, score] == ranked.loc[SEASONAL_NAIVE, score] and len(ranked) > 2:
        ranked = ranked.drop(SEASONAL_NAIVE)  # with no season, it is the naive forecast again
    winner, runner_up = ranked.index[:2]
    best, second = numbers(ranked[score][:2])
    rivals = [repr(name) for name in ranked.index[1:] if ranked.loc[name, "in_best_set"]]
    lead = (
        f"{winner!r} has the lowest {_SCORE_NAMES[score]}, "
        f"{best} against {second} for {runner_up!r}"
    )
    if ranked["mcs_p_value"].isna().all():
        sentences = [
            f"{lead}, but that may be luck.",
            "There are too few origins for a test, given how far their forecasts overlap. Ask for "
            "more origins, more spacing or a shorter horizon.",
        ]
    elif rivals:
        sentences = [
            f"{lead}, but that may be luck.",
            f"With {CONFIDENCE:.0%} confidence, the best is this one or "
            f"{'one of ' * (len(rivals) > 1)}{listing(rivals)}.",
        ]
    else:
        sentences = [
            f"{lead}, and that is more than luck.",
            f"With {CONFIDENCE:.0%} confidence, no other is as good.",
        ]
    if failed := [repr(name) for name in comparison.failed]:
        sentences.append(f"That leaves out {listing(failed)}, which failed.")
    if winner not in BASELINES:
        sentences.append(_against_the_baselines(ranked, score))
    if score != "loss":
        without = [repr(name) for name in ranked.index[ranked["loss"].isna()]]
        sentences.append(
            f"All are ranked by their errors alone, as there are no intervals from "
            f"{listing(without)}."
        )
    if comparison.to_serve != winner:
        sentences.append(
            f"winner.yaml has {comparison.to_serve!r}, the best that hmmar can serve."
            if comparison.to_serve
            else "No candidate that hmmar fits was scored, so there is no winner.yaml."
        )
    return sentences


def _against_the_baselines(ranked: pd.DataFrame, score: str) -> str:
    name = next(name for name in ranked.index if name in BASELINES)
    ours, theirs = ranked[score].iloc[0], ranked.loc[name, score]
    gain = f"{1 - ours / theirs if theirs else 0:.0%}"
    baseline = f"the {name.replace('_', ' ')} forecast"
    p_value = ranked.loc[name, "p_value"]
    if p_value < _SIGNIFICANT:
        return f"The winner beats {baseline} by {gain} (p = {p_value:.2g})."
    test = "" if pd.isna(p_value) else f", which is not significant (p = {p_value:.2g})"
    return f"The winner is {gain} ahead of {baseline}{test}."


def scope(comparison: Comparison) -> str:
    series = f"{comparison.n_series:,} series, " * (comparison.n_series > 1)
    origins = counted(comparison.origins, "origin")
    return f"{series}{origins}, up to {counted(comparison.horizon, 'step')} ahead"


def as_shown(leaderboard: pd.DataFrame) -> pd.DataFrame:
    """The ranked candidates, with text for reading."""
    ranked = leaderboard[leaderboard["status"] == "ok"]
    shown = ranked[["candidate"]].assign(**{n: numbers(ranked[n]) for n in ("loss", "mase", "mae")})
    for name in ranked.filter(like="coverage_"):
        shares = ranked[name].map("{:.0%}".format, na_action="ignore")
        shown[f"within {name.removeprefix('coverage_')}%"] = shares
    shown["p-value"] = ranked["p_value"].map(
        lambda p: f"{p:.3f}" if p >= 0.001 else "<0.001", "ignore"
    )
    shown["in best set"] = ranked["in_best_set"].map({True: "yes", False: ""})
    return shown.astype(object).fillna("")
