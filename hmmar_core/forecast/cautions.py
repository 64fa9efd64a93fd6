"""Reasons to doubt a forecast that lie in its steps: their dates, and what is planned for them."""

from collections.abc import Iterator

import numpy as np

from ..model.mix import Mix
from ..season.dated import Placement
from ..series.sample import Sample

_FAR = 0.5  # of a covariate's past range, beyond it


def cautions(mix: Mix, history: Sample, place: Placement) -> Iterator[str]:
    """`place` has the rows of the `history`, and then the steps of the forecast."""
    if mix.season is None:
        return
    dated = mix.season.dated
    if dated.holidays and place.times is not None:
        yield from filter(None, [dated.holidays.shortfall(place.times[-1].date())])
    for name, seen in dated.ranges.items():
        planned = place.covariates[name][len(history.values) :]
        planned = np.where(np.isin(planned, dated.closing_states(name)), np.nan, planned)
        if seen.codes:
            for code in np.setdiff1d(planned[~np.isnan(planned)], seen.codes).tolist():
                label = history.categories.get(name, {}).get(code, f"{code:g}")
                yield (
                    f"The covariate {name!r} has never been {label!r} before, so the forecast "
                    "gives it the usual effect. Check its spelling."
                )
            continue
        margin = _FAR * (seen.high - seen.low)
        is_far = (planned < seen.low - margin) | (planned > seen.high + margin)
        if is_far.any():
            step = int(is_far.argmax())
            past = f"{seen.low:g} to {seen.high:g}" if margin else f"always {seen.low:g}"
            yield (
                f"The covariate {name!r} is {planned[step]:g} at step {step + 1}, far outside its "
                f"past range ({past}). Its effect there is a guess."
            )
