"""Which covariates `auto`'s members can take, and which the past cannot tell from the season."""

from dataclasses import replace

import numpy as np

from ..arrays import Integers
from ..parts.mean.design import estimable
from ..season.dated import COVARIATE
from ..season.detection import less_phase_means
from ..season.shape import Season
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from ..words import counted

_TOLD_APART = 0.02  # of a covariate's changes, by their squares, that must not follow the season


def varying(history: Sample) -> tuple[str, ...]:
    """The covariates that take more than one value. One shop of many may never have promoted."""
    columns = zip(history.exog_names, history.exog[: len(history.values)].T, strict=True)
    return tuple(name for name, own in columns if len(np.unique(own[~np.isnan(own)])) > 1)


def for_the_members(
    adjusted: Sample, season: Season | None, hold_back: int
) -> tuple[list[str], list[str]]:
    """The covariates that the members take, and those that are left out altogether.

    The season has the rest, which mark events. A covariate must vary after the held-back rows.
    """
    events = (*season.dated.events, *season.dated.zero_on) if season else ()
    names = [name for name in adjusted.exog_names if COVARIATE + name not in events]
    taken = tuple(names)
    as_changes = Preparation(Transform("diff"), max(hold_back - 1, 0), exog_changes=True)
    for preparation in (Preparation(hold_back=hold_back), as_changes)[: 2 if hold_back else 1]:
        sample = replace(preparation, covariates=taken).sample(adjusted)
        taken = tuple(sample.exog_names[column] for column in estimable(sample))
    return list(taken), [name for name in names if name not in taken]


def notes(left_out: list[str], history: Sample, hold_back: int) -> list[str]:
    def reason(name: str) -> str:
        if name not in varying(history):
            return "it has never varied, so its effect is unknown"
        first = counted(hold_back, "value")
        return f"it does not vary after the first {first}, which serve only as lags"

    return [f"The covariate {name!r} is left out, because {reason(name)}." for name in left_out]


def doubts(history: Sample, positions: Integers, season: Season | None) -> list[str]:
    return [
        f"The covariate {name!r} has only ever moved with the season, so the past cannot tell "
        "their effects apart. The season gets both, and the forecast will not follow the "
        "covariate if it moves at another time. To let it, set season to 1."
        for name in _confounded(history, positions, season)
    ]


def _confounded(history: Sample, positions: Integers, season: Season | None) -> list[str]:
    """The covariates that have only ever moved with the season."""
    if season is None or not season.shapes:
        return []
    changes, phases = np.diff(history.covariates, axis=0), positions[1:] % len(season.shapes[-1])
    complete = np.isfinite(changes).all(axis=1)
    if not history.exog_names or not complete.any():
        return []
    left = less_phase_means(changes[complete], phases[complete])
    alike = (left**2).sum(axis=0) < _TOLD_APART * (changes[complete] ** 2).sum(axis=0)
    names = [name for name, same in zip(history.exog_names, alike, strict=True) if same]
    return [name for name in names if COVARIATE + name not in season.dated.zero_on]
