"""What a refit decided about one series, and why."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .failures import Failures
from .record import Number, Record, null_beside

GONE = "the series is gone"


@dataclass(slots=True)
class Previous(Record):
    """The champion that the refit found."""

    regimes: int
    order: int
    current_regime: int


@dataclass(slots=True)
class Shift(Record):
    """The mean of the last `n` values, beside that of the values before them."""

    n: int
    mean: Number
    mean_before: Number


@dataclass(slots=True, kw_only=True)
class Unseen(Record):
    """How the champion did on the values that came after its own."""

    n: int
    log_score: Number
    training_log_score: Number | None = None  # a new item's one value is only a lag
    coverage_95: Number | None = None
    residual_mean: Number
    residual_rms: Number
    p_value: Number
    n_tested: int | None = None
    drift: bool = False
    shift: Shift | None = None  # if it is drift
    recent_residuals: list[float] | None = None  # only until they are handed to the new model


@dataclass(slots=True, kw_only=True)
class Trial(Record):
    """How a model with new settings forecast recent values, beside the champion."""

    origins: int
    steps: int  # the losses are means over the first so many
    loss: Number
    champion_loss: Number
    p_value: Number | None  # None if the origins are too few
    worse: bool  # clearly so


@dataclass(slots=True)
class Trouble(Record):
    id: str | None
    state: Literal["held", "rejected", "gone", "stopped"]
    reason: str | None


@dataclass(slots=True)
class Verdict(Record):
    id: str | None
    status: Literal["promoted", "rejected", "unchanged"]
    reason: str | None = None
    challenger: bool | None = None  # whether its new model was held back, and waits
    previous: Previous | None = None
    current_regime: int | None = None
    probabilities: list[Number] | None = None  # of the regimes at the last value, unless rejected
    regimes_changed: bool | None = None
    held: bool | None = None  # whether it kept its form, by `refit.margin`
    estimated: bool | None = None  # with `refit.estimate_every`: whether its parameters are new
    revised: int | None = None  # rows
    unseen: Unseen | None = null_beside("revised")
    trial: Trial | None = None
    outliers: list[str] | None = None  # the times that were taken as gaps
    stale_since: str | None = None

    @property
    def outcome(self) -> str:
        return "gone" if self.reason == GONE else self.status

    @property
    def drifts(self) -> bool:
        return self.unseen is not None and self.unseen.drift

    @property
    def is_worse(self) -> bool:
        return self.trial is not None and self.trial.worse

    @property
    def has_moved(self) -> bool:
        """Whether the new champion has the series in another regime than the last one had."""
        if self.status != "promoted" or self.previous is None:
            return False
        return self.previous.current_regime != self.current_regime

    @property
    def trouble(self) -> Trouble | None:
        """If it was held back or rejected, or its data have stopped."""
        if self.reason == GONE:
            return Trouble(self.id, "gone", self.reason)
        if self.status == "rejected":
            return Trouble(self.id, "held" if self.challenger else "rejected", self.reason)
        if self.stale_since:
            why = f"its data still end at {self.stale_since}, so its forecast starts from there"
            return Trouble(self.id, "stopped", why)
        return None


def job_status(verdicts: Iterable[Verdict], failures: Failures) -> str:
    statuses = {verdict.status for verdict in verdicts}
    if failures or {"promoted", "rejected"} <= statuses:
        return "partial"
    return next((status for status in ("promoted", "rejected") if status in statuses), "unchanged")
