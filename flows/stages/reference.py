"""The part of a backtest that scores a regime against the spans of `reference`."""

import numpy as np
import pandas as pd

from hmmar_core.engine import score_regime

from ..config.schema import Config
from ..records.reference import ReferenceSummary, SpanCall


def against_reference(
    regimes: pd.DataFrame, times: pd.Index, config: Config
) -> ReferenceSummary | None:
    """`regimes` has each origin's probabilities, and `times` are the whole series'."""
    if not config.reference or regimes.empty:
        return None
    columns = regimes.set_index("origin")
    for k in range(columns.shape[1], (config.reference_regime or 0) + 1):
        columns[f"regime_{k}"] = 0.0  # no fit had so many
    scores = [score_regime(columns[name], config.reference_spans, times) for name in columns]
    regime = config.reference_regime
    if regime is None:
        regime = int(np.argmax([score.auc or 0.0 for score in scores]))
    score = scores[regime]
    delays = [call.delay for call in score.calls if call.delay is not None]
    return ReferenceSummary(
        regime=regime,
        n=score.n,
        n_inside=score.n_inside,
        brier=score.brier,
        brier_constant=score.brier_constant,
        auc=score.auc,
        mean_delay=float(np.mean(delays)) if delays else None,
        missed=len(score.calls) - len(delays),
        false_alarms=score.false_alarms,
        spans=[SpanCall(str(call.span), call.delay) for call in score.calls],
    )
