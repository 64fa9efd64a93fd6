"""The options of a fit or a selection, as the one record in which they are passed on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..limits import FEWEST_OBSERVATIONS, LARGEST_VALUE
from ..model.parameters import Parameters
from ..model.restrictions import check_names
from ..model.spec import Spec, grid, grid_of_breaks
from ..parts.mean.design import check_drivers, standardise
from ..parts.mean.terms import Terms
from ..series.exclusion import Exclusion, check_some_are_left
from ..series.intake import as_sample
from ..series.lags import Lags
from ..series.sample import Sample
from ..words import counted, listing
from .grid import Grid
from .maximum import CellJob, can_start
from .options import Search

REGIMES, ORDERS = range(1, 5), range(5)  # the default grid


@dataclass(frozen=True)
class Plan(Grid):
    """The grid of one series, or of several sequences with one model."""

    narrowed: bool = False  # to some cells of a grid that has been checked

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = [spec.distribution_kind for spec in self.specs]
        if len({(kind.scaled, kind.whole) for kind in kinds}) > 1:
            names = listing(list(dict.fromkeys(kind.name for kind in kinds)))
            raise InputError(
                f"The likelihoods of {names} noise cannot be compared, as they measure different "
                "things: the chance of a whole number, or a density. Compare their backtests."
            )

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From the options of `select`, by name; other entries are passed over.

        Each field of `Spec` and of `Search` is such an option, so a new one needs no change here.
        """
        form = {f.name: options[f.name] for f in fields(Spec) if f.name not in ("order", "link")}
        search = Search(**{f.name: options[f.name] for f in fields(Search)})
        orders = options["orders"]
        if options["lags"] is not None:
            if not isinstance(orders, Iterable) or list(orders) not in ([1], list(ORDERS)):
                raise InputError("lags takes the place of order and orders. Give only one of them.")
            orders, form["lags"] = 0, Lags.of(options["lags"])
        if options["breaks"] is None:
            specs = grid(orders=orders, **form)
        else:
            given = form.pop("regimes")
            specs = grid_of_breaks(options["breaks"], orders=orders, **form)
            given = list(given) if isinstance(given, Iterable) else [given]
            if given not in (list(REGIMES), sorted({spec.regimes for spec in specs})):
                raise InputError("breaks takes the place of regimes. Give only one of them.")
        return cls(specs, search, options["criterion"], options["hold_back"])

    @property
    def allows_one_regime(self) -> bool:
        return any(spec.regimes == 1 for spec in self.specs)

    def jobs(self, sample: Sample, warm: Parameters | None = None) -> list[CellJob]:
        return [
            CellJob(sample.blanked, spec, self.search, warm if warm and warm.spec == spec else None)
            for spec in self.specs
        ]

    def sample(
        self,
        y: ArrayLike,
        exog: ArrayLike | None,
        transition_exog: ArrayLike | None,
        groups: ArrayLike | None,
        exclusion: Exclusion,
    ) -> Sample:
        """The observations that all cells share, if any model can be fitted to them."""
        sample = as_sample(y, exog, self.held_back, None, transition_exog, groups)
        sample = exclusion.marked(sample.each(lambda part: replace(part, **self.specs[0].needs)))
        self.check(sample)
        return sample

    def check(self, sample: Sample) -> None:
        for id, part in sample.parts.items():
            if id is not None and not len(part.response):
                raise InputError(
                    f"The group {id!r} is too short: all its values are held back as lags."
                )
        self.specs[0].distribution_kind.check_values(sample)
        check_some_are_left(sample)
        whole = sample
        sample = whole.blanked
        values = sample.response[sample.observed]
        if len(values) < FEWEST_OBSERVATIONS:
            raise InputError(
                f"The series is too short: of {counted(len(sample.values), 'value')}, gaps and "
                f"the {sample.hold_back} held back as lags leave {len(values)}. At least "
                f"{FEWEST_OBSERVATIONS} are needed; supply more data, or lower the order."
            )
        if np.ptp(values) <= 1e-14 * np.abs(values).max():
            raise InputError(
                f"The series is constant at {values[0]:g}, so there is nothing to fit."
            )
        for size in (np.nanmax(np.abs(one.values)) for one in (sample, whole)):
            if not 1 / LARGEST_VALUE < size < LARGEST_VALUE:
                raise InputError(f"Values of size {size:g} cannot be squared safely. Rescale them.")
        if sample.exog_names:
            standardise(
                sample, Terms(intercept=self.specs[0].intercept)
            )  # names collinear covariates
        check_drivers(sample)
        if not (self.narrowed or sample.left_out):  # a backtest has checked the whole
            check_names(self.specs, sample.exog_names, sample.driver_names)
            self._check_warm_start(sample)

    def _check_warm_start(self, sample: Sample) -> None:
        warm = self.search.warm_start
        if warm and not any(can_start(warm, spec, sample) for spec in self.specs):
            raise InputError(
                f"warm_start has regimes={warm.regimes}, order={warm.order}, "
                f"mean_adjusted={warm.spec.mean_adjusted} and the covariates "
                f"{list(warm.exog_names) or 'none'}. Fit a model with the same."
            )
