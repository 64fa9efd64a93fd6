"""How `auto` shares the weight among fits.

Likelihoods judge one step ahead, where the forms differ little; they part at longer horizons. So
the evidence between forms is discounted, and a short series keeps several of them alive. A long
one still settles on its best.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import softmax

from ..arrays import Floats
from ..model.mix import Member
from ..model.spec import Spec
from ..model.uncertainty import Uncertainty, Widening
from ..search.cell import Cell
from ..search.maximum import CellJob
from ..search.options import Search
from ..search.rounds import Rounds
from ..series.preparation import Preparation
from ..series.sample import Sample
from .boldness import compounding, wandering
from .roughness import recent_roughness

Motion = Literal["changes", "drift", "level", "trend"]

LEAST_WEIGHT = 0.004  # of a member that is kept
FAMILIES_SEARCHED = 3
_PRIORS: dict[Motion, float] = {"changes": 1.0, "drift": 1.0, "level": 0.3, "trend": 0.3}
_LOGS_PRIOR = 1 / 3  # against the values as they are; growth that compounds is a bold forecast
_MOTION_DISCOUNT, _LOGS_DISCOUNT = 4.0, 30.0
_MOST_IN_LOGS = 0.99  # the rest can go on when a zero comes


class Candidate(NamedTuple):
    """A fit, and what it was fitted to."""

    preparation: Preparation
    sample: Sample
    cell: Cell
    log_slope: float = 0.0  # the mean log Jacobian of its logs, if it takes them
    level: float = 0.0  # see `wandering`
    widening: float | None = None  # on its σ, in place of drawing its parameters
    why: str = ""  # if it is no more than a simple forecast

    @property
    def motion(self) -> Motion:
        if self.preparation.transform.differences:
            return "drift" if self.cell.spec.intercept else "changes"
        if self.cell.spec.terms.sum_to_one:
            return "changes"
        return "trend" if self.preparation.trend else "level"

    @property
    def family(self) -> tuple[bool, Motion]:
        return self.preparation.transform.logs, self.motion

    def member(self, weight: float, rows_before: int, optimism: float = 1.0) -> Member:
        """For a series that has so many more rows before the sample. See `Season.optimism`."""
        model = self.cell.model
        assert model is not None
        uncertainty: Uncertainty | Widening
        if model.volatility.remembers:  # it takes a long series, which leaves little doubt
            uncertainty = Widening(optimism * recent_roughness(model, self.sample))
        elif self.widening:
            uncertainty = Widening(self.widening * optimism)
        else:
            widening = optimism * recent_roughness(model, self.sample)
            uncertainty = replace(Uncertainty.of(model, self.sample), widening=widening)
        preparation = replace(self.preparation, hold_back=self.preparation.hold_back + rows_before)
        return Member(float(weight), model, preparation, uncertainty)

    @property
    def boldness(self) -> float:
        """In log odds against it."""
        assert self.cell.model is not None
        model = self.cell.model
        return wandering(model, self.preparation.transform, self.level) + compounding(
            model, self.sample
        )

    @property
    def eligible(self) -> bool:
        return self.cell.status == "ok" and self.cell.model is not None and self.cell.model.stable


def fit_candidate(
    preparation: Preparation, sample: Sample, spec: Spec, search: Search
) -> Rounds[Candidate]:
    [cell] = yield [CellJob(sample, spec, search)]
    return Candidate(preparation, sample, cell)


def weights_of(candidates: Sequence[Candidate]) -> Floats:
    """They sum to 1, unless no entry is eligible."""
    weights, n_obs = np.zeros(len(candidates)), min((e.cell.n_obs for e in candidates), default=0)
    families: dict[tuple[bool, Motion], list[int]] = {}
    for number, candidate in enumerate(candidates):
        if candidate.eligible:
            families.setdefault(candidate.family, []).append(number)
    scores = {
        family: np.array([_score(candidates[number], n_obs) for number in numbers])
        for family, numbers in families.items()
    }
    evidence = {family: np.logaddexp.reduce(score) for family, score in scores.items()}
    best = [
        max((found for (logs, _), found in evidence.items() if logs == side), default=-np.inf)
        for side in (False, True)
    ]
    if not families:
        return weights
    in_logs = softmax(np.array(best) / _LOGS_DISCOUNT + np.log([1, _LOGS_PRIOR]))[1]
    in_logs = min(in_logs, _MOST_IN_LOGS) if np.isfinite(best[0]) else 1.0
    for side, share in ((False, 1 - in_logs), (True, in_logs)):
        own = [family for family in families if family[0] == side]
        odds = [evidence[f] / _MOTION_DISCOUNT + math.log(_PRIORS[f[1]]) for f in own]
        for family, part in zip(own, softmax(odds) if own else (), strict=True):
            weights[families[family]] = share * part * softmax(scores[family])
    return weights


def leading_families(
    candidates: Sequence[Candidate], weights: Floats, most: int = FAMILIES_SEARCHED
) -> list[Candidate]:
    """The heaviest member of each of the families that are worth a further search."""
    totals: dict[object, float] = {}
    heaviest: dict[object, Candidate] = {}
    for number in np.argsort(-weights, kind="stable"):
        family = candidates[number].family
        totals[family] = totals.get(family, 0.0) + weights[number]
        heaviest.setdefault(family, candidates[number])
    leaders = sorted(totals, key=lambda family: -totals[family])[:most]
    return [heaviest[family] for family in leaders if totals[family] >= LEAST_WEIGHT]


def parameters_of_a_regime(spec: Spec, sample: Sample) -> int:
    """Its coefficients and its σ."""
    return spec.intercept + spec.order + len(sample.exog_names) + 1


def penalty(spec: Spec, parameters: int, sample: Sample, n_obs: int) -> float:
    """In log-likelihood: AICc's penalty for one regime's parameters, and BIC's for all the others.
    A spare lag does little harm, and a spare regime does much.
    """
    own = parameters_of_a_regime(spec, sample)
    return own * n_obs / max(n_obs - own - 1, 0.5) + (parameters - own) * math.log(n_obs) / 2


def penalised_loglik(member: Candidate) -> float:
    """Within one family: the log-likelihood less its penalty, if the member may have weight."""
    cell = member.cell
    if not member.eligible:
        return -math.inf
    return cell.loglik - penalty(cell.spec, cell.n_params, member.sample, cell.n_obs)


def _score(candidate: Candidate, n_obs: int) -> float:
    """The log-likelihood of the series itself, less the penalty for the parameters.

    A missing covariate costs differences one more observation, so all are scaled to `n_obs`.
    """
    cell = candidate.cell
    cost = penalty(cell.spec, cell.n_params, candidate.sample, n_obs)
    return n_obs * (cell.loglik / cell.n_obs + candidate.log_slope) - cost - candidate.boldness
