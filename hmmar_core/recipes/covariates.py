"""Which covariates `auto`'s members take, and what it says of those that the past cannot judge."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..season.anchor import Anchor
from ..season.dated import Placement
from ..season.detection import less_phase_means
from ..season.shape import Season
from ..series.calendar import natural_seasons
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from ..words import counted

_LEAD = 12.0  # in twice the log-likelihood: one that chance could give
_ROWS_A_COVARIATE = 15
_TOLD_APART = 0.02  # of a covariate's changes, by their squares, that must not follow the season
_NEARLY_STRAIGHT = 0.05  # of the variance of the covariates' effect, that lines may leave


def for_the_members(
    history: Sample, place: Placement, season: Season | None, hold_back: int
) -> tuple[str, ...]:
    """All that act, if their effects are plain sums and there is no other; and else none.

    That is the usual case in economics. As regressors of the members, they may then act through
    the lags, and differ by regime.
    """
    if season is None or season.multiplicative or season.periods:
        return ()
    dated = season.dated
    lines = tuple(one for one in dated.coefficients if one.feature.is_plain)
    names = tuple(
        name for name in history.exog_names if any(one.feature.covariate == name for one in lines)
    )
    if not names or history.categories or not replace(dated, coefficients=()).is_empty:
        return ()
    whole, straight = dated.effects(place), replace(dated, coefficients=lines).effects(place)
    if np.var(whole - straight) > _NEARLY_STRAIGHT * np.var(whole):
        return ()
    as_changes = Preparation(Transform("diff"), max(hold_back - 1, 0), exog_changes=True)
    for preparation in (Preparation(hold_back=hold_back), as_changes):
        sample = replace(preparation, covariates=names).sample(history)
        rows = np.column_stack([sample.response, sample.covariates])
        is_roomy = len(rows) >= _ROWS_A_COVARIATE * len(names) and np.isfinite(rows).all()
        if not is_roomy or not _are_distinct(rows[:, 1:]):
            return ()
    # An effect on the level alone misleads a member, whose lags would carry it on.
    values, columns = (
        history.values,
        history.keeping([history.exog_names.index(n) for n in names]).exog,
    )
    columns = columns[: len(values)]
    as_regressors = min(_error(values, columns), _error(np.diff(values), np.diff(columns, axis=0)))
    return (
        names
        if as_regressors <= _error(values - whole, columns[:, :0]) + _LEAD / len(values)
        else ()
    )


def _error(values: Floats, columns: Floats) -> float:
    """The log of the mean squared error that a trend, two lags and these covariates leave."""
    table = np.column_stack(
        [
            values[2:],
            np.vander(np.arange(len(values) - 2), 2),
            values[1:-1],
            values[:-2],
            columns[2:],
        ]
    )
    table = table[np.isfinite(table).all(axis=1)]
    residuals = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
    return float(np.log(np.mean(residuals**2) + 1e-300))


def without_their_effects(season: Season) -> Season:
    return replace(season, dated=replace(season.dated, coefficients=()), optimism=1.0)


def _are_distinct(columns: Floats) -> bool:
    """Whether each varies, and none nearly follows from the others."""
    deviations = columns.std(axis=0)
    if not (deviations > 1e-9 * np.abs(columns).max(axis=0)).all():
        return False
    scaled = (columns - columns.mean(axis=0)) / deviations
    return bool(np.linalg.eigvalsh(scaled.T @ scaled / len(scaled)).min() > 0.01)


def notes(history: Sample, season: Season | None) -> list[str]:
    acting = {one.feature.covariate for one in season.dated.coefficients} if season else set()
    acting |= {name for name, _ in season.dated.closing} if season else set()
    acting |= {size.name for size in season.sizes} if season else set()
    present = ~np.isnan(history.values)
    sentences = []
    for name, column in zip(history.exog_names, history.exog[: len(present)].T, strict=True):
        known = column[present & ~np.isnan(column)]
        if name not in acting:
            reason = "there are too few values to show its effect"
            if len(np.unique(known)) < 2:
                reason = "it has never varied, so its effect is unknown"
            sentences.append(f"The covariate {name!r} is left out, because {reason}.")
        elif missing := int(present.sum()) - len(known):
            is_categorical = name in history.categories
            stand_in = "have no effect" if is_categorical else "lie between its neighbours"
            sentences.append(
                f"The covariate {name!r} is missing on {counted(missing, 'past row')}. There, it "
                f"is taken to {stand_in}."
            )
    return sentences


def doubts(history: Sample, season: Season | None) -> list[str]:
    return [
        f"The covariate {name!r} has only ever moved with the season, so the past cannot tell "
        "their effects apart. Do not trust the forecast if the covariate moves at another time, "
        "or set season to 1 to give it the whole effect."
        for name in _confounded(history, season)
    ]


def _confounded(history: Sample, season: Season | None) -> list[str]:
    """The covariates that have only ever moved with a cycle."""
    if season is None or not history.exog_names:
        return []
    periods = (
        natural_seasons(history.calendar)[:1] if not season.shapes else [len(season.shapes[-1])]
    )
    changes = np.diff(history.covariates, axis=0)
    complete = np.isfinite(changes).all(axis=1)
    if not periods or complete.sum() < 2 * periods[0]:
        return []
    phases = Anchor.of(history).own_place(history).positions[1:] % periods[0]
    left = less_phase_means(changes[complete], phases[complete])
    alike = (left**2).sum(axis=0) < _TOLD_APART * (changes[complete] ** 2).sum(axis=0)
    names = [name for name, same in zip(history.exog_names, alike, strict=True) if same]
    return [name for name in names if not season.dated.closing_states(name)]
