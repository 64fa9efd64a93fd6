"""Forecasts scored by horizon, and compared."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..arrays import Floats
from ..words import counted, listing
from .exceedances import exceedance_columns, exceedance_verdict
from .request import Request

MODEL, SEASONAL = "hmmar", "seasonal_naive"
PLACE = "place"  # the column that counts origins on one clock for all the sequences
BASELINES = {
    "ar": "the AR baseline",
    "naive": "the naive forecast",
    SEASONAL: "the seasonal naive forecast",
}
_SIGNIFICANT = 0.05


def score_table(forecasts: pd.DataFrame, request: Request) -> pd.DataFrame:
    """A row for each step and model. The tests compare a baseline's losses with hmmar's."""
    levels, quantiles = request.levels, Request(1, request.levels).probabilities
    rows = []
    keys = [PLACE, forecasts["id"].astype(object)] if "id" in forecasts else PLACE
    for step, at_step in forecasts.set_index(keys).groupby("step"):
        ours = at_step[at_step["model"] == MODEL]
        for name, made in at_step.groupby("model", sort=False):
            actual = made["actual"]
            pinball = [(actual - made[c]) * (q - (actual < made[c])) for c, q in quantiles.items()]
            row = {
                "step": step,
                "model": name,
                "n": len(made),
                "crps": made["crps"].mean(),
                "log_score": made["log_score"].mean(),
                "mae": (actual - made["median"]).abs().mean(),
                "rmse": np.sqrt(((actual - made["mean"]) ** 2).mean()),
                "pinball": np.mean(pinball),
            }
            for level in levels:
                low, high = made[f"lo_{level:g}"], made[f"hi_{level:g}"]
                row[f"coverage_{level:g}"] = actual.between(low, high).mean()
                row[f"width_{level:g}"] = (high - low).mean()
            for score, sign in (("crps", 1), ("log_score", -1)):
                # Sequences may move together, so all those at one origin are one piece of evidence.
                excess = sign * (made[score] - ours.loc[made.index, score]).groupby(PLACE).mean()
                test = (
                    (np.nan, np.nan) if name == MODEL else diebold_mariano(excess.to_numpy(), step)
                )
                row[f"dm_{score}"], row[f"p_{score}"] = test
            row["mase"] = ((actual - made["median"]).abs() / made["scale"]).mean()
            for probability in request.quantiles:
                row |= exceedance_columns(made, probability, step)
            rows.append(row)
    return pd.DataFrame(rows)


def sum_scores(sums: pd.DataFrame, request: Request) -> pd.DataFrame:
    """A row a step, for hmmar's forecasts of the sums of steps 1 to h, which have no density."""
    scores = score_table(sums.assign(model=MODEL, log_score=np.nan, scale=np.nan), request)
    return scores.filter(regex="^(?!model$|mase$|log_score$|dm_|p_crps$|p_log_score$)")


def sums_verdict(scores: pd.DataFrame) -> list[str]:
    """How the forecasts of the longest sum did, by their rows of `sum_scores`."""
    longest = scores[scores["step"] == scores["step"].max()]
    count = longest["n"].sum()
    findings = [
        f"the {name.removeprefix('coverage_')}% interval held {column @ longest['n'] / count:.0%}"
        for name, column in longest.filter(like="coverage_").items()
    ]
    for name, column in longest.filter(like="exceedances_").items():
        quantile, beyond = name.removeprefix("exceedances_"), column.sum() / count
        covered = beyond if float(quantile) <= 0.5 else 1 - beyond
        findings.append(f"the {quantile} quantile covered {covered:.0%}")
    sums = f"{counted(int(count), 'sum')} over {counted(int(longest['step'].max()), 'step')}"
    return [f"Of {sums}, {listing(findings)}."] if findings else []


def diebold_mariano(excess: Floats, step: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean excess loss of zero; NaN if too few.

    With Harvey, Leybourne and Newbold's small-sample correction. Where the autocovariances up to
    step - 1 sum to less than nothing, Bartlett's weights are used.
    """
    n = len(excess)
    if n <= 2 * step:
        return np.nan, np.nan
    centred = excess - excess.mean()
    covariances = np.array([(centred[lag:] * centred[: n - lag]).sum() / n for lag in range(step)])
    covariances[1:] *= 2
    variance = covariances.sum()
    if variance <= 0:
        variance = (covariances * (1 - np.arange(step) / step)).sum()
    if variance <= 0:
        return 0.0, 1.0
    statistic = excess.mean() * np.sqrt((n + 1 - 2 * step + step * (step - 1) / n) / variance)
    return float(statistic), float(2 * stdtr(n - 1, -abs(statistic)))


def significant_winner(lead: float, statistic: float, p_value: float) -> int:
    """1 if hmmar's `lead` over a baseline is significant, -1 if the baseline's is, and else 0."""
    return int(np.sign(lead)) if p_value < _SIGNIFICANT and lead * statistic > 0 else 0


def comparison(label: str, score: str, ours: pd.Series, theirs: pd.Series) -> str:
    """hmmar's row of scores against a baseline's, in words. Only a significant gap has a winner."""
    p_value = theirs[f"p_{score}"]
    ours_first = f"{ours[score]:.4g} against {theirs[score]:.4g}"
    theirs_first = f"{theirs[score]:.4g} against {ours[score]:.4g}"
    winner = _winner(score, ours, theirs)
    if winner > 0:
        return f"hmmar beats {label} ({ours_first}; significant, p = {p_value:.2g})"
    if winner < 0:
        return f"{label} beats hmmar ({theirs_first}; significant, p = {p_value:.2g})"
    test = "too few origins to test" if np.isnan(p_value) else f"p = {p_value:.2g}"
    return f"hmmar cannot be told from {label} ({ours_first}; {test})"


def _winner(score: str, ours: pd.Series, theirs: pd.Series) -> int:
    lead = (theirs[score] - ours[score]) * (-1 if score == "log_score" else 1)
    return significant_winner(lead, theirs[f"dm_{score}"], theirs[f"p_{score}"])


def verdict(scores: pd.DataFrame, baselines: Mapping[str, str] = BASELINES) -> list[str]:
    """Who wins on CRPS and on log score: at the first step, and where else a baseline does."""
    ours = scores[scores["model"] == MODEL].set_index("step")
    sentences = []
    for name, label in baselines.items():
        theirs = scores[scores["model"] == name].set_index("step")
        if theirs.empty:
            continue
        first, *later = theirs.index
        for score, words in (("crps", "CRPS"), ("log_score", "log score")):
            result = comparison(label, score, ours.loc[first], theirs.loc[first])
            sentence = f"On {words} at step {first}, {result}."
            if lost := sum(_winner(score, ours.loc[step], theirs.loc[step]) < 0 for step in later):
                sentence += (
                    f" The baseline is significantly better at {lost} of "
                    f"{counted(len(later), 'later step')}."
                )
            sentences.append(sentence)
    return sentences + exceedance_verdict(ours.iloc[0], list(ours))
