"""A job's settings. A key has the name of its flag, and of its argument in `hmmar_core`."""

import hashlib
import re
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import pandas as pd
import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from hmmar_core import Degeneracy, Model
from hmmar_core.engine import (
    Auto,
    BacktestPlan,
    Criterion,
    Dynamics,
    Initial,
    Kind,
    Naive,
    Noise,
    Numbering,
    Plain,
    Recipe,
    Request,
    Search,
    Transform,
    arguments,
    limits,
    model_file,
)

from ..ingest import ReadOptions
from ..masking import mask


def _as_list(given: object) -> object:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [given] if isinstance(given, int | float) else given


def _as_range(given: object) -> object:
    """Reads 2, "1-4", "0,1,12" and lists of these."""
    parts = _as_list(given)
    if not isinstance(parts, list):
        return parts
    numbers: list[object] = []
    for part in parts:
        if span := re.fullmatch(r"(\d+)\s*[-–]\s*(\d+)", str(part)):
            low, high = map(int, span.groups())
            if not low <= high <= limits.MAX_ORDER:
                raise ValueError(
                    f"{part} must rise, and end at {limits.MAX_REGIMES} or less for regimes and "
                    f"{limits.MAX_ORDER} for orders"
                )
            numbers += range(low, high + 1)
        else:
            numbers.append(part)
    return numbers


def _as_orders(given: object) -> object:
    """As `_as_range`; and "2/0", like [2, 0] within the list, gives each regime its own."""
    parts = _as_range(given)
    if not isinstance(parts, list):
        return parts
    return [part.split("/") if isinstance(part, str) and "/" in part else part for part in parts]


def _as_mapping(given: object) -> object:
    """Reads "name=value", and lists of such."""
    if not isinstance(given, str | list):
        return given
    pairs = [str(part).rpartition("=") for part in ([given] if isinstance(given, str) else given)]
    if not all(name for name, _, _ in pairs):
        raise ValueError("write each as name=value, such as lag2[0]=0")
    return {name.strip(): value for name, _, value in pairs}


def _as_model(given: object) -> object:
    """The parameters themselves are kept, so that a run's record does not depend on a file."""
    if isinstance(given, str | Path):
        models = model_file.read(given)
        given = next(iter(models.values()))
        if None not in models and not given.get("series", {}).get("pooled"):
            raise ValueError("that file holds a model for each of many series, and one is needed")
    elif isinstance(given, Model):
        given = vars(given)
    return (
        arguments.to_document(arguments.from_document(given)) if isinstance(given, dict) else given
    )


def _as_duration(given: object) -> object:
    """Reads seconds, and the likes of "90min", "6h" and "2d"."""
    if not isinstance(given, str):
        return given
    if given.isdigit():
        return int(given)
    return given if given[:1] == "P" else pd.Timedelta(given.replace("d", "D", 1)).to_pytimedelta()


Duration = Annotated[timedelta, BeforeValidator(_as_duration), Field(ge=timedelta(seconds=1))]
Range = Annotated[list[int], BeforeValidator(_as_range)]
Numbers = Annotated[list[float], BeforeValidator(_as_list)]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False
    )


class Data(ReadOptions):
    source: str | None = None


class Thresholds(Section):
    collapse: float = Degeneracy.collapse
    small: float = Degeneracy.small
    tight: float = Degeneracy.tight
    least: float = Degeneracy.least
    explosive: float = Degeneracy.explosive


class Backtest(Section):
    origins: int | None = None
    window: int | None = None
    refit_every: int = 20
    select_every: int = 100
    naive: Naive | None = None


class Refit(Section):
    margin: float = Field(default=6.0, ge=0)
    drift_level: float = Field(default=0.01, gt=0, lt=1)
    max_loss: float = Field(default=0.02, ge=0, le=1)
    max_shrink: float = Field(default=0.1, ge=0, le=1)
    max_revised: float = Field(default=0.25, ge=0, le=1)
    max_change: float = Field(default=60.0, gt=0)
    max_jump: int | None = Field(default=None, ge=0)
    max_silence: Duration | None = None
    timeout: Duration = timedelta(hours=3)


class Schedule(Section):
    cron: str | None = None
    interval: Duration | None = None
    timezone: str = "UTC"

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, given: str) -> str:
        try:
            return ZoneInfo(given).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{given!r} is not a time zone; try UTC or Europe/Berlin") from None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("give either cron or interval")
        return self


class Config(Section):
    name: str
    data: Data = Data()
    transform: Kind = "none"
    scale: float = 1.0
    auto: bool = False
    season: int | None = None

    regimes: Range = [1, 2, 3, 4]
    orders: Annotated[list[int | tuple[int, ...]], BeforeValidator(_as_orders)] = [0, 1, 2, 3, 4]
    criterion: Criterion = "bic"
    intercept: bool = True
    switching_variance: bool = True
    initial: Initial = "estimated"
    dynamics: Annotated[list[Dynamics], BeforeValidator(_as_list)] = ["markov"]
    noise: Annotated[list[Noise], BeforeValidator(_as_list)] = ["normal"]
    shared: Annotated[
        list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
    ] = []
    fixed: Annotated[dict[str, float], BeforeValidator(_as_mapping)] = {}
    pooled: bool = False
    hold_back: int | None = None

    seed: int = 0
    restarts: int | None = None
    warm_start: Annotated[dict[str, Any] | None, BeforeValidator(_as_model)] = None
    max_iterations: int = Search.max_iterations
    min_sigma: float = 0.0
    degeneracy: Thresholds = Thresholds()
    numbering: Numbering = "sigma"

    horizon: int = 12
    levels: Numbers = [80, 95]
    quantiles: Numbers = []
    shortfall: Numbers = []
    paths: int = Field(0, ge=0)
    average: bool = False
    parameter_uncertainty: bool = False

    backtest: Backtest = Backtest()
    refit: Refit = Refit()
    schedule: Schedule | None = None

    out: Path | None = None
    report: bool = True
    track: Literal["full", "summary"] = "full"
    workers: int | None = Field(None, ge=1, le=limits.MAX_WORKERS)
    dask: str | None = None

    @field_validator("name")
    @classmethod
    def _name(cls, given: str) -> str:
        if safe_name(given) != given:
            raise ValueError(f"it names a folder and a registered model; try {safe_name(given)!r}")
        return given

    @field_validator("dask")
    @classmethod
    def _dask(cls, given: str | None) -> str | None:
        if given and given != "local" and ":" not in given:
            raise ValueError("must be 'local' or a scheduler's address, as tcp://127.0.0.1:8786")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        """The core's own records hold the rules, so building them is the check."""
        self.backtest_plan  # noqa: B018
        limits.whole_number("paths", self.paths, 0, limits.MAX_PATH_VALUES // self.horizon)
        if self.hold_back is not None:
            self.recipe.plan.held_back  # noqa: B018
        return self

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
            request=Request(self.horizon, self.request.levels, seed=self.seed),
            naive=self.backtest.naive or naive,
            **self.backtest.model_dump(exclude={"naive"}),
        )

    @property
    def fingerprint(self) -> str:
        """Of the settings that shape a fit or a forecast. Defaults are left out, so that a new
        key does not make every job look changed.
        """
        others = {
            "name",
            "data",
            "backtest",
            "schedule",
            "out",
            "report",
            "track",
            "workers",
            "dask",
        }
        settings = self.model_dump_json(exclude=others, exclude_defaults=True)
        return hashlib.sha256(settings.encode()).hexdigest()

    def as_read(self, reading: ReadOptions) -> Self:
        """With the reader's guesses, and without the source's credentials: workers get it."""
        data = Data(**reading.model_dump(), source=self.record()["data"]["source"])
        return self.model_copy(update={"data": data})

    def record(self) -> dict[str, Any]:
        """Every setting, with no credentials: what is kept with a run."""
        settings = self.model_dump(mode="json")
        settings["data"]["source"] = self.data.source and mask(self.data.source)
        settings["dask"] = self.dask and mask(self.dask)
        return settings

    def to_yaml(self) -> str:
        return yaml.safe_dump(self.record(), sort_keys=False, allow_unicode=True)


def safe_name(text: str) -> str:
    """Letters, digits, dots, hyphens and underscores: safe in a path, a URI and a filter."""
    return re.sub(r"[^\w.-]+", "-", text)[:60].strip(".-") or "series"
