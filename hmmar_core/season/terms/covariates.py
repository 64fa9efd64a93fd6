"""The user's covariates: a line for each, and curves, echoes and hours as the data show them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats
from ..dated import DatedEffects
from ..features import Coefficient, Feature, Range, Shape, feature_column
from ..regression.ridge import Block
from .term import Coefs, Term, of_kind

_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles
_VALUES_A_CURVE = 40
_FAR_FROM_ZERO = 0.2  # of its median: a covariate that is never lower acts by its log
# The penalties, as `Block` takes them. Tuned on power, bicycles and weekly sales.
_LINE_FLOOR = 0.3
_CURVE_SIZE = 0.5
_BEND = 2.0  # times a curve's usual size, in the slope after a knot
_CAUTION = 1.5


class Covariates(Term):
    def blocks(self) -> list[Block]:
        blocks = []
        for name in self.ranges:
            lines, *extras = self._features(name)
            if self.ranges[name].codes:  # other series may have seen more categories
                borrowed = of_kind(Feature, self.grid.priors)
                lines += [key for key in borrowed if (key.covariate, key.shape) == (name, "is")]
            blocks.append(self._block(lines, sizes=1.0, floor=_LINE_FLOOR, sparse=True))
            for features in extras:
                blocks.append(self._block(features, sizes=_CURVE_SIZE, caution=_CAUTION))
        return [block for block in blocks if block]

    def stored(self, effects: DatedEffects, coefs: Coefs) -> DatedEffects:
        coefficients = [
            Coefficient(feature, coefs[feature], self._centre(feature))
            for feature in of_kind(Feature, coefs)
        ]
        ranges = dict(self.ranges)
        if self.grid.borrowed and self.grid.priors:  # what the others have seen is no guess
            for name in ranges.keys() & self.grid.borrowed.ranges.keys():
                ranges[name] = ranges[name].joined(self.grid.borrowed.ranges[name])
        return replace(effects, coefficients=tuple(coefficients), ranges=ranges)

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """Of the covariates that are ever known at an open step."""
        ranges = {}
        for name in self.grid.place.covariates:
            if len(values := self.seen(name)):
                codes = np.unique(values).tolist() if name in self.grid.categories else ()
                ranges[name] = Range(float(values.min()), float(values.max()), tuple(codes))
        return ranges

    def seen(self, name: str) -> Floats:
        """The covariate's values at the steps that the regression is fitted to."""
        values = self.grid.place.covariates[name][np.isfinite(self.grid.values)]
        return values[~np.isnan(values)]

    def acts_by_its_log(self, name: str) -> bool:
        borrowed = [key for key in of_kind(Feature, self.grid.priors) if key.covariate == name]
        values = self.seen(name)
        if borrowed:
            return bool(values.min() > 0) and any(feature.shape == "log" for feature in borrowed)
        return bool(values.min() > _FAR_FROM_ZERO * np.median(values) > 0)

    def _features(self, name: str) -> Iterator[list[Feature]]:
        """The lines, and then groups of further features."""
        grid, values = self.grid, self.seen(name)
        if codes := self.ranges[name].codes:
            yield [Feature(name, "is", code) for code in codes]
            return
        shape: Shape = "log" if grid.by_factors and self.acts_by_its_log(name) else "line"
        line = Feature(name, shape)
        yield [line]
        if len(values) < _VALUES_A_CURVE or grid.for_others:
            return
        memories = [1.0] if grid.steps_a_day <= 1 else [grid.steps_a_day / 8, grid.steps_a_day]
        memories += [7.0] * (grid.steps_a_day == 1)
        yield [replace(line, memory=max(memory, 1.0)) for memory in memories]
        if len(np.unique(values)) <= 2:
            yield [replace(line, profile=hour) for hour in grid.hours]
            return
        curve = _curve(name, values)
        yield curve
        if grid.steps_a_day > 1:
            for memory in memories:
                yield [replace(feature, memory=max(memory, 1.0)) for feature in curve]
        if grid.hours:
            yield [
                replace(one, profile=wave)
                for one in (line, *curve[1::2])
                for wave in ("day cos", "day sin")
            ]

    def _block(self, features: Sequence[Feature], sizes: float, **penalty: Any) -> Block | None:
        """Without the features that never vary, unless other series have shown their effect."""
        present = np.isfinite(self.grid.values)
        keys, columns, deviations = [], [], []
        for feature in dict.fromkeys(features):
            centre = self._centre(feature)
            column = np.nan_to_num(self._column(feature) - centre)
            deviation = float(np.sqrt(np.mean(column[present] ** 2)))
            varies = deviation > 1e-10 * abs(centre)
            if varies or feature in self.grid.priors:
                keys.append(feature)
                columns.append(column * self.grid.profile(feature.profile))
                if feature.shape in ("above", "below"):  # a bend is measured against the line
                    deviation = float(self.seen(feature.covariate).std()) / _BEND
                deviations.append(deviation if varies else 1.0)
        if not keys:
            return None
        return Block(keys, np.column_stack(columns), sizes / np.array(deviations), **penalty)

    def _column(self, feature: Feature) -> Floats:
        plain = replace(feature, profile="step")
        if plain not in self._columns:
            name = feature.covariate
            self._columns[plain] = feature_column(
                plain, self.grid.place.covariates[name], self.ranges[name]
            )
        return self._columns[plain]

    @cached_property
    def _columns(self) -> dict[Feature, Floats]:
        return {}

    def _centre(self, feature: Feature) -> float:
        """A flag that is off has no effect, and any other covariate has none on average."""
        seen = self.ranges[feature.covariate]
        if not seen.codes and np.median(self.seen(feature.covariate)) == 0:
            return float(feature.column(np.zeros(1), 0.0)[0])
        return float(np.nanmean(self._column(feature)[np.isfinite(self.grid.values)]))


def _curve(name: str, values: Floats) -> list[Feature]:
    """Hinges that bend away from the middle. Rain, which is mostly zero, also gets a step."""
    lowest, steps = values.min(), []
    if np.mean(values == lowest) > 0.5:
        steps = [Feature(name, "exceeds", float(lowest))]
        values = values[values > lowest]
    knots = np.quantile(values, _KNOTS).tolist()
    return steps + [
        Feature(name, "below" if share < 0.5 and not steps else "above", knot)
        for share, knot in zip(_KNOTS, knots, strict=True)
    ]
