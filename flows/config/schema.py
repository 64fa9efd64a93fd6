"""A job's settings as a whole: their checks, the core's records of them, and what a run keeps.

The keys are declared in `keys.py` and `sections.py`.
"""

import hashlib
import re
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import yaml
from pydantic import field_validator, model_validator

from hmmar_core import Degeneracy, InputError
from hmmar_core.engine import (
    FEWEST_DRAWS,
    Auto,
    BacktestPlan,
    Exclusion,
    Naive,
    Plain,
    Recipe,
    Request,
    Span,
    Transform,
    VectorBacktestPlan,
    VectorPlan,
    arguments,
    check_testable,
    limits,
)

from ..ingest import ReadOptions
from ..masking import mask_url
from ..remote.addresses import is_url
from .joint import refuse_what_it_lacks
from .keys import Keys
from .naming import checked_label, checked_tags
from .sections import Backtest, Data, Refit, Schedule, Section, Thresholds
from .values import Duration, Names, Numbers, Orders, Range

__all__ = [
    "Backtest",
    "Config",
    "Data",
    "Duration",
    "Names",
    "Numbers",
    "Orders",
    "Range",
    "Refit",
    "Schedule",
    "Section",
    "Thresholds",
    "safe_name",
]

# These keys shape neither a fit nor a forecast.
_NOT_IN_THE_FINGERPRINT = {
    "name",
    "data",
    "backtest",
    "candidates",
    "compare",
    "comparison",
    "label",
    "tag",
    "reference",
    "reference_regime",
    "schedule",
    "out",
    "sink",
    "sink_table",
    "report",
    "track",
    "workers",
    "dask",
}


class Config(Keys):
    _label = field_validator("label")(checked_label)
    _tag = field_validator("tag")(checked_tags)

    @field_validator("name")
    @classmethod
    def _name(cls, given: str) -> str:
        if safe_name(given) != given:
            raise ValueError(f"it names a folder and a registered model; try {safe_name(given)!r}")
        return given

    @field_validator("dask")
    @classmethod
    def _dask(cls, given: str | None) -> str | None:
        if given and given != "local" and ":" not in given and not is_url(given):
            raise ValueError("must be 'local' or a scheduler's address, as tcp://127.0.0.1:8786")
        return given

    @model_validator(mode="before")
    @classmethod
    def _lean_has_no_report(cls, given: Any) -> Any:
        """Unless one is asked for."""
        is_lean = isinstance(given, dict) and given.get("track") == "lean"
        return {"report": False} | given if is_lean else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        """The core's own records hold the rules, so building them is the check."""
        self.span.check()
        if self.joint:
            refuse_what_it_lacks(self, self.data)
            self.joint_plan  # noqa: B018
        self.backtest_plan  # noqa: B018
        if self.reference_regime is not None:
            if not self.reference:
                raise ValueError("reference_regime needs reference, which is a file of spans")
            most = limits.MAX_REGIMES if self.auto else max(self.regimes)
            limits.whole_number("reference_regime", self.reference_regime, 0, most - 1)
        if self.sink_table and not self.sink:
            raise ValueError("sink_table needs sink, which is the database's URL")
        limits.whole_number("paths", self.paths, 0, limits.MAX_PATH_VALUES // self.horizon)
        if self.hold_back is not None:
            self.recipe.plan.held_back  # noqa: B018
        if self.test_regimes:
            self._check_regime_test()
        return self

    def _check_regime_test(self) -> None:
        limits.whole_number("test_regimes", self.test_regimes, FEWEST_DRAWS, limits.MAX_DRAWS)
        if self.auto:
            raise ValueError(
                "test_regimes cannot test auto, which mixes models of many kinds and chooses no "
                "number of regimes. Leave one of the two out."
            )
        plan = self.recipe.plan
        try:
            for possible_winner in plan.specs:
                check_testable(possible_winner, plan.specs, plan.search)
        except InputError as error:
            raise ValueError(f"test_regimes: {error}") from None

    @property
    def is_lean(self) -> bool:
        return self.track == "lean"

    @property
    def borrows(self) -> bool:
        """Whether each series keeps its own model, which leans on the other series."""
        return self.pooled and self.auto

    @property
    def pools_into_one_model(self) -> bool:
        return self.pooled and not self.borrows

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)

    @property
    def exclusion(self) -> Exclusion:
        return Exclusion.of(self.exclude)

    @property
    def reference_spans(self) -> tuple[Span, ...]:
        return Exclusion.of(self.reference).spans

    @property
    def transformation(self) -> Transform:
        return Transform(self.transform, self.scale)

    @property
    def thresholds(self) -> Degeneracy:
        return Degeneracy(**dict(self.degeneracy))

    @property
    def recipe(self) -> Recipe:
        return self._recipe

    @cached_property
    def _recipe(self) -> Recipe:
        records = {
            "degeneracy": self.thresholds,
            "transform": self.transformation,
            "warm_start": self.warm_start and arguments.from_document(self.warm_start),
        }
        return (Auto if self.auto else Plain).of(dict(self) | records)

    @property
    def joint_plan(self) -> VectorPlan:
        return VectorPlan.of(dict(self) | {"degeneracy": self.thresholds})

    @property
    def request(self) -> Request:
        return Request(self.horizon, self.levels, self.quantiles, self.shortfall, self.seed)

    @property
    def backtest_plan(self) -> BacktestPlan:
        """A season must be estimated afresh at each origin, so a recipe that has one is tested in
        the file's units. Any other is tested on the modelled series.
        """
        recipe = self.recipe
        # No change in the user's units is a zero in a differenced series.
        naive: Naive = "zero" if recipe.transform.differences and not recipe.seasonal else "last"
        return BacktestPlan(
            recipe=recipe if recipe.seasonal else replace(recipe, transform=Transform()),
            request=replace(self.request, shortfall=(), cumulative=self.cumulative),
            naive=self.backtest.naive or naive,
            **self.backtest.model_dump(exclude={"naive"}),
        )

    @property
    def joint_backtest_plan(self) -> VectorBacktestPlan:
        scalar = self.backtest_plan
        options: dict[str, Any] = self.backtest.model_dump() | {"naive": scalar.naive}
        return VectorBacktestPlan(
            scalar.request, plan=self.joint_plan, exclusion=self.exclusion, **options
        )

    @property
    def fingerprint(self) -> str:
        """A hash of the settings that shape a fit or a forecast. Defaults are left out, so that a
        new key does not make every job look changed.
        """
        # These two say when a model is replaced, and shape none.
        refit = self.refit.model_copy(update={"hold_if_worse": False, "estimate_every": None})
        shaping = self.model_copy(update={"refit": refit})
        settings = shaping.model_dump_json(exclude=_NOT_IN_THE_FINGERPRINT, exclude_defaults=True)
        return hashlib.sha256(settings.encode()).hexdigest()

    def as_read(self, reading: ReadOptions) -> Self:
        """A copy that is safe to send to workers: with the reader's guesses, and no credentials."""
        data = Data(**reading.model_dump(), source=self.record()["data"]["source"])
        return self.model_copy(update={"data": data, **self._masked_addresses()})

    def record(self) -> dict[str, Any]:
        """Every setting, with no credentials: what is kept with a run."""
        settings = self.model_dump(mode="json")
        settings["data"]["source"] = self.data.source and mask_url(self.data.source)
        return settings | self._masked_addresses()

    def _masked_addresses(self) -> dict[str, str]:
        given = {"out": self.out, "sink": self.sink, "dask": self.dask}
        return {key: mask_url(value) for key, value in given.items() if isinstance(value, str)}

    def to_yaml(self) -> str:
        return yaml.safe_dump(self.record(), sort_keys=False, allow_unicode=True)


def safe_name(text: str) -> str:
    """Letters, digits, dots, hyphens and underscores: safe in a path, a URI and a filter."""
    return re.sub(r"[^\w.-]+", "-", text)[:60].strip(".-") or "series"
