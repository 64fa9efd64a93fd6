"""What many series have in common, by a random-effects model of each coefficient:

    a series' coefficient = the common one + one for each part of its id + its own

How much each of these varies is estimated by moments, as DerSimonian and Laird (1986) do for
studies. So a series leans on the others only as far as they have proved alike.
"""

import zlib
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .borrowed import Borrowed, Estimates
from .features import Feature, Range
from .terms.special_days import Event
from .terms.year import YearKnot, YearWave

_MOST_LENDERS = 300
_FEWEST_LENDERS = 2  # for a coefficient, beside the series itself
_FAR = 4.0  # deviations from the median, at which a lender's estimate is cut off
_LEAST_SPREAD = 0.05  # of a coefficient's size: no series is taken to be more like the others
_USUALLY = 0.75
_KIN = 0.25  # of the coefficients' variance, that a part of the id must explain to be named
_SWEEPS = 3


def lenders(lengths: Mapping[str, int]) -> list[str]:
    """The longest series, since more would add only cost. A hash of the id settles ties."""
    ranked = sorted(
        lengths, key=lambda id: (-lengths[id].bit_length(), zlib.crc32(id.encode()), id)
    )
    return ranked[:_MOST_LENDERS]


class _Part(NamedTuple):
    """One column of the ids. The arrays have a row for each of its values, and a column a key."""

    values: dict[str, int]
    of_lenders: Integers
    spread: Floats  # the variance among its values
    sums: Floats  # of the weighted residuals, less what the other parts explain
    weights: Floats
    residuals: Floats  # the same, for each lender


class Pool:
    def __init__(
        self, evidence: Mapping[str, Estimates], parts: Mapping[str, Mapping[str, str]]
    ) -> None:
        """`parts` has every series' id by its columns, whether or not it has any `evidence`."""
        self._parts_of = parts
        self._rows = {id: row for row, id in enumerate(sorted(evidence))}
        lent = [evidence[id] for id in self._rows]
        self._keys = _common_keys(lent)
        estimates, variances = _tables(lent, self._keys)
        self._has = np.isfinite(estimates)
        self._ranges = _usual_ranges(lent)
        closed = Counter(name for one in lent for name in one.closed_holidays)
        self._closed = tuple(sorted(n for n in closed if closed[n] >= _USUALLY * len(lent)))
        self._of_counts = 2 * sum(one.of_counts for one in lent) > len(lent)
        if self._keys:
            self._fit(_without_outliers(estimates, variances), variances)

    def lent_to(self, id: str) -> Borrowed | None:
        """Without its own evidence, which it must not count twice. None if there is no other."""
        if not self._keys:
            return None
        row = self._rows.get(id)
        is_lender = row is not None
        weight = self._weights[row] if is_lender else 0.0
        total = np.maximum(self._weights.sum(axis=0) - weight, 1e-300)
        means = self._common - (weight * self._residuals[row] / total if is_lender else 0.0)
        variances = self._spread + 1 / total
        for column, part in self._parts.items():
            number = part.values.get(self._parts_of[id].get(column, ""))
            if number is None:
                variances = variances + part.spread
                continue
            sums = part.sums[number] - (weight * part.residuals[row] if is_lender else 0.0)
            doubt = part.spread / (1 + part.spread * np.maximum(part.weights[number] - weight, 0))
            means = means + doubt * sums
            variances = variances + doubt
        variances = variances + (_LEAST_SPREAD * means) ** 2
        others = self._has.sum(axis=0) - (self._has[row] if is_lender else 0)
        if not (known := others >= _FEWEST_LENDERS).any():
            return None
        keys = (
            self._keys
            if known.all()
            else tuple(k for k, ok in zip(self._keys, known, strict=True) if ok)
        )
        return Borrowed(
            keys,
            means[known],
            variances[known],
            ranges=self._ranges,
            closed_holidays=self._closed,
            of_counts=self._of_counts,
            lenders=len(self._rows) - is_lender,
            kin=self._kin,
        )

    def _fit(self, estimates: Floats, variances: Floats) -> None:
        """The parts' effects are fitted in turn, each to what the others leave."""
        columns = dict.fromkeys(column for id in self._rows for column in self._parts_of[id])
        estimates, variances = np.nan_to_num(estimates), np.where(self._has, variances, np.inf)
        total_spread = self._spread = _excess_variance(estimates, variances)
        self._parts: dict[str, _Part] = {}
        effects = {column: np.zeros(estimates.shape) for column in columns}
        dof = 1.0
        for _ in range(_SWEEPS):
            self._weights = 1 / (variances + self._spread)
            residuals = estimates - sum(effects.values())
            self._common = np.average(residuals, axis=0, weights=self._weights)
            self._residuals = residuals - self._common
            dof = 1.0
            for column in columns:
                if part := self._part(column, self._residuals + effects[column]):
                    self._parts[column] = part
                    shares = part.spread * part.weights / (1 + part.spread * part.weights)
                    effects[column] = (part.spread * part.sums / (1 + part.spread * part.weights))[
                        part.of_lenders
                    ]
                    self._residuals = part.residuals - effects[column]
                    dof = dof + shares.sum(axis=0)
            self._spread = _excess_variance(self._residuals, variances, dof)
        self._kin = tuple(
            column
            for column, part in self._parts.items()
            if np.mean(part.spread / total_spread) > _KIN
        )

    def _part(self, column: str, residuals: Floats) -> _Part | None:
        """None if it sets no series apart, or every one."""
        labels = [self._parts_of[id].get(column, "") for id in self._rows]
        values = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        if not 1 < len(values) <= len(labels) / 2:
            return None
        of_lenders = np.array([values[label] for label in labels])
        sums, weights = np.zeros((2, len(values), residuals.shape[1]))
        np.add.at(sums, of_lenders, self._weights * residuals)
        np.add.at(weights, of_lenders, self._weights)
        with np.errstate(divide="ignore"):
            spread = _excess_variance(sums / np.maximum(weights, 1e-300), 1 / weights)
        return _Part(values, of_lenders, spread, sums, weights, residuals)


def _excess_variance(estimates: Floats, variances: Floats, dof: Floats | float = 1.0) -> Floats:
    """For each column, the variance of the estimates beyond that of their errors. An infinite
    variance marks one that is missing. A few that agree by chance prove little, so it never falls
    below the typical error's, over their number.
    """
    counts = np.isfinite(variances).sum(axis=0)
    typical = np.nanmedian(np.where(np.isfinite(variances), variances, np.nan), axis=0)
    weights = 1 / (variances + typical)  # so that no one estimate has it all
    apart = estimates - np.average(estimates, axis=0, weights=weights)
    squares = (weights * apart**2).sum(axis=0) * counts / np.maximum(counts - dof, 0.5)
    errors = (1 - weights * typical).sum(axis=0, where=np.isfinite(variances))
    return np.asarray(np.maximum((squares - errors) / weights.sum(axis=0), typical / counts))


def _common_keys(lent: list[Estimates]) -> tuple[Hashable, ...]:
    """Those that enough lenders have. A covariate acts by its log in all series, or in none."""
    counts = Counter(key for one in lent for key in one.keys)

    def is_in_the_rarer_form(key: Hashable) -> bool:
        if not isinstance(key, Feature) or key.shape not in ("line", "log"):
            return False
        lines, logs = (counts[Feature(key.covariate, shape)] for shape in ("line", "log"))
        return key.shape != ("log" if logs >= lines else "line")

    common = (key for key, count in counts.items() if count >= _FEWEST_LENDERS)
    return tuple(key for key in common if not is_in_the_rarer_form(key))


def _tables(lent: list[Estimates], keys: tuple[Hashable, ...]) -> tuple[Floats, Floats]:
    """The estimates and their variances, with a row for each lender, and NaN where it has none.

    A part of the year that a series could have shown, and did not, has the estimate zero.
    """
    places = {key: place for place, key in enumerate(keys)}
    estimates, variances = np.full((2, len(lent), len(keys)), np.nan)
    for row, one in enumerate(lent):
        shared = [number for number, key in enumerate(one.keys) if key in places]
        columns = [places[one.keys[number]] for number in shared]
        estimates[row, columns] = one.means[shared]
        variances[row, columns] = one.variances[shared]
    if keys:
        had_a_chance = np.array([one.has_a_year for one in lent])[:, None]
        not_shown = np.isnan(estimates) & had_a_chance & [_must_show_itself(key) for key in keys]
        variances = np.where(not_shown, np.nanmedian(variances, axis=0), variances)
        estimates = np.where(not_shown, 0.0, estimates)
    return estimates, variances


def _must_show_itself(key: Hashable) -> bool:
    is_a_date = isinstance(key, Event) and key.name.startswith(("date ", "monthly "))
    return is_a_date or isinstance(key, YearWave | YearKnot)


def _without_outliers(estimates: Floats, variances: Floats) -> Floats:
    """So that one series that has gone wrong hardly moves the others."""
    medians = np.nanmedian(estimates, axis=0)
    deviations = 1.48 * np.nanmedian(np.abs(estimates - medians), axis=0)
    reach = _FAR * np.sqrt(deviations**2 + np.nanmedian(variances, axis=0))
    # A whole family of series may differ from the rest, so a tenth of them is never cut off.
    low, high = np.nanquantile(estimates, [0.1, 0.9], axis=0, method="nearest")
    return np.asarray(
        estimates.clip(np.minimum(medians - reach, low), np.maximum(medians + reach, high))
    )


def _usual_ranges(lent: list[Estimates]) -> dict[str, Range]:
    ranges = {}
    for name in dict.fromkeys(name for one in lent for name in one.ranges):
        seen = [one.ranges[name] for one in lent if name in one.ranges]
        low, high = np.median([(one.low, one.high) for one in seen], axis=0).tolist()
        ranges[name] = Range(low, high, tuple(sorted({code for one in seen for code in one.codes})))
    return ranges
