"""The form of a model, and grids of forms."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from .. import limits
from ..errors import InputError
from ..limits import one_of, whole_number
from ..parts.chain import CHAINS
from ..parts.chain.markov import Initial as Initial
from ..parts.distribution import DISTRIBUTIONS, Distribution
from ..parts.mean.adjusted import AdjustedRegression
from ..parts.mean.links import LINKS
from ..parts.mean.regression import Regression
from ..parts.mean.terms import Terms
from ..parts.volatility import VOLATILITIES, Implied, Volatility
from ..series.lags import Lags
from ..words import counted

Dynamics = Literal["markov", "independent"]
if TYPE_CHECKING:
    Noise = str
    VolatilityName = str
else:
    Noise = Literal[tuple(DISTRIBUTIONS)]
    VolatilityName = Literal[tuple(VOLATILITIES)]
# A range, or a name such as "mean1-7", stands for the average of those lags.
ChosenLags = Iterable[int | range | str] | None
Orders = int | Iterable[int | Sequence[int]]  # a sequence gives each regime its own


@dataclass(frozen=True)
class Spec:
    """The form of one model: a cell of the grid. `restrictions.py` reads `shared` and `fixed`."""

    regimes: int
    order: int
    intercept: bool = True
    switching_variance: bool = True
    initial: Initial = "estimated"
    dynamics: Dynamics = "markov"
    noise: Noise = "normal"
    shared: tuple[str, ...] = ()
    fixed: tuple[tuple[str, float], ...] = ()
    lags: Lags | None = None  # in place of the last `order` values; `order` is then their reach
    link: str | None = None  # of the mean, in place of the distribution's own
    volatility: VolatilityName = "constant"
    mean_adjusted: bool = False

    def __post_init__(self) -> None:
        lags = None if self.lags is None else Lags.of(self.lags)
        vars(self).update(
            lags=lags,
            regimes=whole_number("regimes", self.regimes, 1, limits.MAX_REGIMES),
            order=lags.reach if lags else whole_number("order", self.order, 0, limits.MAX_ORDER),
            shared=_names(self.shared),
            fixed=_values(self.fixed),
        )
        one_of("initial", self.initial, Initial)
        one_of("dynamics", self.dynamics, Dynamics)
        one_of("noise", self.noise, DISTRIBUTIONS)
        one_of("volatility", self.volatility, VOLATILITIES)
        if self.volatility != Spec.volatility and not self.distribution_kind.scaled:
            raise InputError(
                f"With noise={self.noise!r} the spread follows from the mean, so there can be no "
                f"volatility={self.volatility!r}. Leave one of the two out."
            )
        one_of("link", self.terms.link_name, LINKS)
        for name in ("intercept", "switching_variance", "mean_adjusted"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if self.mean_adjusted:
            self._check_mean_adjusted()
        if "sigma" in self.shared:
            shared = tuple(name for name in self.shared if name != "sigma")
            vars(self).update(shared=shared, switching_variance=False)

    def _check_mean_adjusted(self) -> None:
        if self.lags:
            raise InputError(
                "mean_adjusted does not take chosen lags. Give an order, and fix the lags between "
                "at zero, as in order=4, fixed={'lag2-3': 0}."
            )
        unsuited = {
            "noise": not self.distribution_kind.scaled,
            "volatility": self.volatility_kind.remembers,
        }
        for name in filter(unsuited.get, unsuited):
            raise InputError(
                f"mean_adjusted does not go with {name}={getattr(self, name)!r}. Leave one of the "
                "two out."
            )

    def check_size(self) -> None:
        if self.states > limits.MAX_STATES:
            raise InputError(
                f"with mean_adjusted, {self.regimes} regimes and {counted(self.order, 'lag')} make "
                f"{self.states:,} hidden states, and the limit is {limits.MAX_STATES}"
            )

    def __str__(self) -> str:
        chain = CHAINS[self.dynamics].label if self.regimes > 1 else ""
        parts = (
            self.mean_kind.label,
            counted(self.breaks, "break") if self.breaks else chain,
            self.volatility_kind.label,
            self.distribution_kind.label,
        )
        return ", ".join([f"K={self.regimes}", f"p={self.lag_words}", *filter(None, parts)])

    def plainest(self) -> "Spec":
        """With the same regimes and regressors, and nothing else that is not a default."""
        return Spec(self.regimes, self.order, self.intercept, lags=self.lags)

    @property
    def breaks(self) -> int:
        """How many there are, if the regimes follow in turn and never return; otherwise 0."""
        return (self.regimes - 1) * set(self.fixed).issuperset(in_turn(self.regimes))

    @property
    def terms(self) -> Terms:
        return Terms(
            self.order, self.intercept, self.lags, self.link or self.distribution_kind.link
        )

    @property
    def mean_kind(self) -> type[Regression]:
        """The class of the mean. With no lags, Hamilton's form is the plain regression."""
        return AdjustedRegression if self.mean_adjusted and self.order else Regression

    @property
    def earlier_regimes(self) -> int:
        """How many of the regimes before the current one a step's mean depends on."""
        return self.order * self.mean_adjusted

    @property
    def states(self) -> int:
        """The number of hidden states: each is a course of the regimes that a mean depends on."""
        return int(self.regimes ** (1 + self.earlier_regimes))

    @property
    def needs(self) -> dict[str, Any]:
        """What a step needs of the earlier rows, as fields of a `Sample` and of a `Preparation`."""
        return {"lags": self.lags, "lagged_covariates": self.mean_adjusted}

    @property
    def volatility_kind(self) -> type[Volatility]:
        return VOLATILITIES[self.volatility] if self.distribution_kind.scaled else Implied

    @property
    def distribution_kind(self) -> type[Distribution]:
        return DISTRIBUTIONS[self.noise]

    @property
    def parts(self) -> tuple[type[Regression], type[Volatility], type[Distribution]]:
        return self.mean_kind, self.volatility_kind, self.distribution_kind

    @property
    def least_hold_back(self) -> int:
        return self.lags.least_hold_back if self.lags else self.order

    @property
    def lag_words(self) -> str:
        """The order; the chosen lags, as "1+12"; or each regime's order, as "2/0"."""
        if self.lags:
            return str(self.lags) if len(self.lags.terms) > 1 else f"{self.lags} alone"
        fixed = dict(self.fixed)
        orders = [
            max(lag for lag in range(self.order + 1) if fixed.get(f"lag{lag}[{k}]") != 0)
            for k in range(self.regimes)
        ]
        return str(self.order) if min(orders) == self.order else "/".join(map(str, orders))


def grid(
    regimes: int | Iterable[int],
    orders: Orders,
    dynamics: Dynamics | Iterable[Dynamics],
    noise: Noise | Iterable[Noise] = "normal",
    fixed: Mapping[str, float] | None = None,
    volatility: VolatilityName | Iterable[VolatilityName] = "constant",
    in_order: bool = False,
    **common: Any,
) -> list[Spec]:
    """Every combination, once. One regime has no dynamics, so it is listed under the first kind.

    With `in_order`, the regimes follow `in_turn`.
    """
    kinds, laws = _choices("dynamics", dynamics), _choices("noise", noise)
    counts = _axis("regimes", regimes, 1, limits.MAX_REGIMES)
    listed = list(orders) if isinstance(orders, Iterable) else [orders]
    uneven = [
        tuple(own) for own in listed if isinstance(own, Iterable) and not isinstance(own, str)
    ]
    even = [own for own in listed if not isinstance(own, Iterable) or isinstance(own, str)]
    even = _axis("orders", even, 0, limits.MAX_ORDER) if even or not uneven else []
    for own in uneven:
        _axis("orders", own, 0, limits.MAX_ORDER)
        if len(own) not in counts:
            raise InputError(
                f"The orders {own} are for {counted(len(own), 'regime')}. Set regimes to that."
            )
    return [
        Spec(
            k,
            max(own),
            dynamics=kind,
            noise=law,
            volatility=memory,
            fixed=_values(fixed) + _unused_lags(own) + (in_turn(k) if in_order else ()),
            **common,
        )
        for k in counts
        for own in dict.fromkeys([*((p,) * k for p in even), *uneven])
        if len(own) == k
        for kind in (kinds if k > 1 else kinds[:1])
        for memory in _choices("volatility", volatility)
        for law in laws
    ]


def grid_of_breaks(breaks: int | Iterable[int], **options: Any) -> list[Spec]:
    """As `grid`, with one regime more than each number of `breaks`."""
    counts = [count + 1 for count in _axis("breaks", breaks, 0, limits.MAX_REGIMES - 1)]
    if _choices("dynamics", options["dynamics"]) != ["markov"]:
        raise InputError("breaks puts the regimes in order, so it needs dynamics='markov'.")
    if options["initial"] != "estimated":
        raise InputError("breaks starts in regime 0. Leave initial out.")
    chain = dict(in_turn(max(counts)))
    for name, _ in _values(options["fixed"]):
        if name.replace(" ", "") in chain or name.startswith("initial["):
            raise InputError(f"breaks sets {name} itself. Leave it out of fixed.")
    return grid(counts, in_order=True, **options)


def in_turn(regimes: int) -> tuple[tuple[str, float], ...]:
    """The restrictions under which the chain starts in regime 0, and moves only to the next."""
    forbidden = (
        (f"transition[{i},{j}]", 0.0)
        for i in range(regimes)
        for j in range(regimes)
        if j not in (i, i + 1)
    )
    return (("initial[0]", 1.0), *forbidden) if regimes > 1 else ()


def _unused_lags(orders: Sequence[int]) -> tuple[tuple[str, float], ...]:
    return tuple(
        (f"lag{lag}[{k}]", 0.0)
        for k, own in enumerate(orders)
        for lag in range(own + 1, max(orders) + 1)
    )


def _choices(name: str, given: Any) -> list[Any]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    listed = list(dict.fromkeys(given)) if is_several else [given]
    if not listed:
        raise InputError(f"{name} is empty.")
    return listed


def _axis(name: str, given: Any, low: int, high: int) -> list[int]:
    values = given if isinstance(given, Iterable) else [given]
    axis = sorted({whole_number(name, value, low, high) for value in values})
    if not axis:
        raise InputError(f"{name} is empty.")
    return axis


def _names(given: Any) -> tuple[str, ...]:
    names = () if given is None else (given,) if isinstance(given, str) else given
    if not isinstance(names, Iterable) or not all(isinstance(name, str) for name in names):
        raise InputError(f"shared must list names, such as ['lag1'], not {given!r}.")
    return tuple(dict.fromkeys(names))


def _values(given: Any) -> tuple[tuple[str, float], ...]:
    try:
        pairs = dict(() if given is None else given).items()
    except (TypeError, ValueError):
        pairs = {None: None}.items()  # no mapping at all, which is refused below
    if not all(isinstance(n, str) and isinstance(v, Real) and math.isfinite(v) for n, v in pairs):
        raise InputError(f"fixed must map names to numbers, as {{'lag2[0]': 0}}, not {given!r}.")
    return tuple((name, float(value)) for name, value in pairs)
