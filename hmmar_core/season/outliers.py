"""Spikes and short slumps, which `auto` replaces with what an ordinary step would have been.

A value is one if it lies far from its baseline, the series soon comes back, and neither the season
nor a covariate explains it. The constants were tuned on the odd-numbered series of M3, clean and
with a spike put in, and on the daily and hourly sets of the benchmarks.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Flags, Floats, Integers
from .baseline import baseline, bridged, by_cycle, quantile_of_present, typical_size

_FEWEST_VALUES = 10
_FAR = 5.0  # from the baseline, in typical residuals
_FAR_EITHER_WAY = 3.0  # the same, for a positive series on the scale that flatters the value least
_APART = 1.8  # outliers are so many times as far out as all other values. Else the tails are heavy
_LAST_APART = 3.0  # the same for the very last value, which may be the start of a shift
_LEAST_RATIO, _LEAST_LAST_RATIO = 1.3, 2.5  # to the baseline, either way, of a positive series
_MOST = 0.03  # of the values, or else one longest slump


def outliers(
    values: Floats, period: int, covariates: Mapping[str, Floats], dense: bool
) -> tuple[Flags, Floats]:
    """Which values to set aside, and the baseline. There is a value, or NaN, for each period.

    A `dense` series has many short cycles. It has odd days of all sizes, and none should echo.
    """
    present, none = np.isfinite(values), (np.zeros(len(values), dtype=bool), values)
    if present.sum() < _FEWEST_VALUES:
        return none
    longest = (
        max(3, min(period, 48)) if dense else 2 if period in (1, 2, 4) and len(values) < 60 else 3
    )
    median = np.median(values[present])
    in_logs = bool(
        values[present].min() >= 0 and np.quantile(values[present], 0.1) > 0.05 * median > 0
    )
    shift = 0.01 * median
    levels = np.log(values + shift) if in_logs else values
    cycles = period if present.sum() >= 3 * period else 1
    window = 4 * longest + 1 if dense else 2 * longest + 3

    drift = np.nanmedian(np.diff(bridged(levels)))
    if cycles > 1:
        drift = np.median(bridged(levels)[cycles:] - bridged(levels)[:-cycles]) / cycles
    trend, special = drift * np.arange(len(values)), none[0]
    for _ in range(2):  # the second time, the baseline does without the suspects
        level, effects = baseline(levels - trend, cycles, window, special)
        usual = trend + level + np.nan_to_num(effects)
        scores = _scores(levels - usual, levels - trend - np.nan_to_num(effects), cycles, in_logs)
        special = np.abs(scores) > _FAR
        if not special.any():
            return none
    usual = np.exp(usual) - shift if in_logs else usual
    if in_logs:  # where the level was once far lower, a large ratio is a small amount
        special &= np.abs(values - usual) > _FAR_EITHER_WAY * typical_size(values - usual)
    if in_logs and not dense:  # in a smooth series, a small step is many residuals, and may last
        ratios = np.abs(levels - np.log(usual + shift))
        special &= (ratios > np.log(_LEAST_RATIO)) | (np.abs(scores) > 3 * _FAR)
        special[-1] &= ratios[-1] > np.log(_LEAST_LAST_RATIO)
    explained = _recurs(levels - trend - level, scores, period) | _marked(covariates, len(values))
    suspects = (
        _brief(special, scores, levels - trend - np.nan_to_num(effects), longest) & ~explained
    )
    if dense:
        suspects &= ~_lasting(special, longest)
    sizes = np.where(explained | ~present, 0.0, np.abs(scores))
    return _standing_apart(suspects, sizes, longest, dense), usual


def _scores(residuals: Floats, adjusted: Floats, period: int, in_logs: bool) -> Floats:
    """Each residual in typical ones. A smooth series has none, so its changes count too."""
    fitted_away = 1 + 1.5 * period / len(residuals) * (period > 1)
    size = max(typical_size(residuals), typical_size(np.diff(adjusted)) / np.sqrt(2)) * fitted_away
    sizes: Floats | float = max(size, 1e-9 * np.nanmax(np.abs(adjusted)), 1e-300)
    if len(residuals) >= 8 * period > 8:  # nights may be far calmer than days
        by_phase = quantile_of_present(np.abs(by_cycle(bridged(residuals), period)).T, 0.75) / 1.15
        sizes = np.maximum(sizes, by_phase[(np.arange(len(residuals)) - len(residuals)) % period])
    scores = np.nan_to_num(residuals / sizes)
    if not in_logs:
        return scores
    # A spike is larger as a share of the level than in logs, and a slump is larger in logs.
    shares = np.nan_to_num(np.expm1(residuals) / sizes)
    bolder, milder = np.where(scores > 0, shares, scores), np.where(scores > 0, scores, shares)
    return np.where(np.abs(milder) > _FAR_EITHER_WAY, bolder, milder)


def _recurs(deviations: Floats, scores: Floats, period: int) -> Flags:
    """Whether each of the few other cycles has much the same at that phase."""
    if period == 1 or len(deviations) >= 3 * period:  # the baseline has then seen to it
        return np.zeros(len(scores), dtype=bool)
    padded = np.pad(deviations, period, constant_values=np.nan)
    others = np.array([padded[: len(scores)], padded[2 * period :]]) * np.sign(scores)
    return np.asarray((others > np.abs(deviations) / 3).any(axis=0))


def _marked(covariates: Mapping[str, Floats], length: int) -> Flags:
    """The steps at which a covariate is unusual itself."""
    marked = np.zeros(length, dtype=bool)
    for column in covariates.values():
        if np.isnan(column).all():
            continue
        apart = np.abs(column - np.nanmedian(column))
        marked |= apart > 3 * np.nanmedian(apart)
    return marked


def _brief(special: Flags, scores: Floats, adjusted: Floats, longest: int) -> Flags:
    """Those in short runs, after which the series comes back. So may the very last value be."""
    brief, adjusted = np.zeros(len(special), dtype=bool), bridged(adjusted)
    edges = np.flatnonzero(np.diff(special, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        side = np.sign(scores[start])
        if stop - start > longest or (start == 0 and stop > 1):
            continue
        peak = (side * adjusted[start:stop]).max()
        beside = [peak - side * adjusted[at] for at in (start - 1, stop) if 0 <= at < len(special)]
        alone_at_the_end = stop - start == 1 or stop < len(special)
        brief[start:stop] = alone_at_the_end and min(beside) > 0.5 * max(beside) > 0
    return brief


def _lasting(special: Flags, longest: int) -> Flags:
    """The stretches in which most values are far out, for longer than a slump lasts.

    A season that changes its shape crosses the old one, which cuts such a stretch into brief runs.
    """
    window = np.ones(2 * longest + 1)

    def nearby(flags: Flags) -> Floats:
        return np.convolve(flags, window)[longest:-longest]

    return nearby(nearby(special) > longest) > 0


def _standing_apart(suspects: Flags, sizes: Floats, longest: int, dense: bool) -> Flags:
    """The most suspects that all lie well beyond every other value, with the rest of their runs."""
    ranking, most = np.argsort(-sizes, kind="stable"), max(round(_MOST * len(sizes)), longest)
    ranked = sizes[ranking]
    gaps = np.flatnonzero(ranked[:most] > _APART * ranked[1 : most + 1])
    found = np.zeros(len(sizes), dtype=bool)
    found[ranking[: most if dense else gaps[-1] + 1 if len(gaps) else 0]] = True
    found &= suspects
    for _ in range(longest):
        found |= suspects & (np.append(found[1:], False) | np.append(False, found[:-1]))
    if found[-1] and not dense:
        found[-1] = sizes[-1] > _LAST_APART * sizes[~found].max()
    return found


def wild_sales(
    values: Floats, positions: Integers, periods: Sequence[int], covariates: Mapping[str, Floats]
) -> Flags:
    """Those that dwarf the other sales, unless they share a phase or a covariate marks them."""
    wild = _dwarfing(values) & ~_marked(covariates, len(values))
    apart = np.ptp(positions[wild]) if wild.any() else 0
    recur = apart and any(
        apart % period == 0 or abs(apart - period) < 0.01 * period for period in periods
    )
    return wild & (not recur)


def _dwarfing(values: Floats) -> Flags:
    """Among sparse values, one or two that dwarf all the other sales."""
    sales = np.sort(values[values > 0])[::-1]
    for count in (2, 1):
        rest = sales[count:]
        if len(rest) >= 3 * count:
            # With few sales to go by, only a far larger one is surely no ordinary lump.
            times, usual = 3 + 40 / len(rest), np.median(rest)
            if sales[count - 1] - usual > times * max(rest[0] - usual, np.sqrt(usual * rest[-1])):
                return values > rest[0]
    return np.zeros(len(values), dtype=bool)
