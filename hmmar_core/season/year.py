"""The smooth part of a yearly season, as harmonics of the calendar year."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..arrays import Floats
from .dated import harmonic_waves

_YEARS_USED = 10
_HARMONICS = 14
_SHOWN = 0.002  # the p-value under which the series has such a season
_CAUTION = 1.5  # a harmonic must have this many times the power of the noise about it to count


def year_harmonics(values: Floats, year_shares: Floats, a_year: float, tested: bool) -> Floats:
    """(H, 2), or none. `values` are one to a period, with about `a_year` periods in a year.

    They are fitted beside a trend that may bend once a year. Each is then shrunk by the power that
    is left at the frequencies about it, so a series that merely wanders gets none.
    """
    recent = slice(-round(_YEARS_USED * a_year), None)
    values, year_shares = values[recent], year_shares[recent]
    years, present = len(values) / a_year, np.isfinite(values + year_shares)
    count = min(_HARMONICS, int(a_year / 3))
    if years < 1.98 or present.sum() < 4 * count:
        return np.empty((0, 2))
    steps, knots = np.flatnonzero(present), np.linspace(0, len(values) - 1, max(int(years), 2))
    trend = [np.interp(steps, knots, peak) for peak in np.eye(len(knots))]
    columns = np.column_stack([harmonic_waves(year_shares[present], count), *trend])
    gram = np.einsum("tc,td->cd", columns, columns)
    gram += 1e-4 * len(steps) * np.diag(np.arange(len(gram)) < 2 * count)  # for months with no data
    centred = values[present] - values[present].mean()
    coefs = np.linalg.lstsq(gram, np.einsum("tc,t->c", columns, centred))[0]
    residuals = np.zeros(len(values))
    residuals[present] = centred - np.einsum("tc,c->t", columns, coefs)

    harmonics = coefs[: 2 * count].reshape(count, 2)
    powers = np.abs(2 * np.fft.rfft(residuals) / len(steps)) ** 2
    apart = np.abs(np.arange(len(powers)) / years - np.arange(1, count + 1)[:, None])
    widths = np.where(np.arange(count) < 2, 0.5, 1.5)[:, None] + 1e-6
    near = (apart <= widths) * 1.0
    free = np.maximum(
        near.sum(axis=1) - 2 * widths[:, 0], 0.5
    )  # the harmonics' own are fitted away
    ratios = (harmonics**2).sum(axis=1) / (near @ powers / free + 1e-300)
    p_values = np.maximum(fdtrc(2, 2 * free, ratios), 1e-300)
    together = min(chdtrc(2 * n, -2 * np.log(p_values[:n]).sum()) for n in (1, 3, count))
    if tested and together > _SHOWN:
        return np.empty((0, 2))
    return harmonics * np.clip(1 - _CAUTION / (ratios + 1e-300), 0, 1)[:, None]
