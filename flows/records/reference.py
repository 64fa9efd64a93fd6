"""How a regime's probabilities, as they were known, compare with the spans of `reference`."""

from dataclasses import dataclass

from .record import Number, Record


@dataclass(slots=True)
class SpanCall(Record):
    span: str
    delay: int | None  # in steps; None if it was not called


@dataclass(slots=True, kw_only=True)
class ReferenceSummary(Record):
    regime: int  # as `backtest_regimes.csv` numbers them
    n: int
    n_inside: int
    brier: Number
    brier_constant: Number
    auc: Number | None
    mean_delay: Number | None  # of the spans that were called
    missed: int
    false_alarms: int
    spans: list[SpanCall]

    @property
    def metrics(self) -> dict[str, float | None]:
        names = ("brier", "auc", "mean_delay", "missed", "false_alarms")
        return {f"reference.{name}": getattr(self, name) for name in names}
