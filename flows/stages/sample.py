"""The sample: the part of each series that a job takes, and what its estimate does without."""

from dataclasses import replace

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import Flags, counted, listing

from ..config.schema import Config
from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from ..records.failures import Failures, listing_failure


def cut(series: Series, config: Config) -> Series:
    """From its first value since `start` to its last one by `end`.

    The covariates' later rows stay, as their future.
    """
    if config.start is None and config.end is None:
        return series
    values = series.values
    rows = np.flatnonzero(config.span.covers(values.index) & values.notna().to_numpy())
    if not len(rows):
        first, last = iso_times(values.index[[0, -1]])
        raise InputError(
            f"No value is left by {_bounds(config)}: the series runs from {first} to {last}."
        )
    exog = None if series.exog is None else series.exog.iloc[rows[0] :]
    return replace(series, values=values.iloc[rows[0] : rows[-1] + 1], exog=exog)


def excluded(series: Series, config: Config) -> Flags:
    """For each of its values, whether `exclude` covers it."""
    return config.exclusion.covers(series.values.index)


def sampled(panel: Panel, config: Config) -> Panel:
    """Every series cut, with notes of what was cut and excluded. One with nothing left fails."""
    if config.start is None and config.end is None and not config.exclude:
        return panel
    failures = Failures()
    cut_series = []
    n_cut = n_excluded = 0
    for whole in panel.series:
        with listing_failure(whole.id, failures):
            series = cut(whole, config)
            n_excluded += series.values[excluded(series, config)].count()
            n_cut += whole.values.count() - series.values.count()
            cut_series.append(series)

    notes = []
    if bounds := _bounds(config):
        notes.append(f"Cut the sample by {bounds}, which leaves out {counted(n_cut, 'value')}.")
    if n_excluded:
        notes.append(
            f"Excluded {counted(n_excluded, 'value')} in {listing(config.exclude)} from the "
            "estimate and from any scores. The filter and the forecast still see them."
        )
    warnings = config.exclusion.idle_spans(
        (series.values.index, series.values.notna().to_numpy()) for series in cut_series
    )
    return replace(
        panel,
        series=tuple(cut_series),
        failures=panel.failures | failures,
        notes=(*panel.notes, *notes),
        warnings=(*panel.warnings, *warnings),
    )


def _bounds(config: Config) -> str:
    bounds = {"start": config.start, "end": config.end}
    return " and ".join(f"{key} {bound}" for key, bound in bounds.items() if bound is not None)
