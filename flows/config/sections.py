"""The sections of a config that stand apart: `data`, `degeneracy`, `backtest` and so on."""

from datetime import timedelta
from functools import partial
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, field_validator, model_validator

from hmmar_core import Degeneracy
from hmmar_core.engine import (
    Naive,
)

from ..ingest import ReadOptions
from ..option import option
from .values import Duration, Interval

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


class Compare(Section):
    spacing: int | None = option(
        None,
        "Steps from one origin of a comparison to the next.",
        "STEPS",
        panel="Compare",
        by_default="so that the origins span the last quarter",
        ge=1,
    )


class Refit(Section):
    margin: float = option(6.0, "By how much another (K, p) must beat the champion's.", ge=0)
    hold_if_worse: bool = option(
        False,
        "Hold back new settings that forecast recent values clearly worse than the champion's.",
    )
    estimate_every: Interval | None = option(
        None,
        "Keep the parameters until the data have moved on so far: 7d, or a number of steps.",
        by_default="at every refit",
        more="See [keeping the parameters](operations.md#keeping-the-parameters).",
    )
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
