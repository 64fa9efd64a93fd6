"""The parametric bootstrap: the model is fitted again to series that are drawn from it.

Each of those fits is a version of the model, and what the versions say of the real data shows how
far the estimates' errors reach.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import FitWarning, InputError
from ..forecast.replicates import replicate
from ..limits import (
    ENDLESS_DURATION,
    MAX_DRAWS,
    MAX_PATH_VALUES,
    MAX_SEED,
    percent_level,
    whole_number,
)
from ..model import numbering
from ..model.parameters import Parameters
from ..parts.posterior import Evidence
from ..progress import progress_bar
from ..search.cell import Cell
from ..search.maximum import fit_cell
from ..search.options import Search
from ..series.sample import Sample, regime_names
from ..threads import in_threads, worker_count
from ..words import counted
from .dates import spell_intervals

RESTARTS = 16  # for each draw, beside the start from the fit itself
_MANY_FAILED = 0.1  # of the draws


class BootstrapInputs(NamedTuple):
    """A fit, as a bootstrap needs it. Its model may be a vector one."""

    cell: Cell[Any]  # which holds the model
    refit: Callable[[np.random.Generator], Cell[Any]]  # to one draw, with the regimes matched
    evidence: Callable[[Any, Sample], Evidence]  # of a version, on one of the sample's sequences
    durations: Callable[[Any], Floats]
    sample: Sample  # that the tables are for
    spells: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """What `Fit.bootstrap` returns.

    Attributes:
        draws: How many draws had a sound fit. The intervals come from those.
        failed: How many more had none.
        level: The intervals' coverage, in percent.
    """

    draws: int
    failed: int
    level: float
    _versions: Sequence[Any]
    _subject: BootstrapInputs

    def __repr__(self) -> str:
        return (
            f"<Bootstrap of {self._subject.cell.spec}: {counted(self.draws, 'draw')}, "
            f"{self.failed:,} failed, {self.level:g}% intervals>"
        )

    @cached_property
    def smoothed(self) -> pd.DataFrame:
        """`Fit.smoothed` with its bands: regime_0, regime_0_lower, regime_0_upper, ..."""
        return self._bands(lambda evidence: evidence.smoothed.probabilities)

    @cached_property
    def filtered(self) -> pd.DataFrame:
        """`Fit.filtered` with its bands, in the columns of `smoothed`."""
        return self._bands(lambda evidence: evidence.filtered.filtered)

    @cached_property
    def spells(self) -> pd.DataFrame:
        """`Fit.spells`, with start_lower, start_upper, end_lower and end_upper.

        `support` is the regime's probability at the spell's surest step, averaged over the draws.
        The intervals take it that the regime did hold there.
        """
        subject, tables = self._subject, []
        for part in subject.sample.parts.values():
            smoothed = subject.evidence(subject.cell.model, part).smoothed.probabilities
            versions = (subject.evidence(version, part) for version in self._versions)
            columns = spell_intervals(smoothed, versions, part.steps.to_flat_index(), self.level)
            tables.append(pd.DataFrame(columns))
        return subject.spells.join(pd.concat(tables, ignore_index=True))

    @cached_property
    def durations(self) -> pd.DataFrame:
        """Each regime's expected length in steps: estimate, lower and upper."""
        subject = self._subject
        if subject.cell.spec.breaks:
            raise InputError(
                "With breaks, each draw keeps the fit's dates, so the draws say nothing of the "
                "durations. See spells, or Fit.durations()."
            )
        drawn = np.array([subject.durations(version) for version in self._versions])
        lower, upper = percentiles(drawn, self.level)
        columns = {
            "estimate": subject.durations(subject.cell.model),
            "lower": lower,
            "upper": upper,
        }
        table = pd.DataFrame(columns).rename_axis("regime")
        return table.mask(table > ENDLESS_DURATION, np.inf)

    def _bands(self, probabilities: Callable[[Evidence], Floats]) -> pd.DataFrame:
        subject = self._subject
        parts = subject.sample.parts.values()

        def of(model: Any) -> Floats:
            return np.vstack([probabilities(subject.evidence(model, part)) for part in parts])

        estimate = of(subject.cell.model)
        lower, upper = percentiles(np.array(list(map(of, self._versions))), self.level)
        columns = {}
        for k, name in enumerate(regime_names(estimate.shape[1])):
            columns[name] = estimate[:, k]
            columns[f"{name}_lower"] = lower[:, k]
            columns[f"{name}_upper"] = upper[:, k]
        return pd.DataFrame(columns, subject.sample.steps)


def draw_versions(
    subject: BootstrapInputs,
    draws: int,
    level: float,
    seed: int,
    workers: int | None,
    progress: bool,
) -> list[Any]:
    """The models of the draws that have a sound fit. No draw depends on another."""
    fewest = math.ceil(200 / (100 - percent_level(level)) - 1 - 1e-9)
    whole_number(f"For {level:g}% intervals, draws", draws, fewest, MAX_DRAWS)
    whole_number("seed", seed, 0, MAX_SEED)
    _check(subject, draws)

    def refit(number: int) -> Cell[Any]:
        try:
            return subject.refit(np.random.default_rng([seed, number]))
        except InputError as error:  # the draw overflowed
            return replace(subject.cell, status="failed", reason=str(error))

    versions, reasons = [], Counter[str]()
    with progress_bar(progress, "Bootstrap", draws, "draw") as advance:
        for cell in in_threads(refit, range(draws), worker_count(workers)):
            if cell.selectable:
                versions.append(cell.model)
            else:
                reasons[cell.reason.rstrip(".")] += 1
            advance(1)
    if reasons:
        failures = (
            f"{reasons.total():,} of {counted(draws, 'draw')} had no sound fit (most often: "
            f"{reasons.most_common(1)[0][0]})."
        )
        if len(versions) < fewest:
            raise InputError(f"{failures} {level:g}% intervals need {fewest}; ask for more draws.")
        if reasons.total() > _MANY_FAILED * draws:
            warning = f"{failures} The intervals leave them out, so they may be too narrow."
            warnings.warn(warning, FitWarning, stacklevel=3)
    return versions


def percentiles(drawn: Floats, level: float) -> tuple[Floats, Floats]:
    """Along the first axis. Of 199 draws, 90% takes the 10th from each end."""
    rank = math.floor((len(drawn) + 1) * (100 - level) / 200 + 1e-9)
    ranked = np.sort(drawn, axis=0)
    return ranked[rank - 1], ranked[-rank]


def refit_one_series(
    model: Parameters, sample: Sample, search: Search, rng: np.random.Generator
) -> Cell:
    """With breaks, a draw keeps their dates: the chain alone would often miss the sample."""
    regimes = model.viterbi(sample) if model.spec.breaks else None
    drawn = replicate(model, sample, rng, regimes)
    cell = fit_cell(drawn, model.spec, replace(search, restarts=RESTARTS, warm_start=model))
    if cell.model is None or not cell.selectable:
        return cell
    version = numbering.like(cell.model, drawn, model.smooth(drawn).probabilities)
    if model.spec.initial == "estimated" and model.spec.dynamics == "markov":
        # An estimated ρ tells how the draw began, and not how the data did.
        version = replace(version, chain=replace(version.chain, initial=model.chain.initial))
    return replace(cell, model=version)


def _check(subject: BootstrapInputs, draws: int) -> None:
    cell = subject.cell
    if not cell.selectable:
        raise InputError(f"A {cell.status} fit has no bootstrap: {cell.reason}.")
    if not len(subject.sample.response):
        raise InputError("A bootstrap needs some steps beside those that are held back as lags.")
    if (size := draws * len(subject.sample.response) * cell.spec.regimes) > MAX_PATH_VALUES:
        raise InputError(
            f"The bands would take {size:,} probabilities, and the limit is {MAX_PATH_VALUES:,}. "
            "Ask for fewer draws."
        )
