"""A job's settings. A key has the name of its flag, and of its argument in `hmmar_core`.

After changing a declaration, run `make reference`. The fingerprint follows the keys' order, so
add a key anywhere, but move none.
"""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property, partial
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
    Holidays,
    Initial,
    Kind,
    Lags,
    Naive,
    Noise,
    Numbering,
    Plain,
    Recipe,
    Request,
    Search,
    Transform,
    VectorBacktestPlan,
    VectorPlan,
    VolatilityName,
    arguments,
    limits,
    model_file,
)

from ..ingest import ReadOptions
from ..ingest.named_days import read_holidays
from ..masking import mask_url
from ..option import option
from ..remote.addresses import is_url
from .joint import refuse_what_it_lacks


def _as_list(given: object) -> object:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [given] if isinstance(given, int | float) else given


def _as_names(given: object) -> object:
    """A name may hold a comma, as transition[1,0] does, so text is not split."""
    return [given] if isinstance(given, str) else given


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


def _as_lags(given: object) -> object:
    """Reads 12, "1-3", "mean1-7" and lists of these, as the terms' names."""
    if given is None:
        return None
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [part for one in listed for part in (one.split(",") if isinstance(one, str) else [one])]
    lags = [lag for part in parts for lag in _as_span(part)]
    return [name.removeprefix("lag") for name in Lags.of(lags).names]


def _as_span(part: object) -> Iterable[object]:
    span = re.fullmatch(r"(\d{1,5})\s*[-–]\s*(\d{1,5})", str(part).strip())
    if span:
        return range(int(span[1]), int(span[2]) + 1)
    return [part.strip() if isinstance(part, str) else part]


def _as_holidays(given: object) -> object:
    """A code, or dates with their names. A file's rows are kept, as a run must not depend on it."""
    if given is False:  # as YAML reads NO
        return "NO"
    if isinstance(given, str | Path) and Path(given).suffix:
        given = read_holidays(Path(given))
    holidays = Holidays.of(given)
    return holidays and (holidays.code or holidays.listed)


def _as_folder(given: object) -> object:
    """A URL stays text, since a Path would lose one of its slashes."""
    return Path(given) if isinstance(given, str) and not is_url(given) else given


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
Orders = Annotated[list[int | tuple[int, ...]], BeforeValidator(_as_orders)]
Names = Annotated[list[str], BeforeValidator(_as_names)]

# An option with a flag is declared by its section of `--help`.
_model = partial(option, panel="Model")
_forecast = partial(option, panel="Forecast")
_output = partial(option, panel="Output")
_backtest = partial(option, panel="Backtest")
_threshold = partial(option, more="See [the rule](model.md#degenerate-fits).")
_limit = partial(option, more="See [the checks](operations.md#the-checks).")


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False
    )


class Data(ReadOptions):
    source: str | None = option(
        None,
        "A path, a glob, or the URL of a file or a database.",
        more="`data: sales.csv` is short for it.",
    )


class Thresholds(Section):
    collapse: float = _threshold(Degeneracy.collapse, "The least σ, as a share of the series'.")
    small: float = _threshold(Degeneracy.small, "A regime under this size may not be tight.")
    tight: float = _threshold(Degeneracy.tight, "A σ under this share of the pooled σ is tight.")
    least: float = _threshold(Degeneracy.least, "The least size of a regime.")
    explosive: float = _threshold(Degeneracy.explosive, "The least size, in an explosive model.")


class Backtest(Section):
    origins: int | None = _backtest(
        None, "How many of the last values to forecast.", by_default="a quarter, at most 500"
    )
    window: int | None = _backtest(None, "Recent values that each fit sees.", by_default="all")
    refit_every: int = _backtest(20, "Origins between refits of the selected cell.")
    select_every: int = _backtest(100, "Origins between searches of the grid.")
    naive: Naive | None = _backtest(
        None, "What the naive baseline forecasts.", by_default="last, or zero for differences"
    )


class Refit(Section):
    margin: float = option(6.0, "By how much another (K, p) must beat the champion's.", ge=0)
    drift_level: float = option(0.01, "The drift test's chance of a false alarm.", gt=0, lt=1)
    max_loss: float = _limit(0.02, "The share of earlier values that may be gone.", ge=0, le=1)
    max_shrink: float = _limit(0.1, "The share by which the data may shrink.", ge=0, le=1)
    max_revised: float = _limit(0.25, "The share of values that may be revised.", ge=0, le=1)
    max_change: float = _limit(60.0, "The largest new change, in typical changes.", gt=0)
    max_jump: int | None = _limit(None, "The periods that new times may skip.", ge=0)
    max_silence: Duration | None = option(
        None,
        "How long the data may stand still, such as 10d.",
        by_default="by the calendar",
        more="Then [they are overdue](operations.md#events-and-metrics).",
    )
    timeout: Duration = option(
        timedelta(hours=3), "The longest that a scheduled run may take.", by_default="3h"
    )


class Schedule(Section):
    cron: str | None = option(None, 'When to refit, such as "0 6 * * 1-5".')
    interval: Duration | None = option(None, "In place of cron, the time between refits, as 6h.")
    timezone: str = option("UTC", "The schedule's time zone.")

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
    name: str = _model(
        ...,
        "Names the output folder, the experiment and the registered model.",
        "NAME",
        by_default="the file's stem",
        more="Letters, digits, `.`, `-` and `_`.",
    )
    data: Data = Data()
    transform: Kind = _model("none", "What is done to the series before the fit.", "KIND")
    scale: float = _model(1.0, "Multiplies the transformed series; 100 gives percent.", "FACTOR")
    auto: bool = _model(
        False,
        "Find the season, choose logs and differences, and mix the best fits.",
        example=True,
        more="See [how it chooses](auto.md).",
    )
    season: int | None = _model(
        None,
        "Take out a season this long; 1 is none. auto reads the calendar's.",
        "STEPS",
        example=12,
    )
    holidays: Annotated[str | tuple[tuple[str, str], ...] | None, BeforeValidator(_as_holidays)] = (
        _model(
            None,
            "A country, region or market (US, DE-BY, NYSE), or a file of dates and names.",
            "CODE|FILE",
            example="US",
            more="See [holidays](auto.md#holidays).",
        )
    )

    regimes: Range = _model(
        [1, 2, 3, 4],
        f"Numbers of regimes to try, up to {limits.MAX_REGIMES}: one, a range or a list.",
        "RANGE",
    )
    orders: Orders = _model(
        [0, 1, 2, 3, 4],
        f"Numbers of lags to try, up to {limits.MAX_ORDER}. 2/0 gives each regime its own.",
        "RANGE",
    )
    lags: Annotated[list[str] | None, BeforeValidator(_as_lags)] = _model(
        None,
        "Only these lags, in place of orders. mean1-7 is the mean of lags 1 to 7.",
        "LAGS",
        example=[1, 12],
        more="See [chosen lags](model.md#chosen-lags).",
    )
    criterion: Criterion = _model("bic", "What the model is chosen by.")
    intercept: bool = _model(True, "Give each regime an intercept, or else zero.", example=False)
    switching_variance: bool = _model(True, "Give each regime its own sigma.", example=False)
    initial: Initial = _model(
        "estimated", "The first regime's law.", "RULE", more="See [the model](model.md#options)."
    )
    dynamics: Annotated[list[Dynamics], BeforeValidator(_as_list)] = _model(
        ["markov"], "How regimes follow each other; a list tries each.", "KINDS"
    )
    noise: Annotated[list[Noise], BeforeValidator(_as_list)] = _model(
        ["normal"],
        "The law of the noise; a list tries each.",
        "KINDS",
        more="See [t noise](model.md#t-noise) and [counts](model.md#counts).",
    )
    volatility: Annotated[list[VolatilityName], BeforeValidator(_as_list)] = _model(
        ["constant"],
        "Whether the variance has memory; a list tries each.",
        "KINDS",
        more="See [GARCH](model.md#volatility-with-memory).",
    )
    mean_adjusted: bool = _model(
        False,
        "Measure each lag from its own regime's mean, as Hamilton (1989) does.",
        more="See [Hamilton's form](model.md#hamiltons-form).",
    )
    shared: Names = _model(
        [],
        "A coefficient that all regimes share, such as lag1.",
        "NAME",
        more="See [restrictions](model.md#restrictions).",
    )
    fixed: Annotated[dict[str, float], BeforeValidator(_as_mapping)] = _model(
        {},
        "A parameter that is not estimated, as 'transition[1,0]=0'.",
        "NAME=VALUE",
        example={"lag2[0]": 0},
        more='A config may also map them, as `{"transition[1,0]": 0}`.',
    )
    pooled: bool = _model(
        False,
        "One model for all the series of the file.",
        more="See [several sequences](model.md#several-sequences).",
    )
    joint: bool = _model(
        False,
        "One vector model, in which the series share their regimes and affect each other.",
        more="See [several series together](vector.md).",
    )
    hold_back: int | None = _model(
        None, "First values that serve only as lags.", by_default="the largest order", example=12
    )

    seed: int = _forecast(0, "The same seed gives the same bits.")
    restarts: int | None = _model(
        None,
        f"Independent starts for each cell, up to {limits.MAX_RESTARTS:,}.",
        by_default="set by the series' length",
        more="See [the search](model.md#search).",
    )
    warm_start: Annotated[dict[str, Any] | None, BeforeValidator(_as_model)] = _model(
        None,
        "A model.json to start from too, or alone if restarts is 0.",
        "FILE",
        example="model.json",
    )
    max_iterations: int = _model(Search.max_iterations, "The most EM steps that one run may take.")
    min_sigma: float = _model(
        0.0,
        "A floor on sigma, which keeps a regime of repeated values.",
        "SIGMA",
        more="It is in the modelled series' units.",
    )
    degeneracy: Thresholds = Thresholds()
    numbering: Numbering = _model(
        "sigma", "What rises with the regimes' numbers. A refit keeps its champion's numbers."
    )

    horizon: int = _forecast(12, f"Steps to forecast, up to {limits.MAX_HORIZON:,}.", "STEPS")
    levels: Numbers = _forecast([80, 95], "Intervals, in percent.", "PERCENTS")
    quantiles: Numbers = _forecast([], "Further quantiles: 0.01 adds the column q_0.01.", "CHANCES")
    shortfall: Numbers = _forecast(
        [],
        "Expected shortfall at these probabilities.",
        "CHANCES",
        more="`0.05` adds `es_0.05`: the mean below that quantile, or above one over 0.5.",
    )
    paths: int = _output(
        0, f"Sample paths to write, up to {limits.MAX_PATH_VALUES:,} values.", ge=0
    )
    average: bool = _output(False, "Mix the grid's forecasts by BIC weight.", example=True)
    parameter_uncertainty: bool = _output(
        False,
        "Let the intervals allow for estimated parameters, as auto always does.",
        example=True,
        more="See [forecasts](model.md#forecasts).",
    )

    backtest: Backtest = Backtest()
    refit: Refit = Refit()
    schedule: Schedule | None = None

    out: Annotated[Path | str | None, BeforeValidator(_as_folder)] = _output(
        None, "The output folder, or its URL in a bucket.", "FOLDER", by_default="./output/NAME"
    )
    sink: str | None = _output(
        None,
        "A database to write the forecasts to as well.",
        "URL",
        more="See [a table of forecasts](operations.md#a-table-of-forecasts).",
    )
    sink_table: str | None = _output(
        None, "The table in that database.", "TABLE", by_default="forecasts"
    )
    report: bool = _output(True, "Write report.html.")
    track: Literal["full", "summary"] = _output(
        "full",
        "summary logs one table in place of MLflow's child runs.",
        more="The table is `series.json`. Use it past some 1,000 series.",
    )
    workers: int | None = _output(
        None,
        "Threads, or the processes of a local Dask cluster.",
        by_default="one for each core",
        ge=1,
        le=limits.MAX_WORKERS,
    )
    dask: str | None = option(None, "local, or a scheduler's address. hmmar fit uses threads.")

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        """The core's own records hold the rules, so building them is the check."""
        if self.joint:
            refuse_what_it_lacks(self, self.data)
            self.joint_plan  # noqa: B018
        self.backtest_plan  # noqa: B018
        if self.sink_table and not self.sink:
            raise ValueError("sink_table needs sink, which is the database's URL")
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
            request=replace(self.request, shortfall=()),
            naive=self.backtest.naive or naive,
            **self.backtest.model_dump(exclude={"naive"}),
        )

    @property
    def joint_backtest_plan(self) -> VectorBacktestPlan:
        scalar = self.backtest_plan
        options: dict[str, Any] = self.backtest.model_dump() | {"naive": scalar.naive}
        return VectorBacktestPlan(scalar.request, plan=self.joint_plan, **options)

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
            "sink",
            "sink_table",
            "report",
            "track",
            "workers",
            "dask",
        }
        settings = self.model_dump_json(exclude=others, exclude_defaults=True)
        return hashlib.sha256(settings.encode()).hexdigest()

    def as_read(self, reading: ReadOptions) -> Self:
        """With the reader's guesses, and without any credentials: workers get it."""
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
