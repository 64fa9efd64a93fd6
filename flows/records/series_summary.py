"""What `summary.json` says of one series. Earlier formats lack some of the optional fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Annotated, Any

from pydantic import BeforeValidator, SkipValidation

from .record import Number, Record, null_beside
from .reference import ReferenceSummary


@dataclass(slots=True, kw_only=True)
class Form(Record):
    """A joint model has only the first three."""

    regimes: int
    order: int
    dynamics: str
    noise: str | None = None
    volatility: str | None = None
    lags: str | None = None
    mean_adjusted: bool | None = None
    breaks: int | None = None  # if its regimes follow in turn, and never return


@dataclass(slots=True, kw_only=True)
class SelectedCell(Form):
    df: Number | None = null_beside("noise")
    loglik: Number
    bic: Number
    aic: Number
    hqic: Number
    icl: Number
    n_obs: int
    n_params: int
    converged: bool


@dataclass(slots=True, kw_only=True)
class Regime(Record):
    description: str = ""
    probability: Number  # at the last value
    coefs: list[Number] | None = None
    exog_coefs: dict[str, Number] | None = None
    sigma: Annotated[dict[str, float] | float, SkipValidation]  # by series, in a joint model
    duration: Number | None
    share: Number
    traits: dict[str, Number] | None = None  # of its volatility; each is a key of its own in JSON

    def spread(self, name: str) -> float:
        """A trait of its volatility, or in a joint model the sigma of that series."""
        if isinstance(self.sigma, dict):
            return self.sigma[name]
        return (self.traits or {}).get(name, self.sigma)

    def entries(self) -> dict[str, Any]:
        entries = Record.entries(self)
        entries.update(entries.pop("traits", ()))
        return entries


_OF_EVERY_REGIME = {one.name for one in fields(Regime)}


def _with_traits(entries: Any) -> Any:
    if not isinstance(entries, dict) or entries.keys() <= _OF_EVERY_REGIME:
        return entries
    return entries | {"traits": {k: v for k, v in entries.items() if k not in _OF_EVERY_REGIME}}


@dataclass(slots=True)
class SeasonSummary(Record):
    periods: Sequence[Number]
    multiplicative: bool


@dataclass(slots=True)
class EnsembleSummary(Record):
    members: int
    heaviest: Number  # its weight


@dataclass(slots=True, kw_only=True)
class Outlook(Record):
    """The forecast's mean over the horizon, beside the recent past."""

    steps: int
    mean: Number | None
    last_mean: Number
    recent_steps: int
    recent_mean: Number
    recent_std: Number
    latest: list[Number]
    earlier_mean: Number  # of the recent values before the `latest`
    earlier_std: Number
    zeros: int | None = None  # its last values, if it has fallen to zero as never before
    mean_before_zeros: Number | None = None


@dataclass(slots=True)
class Extreme(Record):
    at: str
    effect: Number | None  # None if the series is closed then


@dataclass(slots=True)
class Cycle(Record):
    cycle: str
    period: Annotated[int, SkipValidation]
    high: Extreme
    low: Extreme


@dataclass(slots=True)
class EffectsSummary(Record):
    in_percent: bool
    cycles: list[Cycle]
    days: dict[str, Number | None]
    unclear_days: list[str] = field(default_factory=list)  # whose 95% interval holds zero
    covariates: dict[str, str] = field(default_factory=dict)  # what each does, in words


@dataclass(slots=True, kw_only=True)
class HoldoutScores(Record):
    start: str
    steps: int
    n: int
    horizon: int
    period: Annotated[int, SkipValidation]
    fitted: int
    errors: dict[str, dict[str, Number]]  # by method, and then by score
    within: dict[str, int]  # the values inside each level's intervals


@dataclass(slots=True)
class NoHoldout(Record):
    reason: str


@dataclass(slots=True, kw_only=True)
class BacktestSummary(Record):
    origins: int
    of: str | None = None
    verdict: list[str]
    first_step: dict[str, dict[str, Number]]  # by model, and then by score
    reference: ReferenceSummary | None = None
    failed_refits: int | None = None  # the origins that kept an earlier model


@dataclass(slots=True, kw_only=True)
class RegimeComparison(Record):
    """The test of one number of regimes against the next."""

    regimes: int
    against: int
    statistic: Number | None  # None if the data have no sound fit of one of the two
    p_value: Number | None
    draws: int  # that counted
    failed: int
    rejected: bool  # at 5%
    verdict: str


@dataclass(slots=True)
class Estimate(Record):
    """Where the data ended when the parameters were estimated."""

    end: str
    steps_ago: int


@dataclass(slots=True, kw_only=True)
class SeriesSummary(Record):
    id: str | None
    selected: SelectedCell
    value: str
    modelled: str
    note: str
    start: str
    end: str
    # In service, if its forecast starts from newer data than the model's: their last time. The
    # current regime, the regimes' probabilities and the outlook are then of that time.
    origin: str | None = None
    frequency: str | None
    current_regime: int
    regimes: list[Annotated[Regime, BeforeValidator(_with_traits)]]
    spread: list[str] | None = None  # the traits that describe the regimes' volatility
    stable: bool
    remarks: list[str] | None = None
    season: SeasonSummary | None = null_beside("explanation")
    explanation: list[str] | None = None
    ensemble: EnsembleSummary | None = None
    next_value: Number | None = null_beside("end")
    warnings: list[str] = field(default_factory=list)
    outlook: Outlook | None = None
    effects: EffectsSummary | None = None
    holdout: HoldoutScores | NoHoldout | None = None
    backtest: BacktestSummary | None = None
    score: dict[str, Number] | None = None  # of a backtest, in the file's units
    regime_test: list[RegimeComparison] | None = None
    # A refit keeps these for the next one.
    estimate: Estimate | None = None  # if it kept the parameters of an earlier refit
    settings_hash: str | None = None
    recent_residuals: list[Number] | None = None
    moved: str | None = None  # when its data were first seen to end where they do

    @property
    def now(self) -> str:
        """The time that its forecast starts from."""
        return self.origin or self.end
