"""Which parameters of a form are free: `shared` and `fixed`, read against the parameters' names."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from ..series.sample import regressor_names
from .spec import Spec

_LAGS = re.compile(r"lag(\d{1,3})-(\d{1,3})(\[\d+\])?")


class _Place(NamedTuple):
    """Where a name points: into which of the arrays, at which index, and at which regimes."""

    array: str
    index: Any
    regimes: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Restrictions:
    """Each array holds the fixed values, and NaN where a parameter is free."""

    spec: Spec
    regressors: tuple[str, ...]
    coefs: Floats  # (K, D)
    shared: Flags  # (D,)
    sigma: Floats  # (K,)
    df: Floats  # (1,)
    chain: Floats  # (K + 1, K): P, and then ρ
    logits: Floats  # (K, K, M + 1): against staying. Empty unless M covariates drive the chain
    named: frozenset[int]  # the regimes that must keep their numbers
    used: frozenset[str]  # the names that this form has. The others are for other cells

    @cached_property
    def linked(self) -> bool:
        """Whether the regimes' regressions cannot be solved one by one, each in full."""
        return bool(self.shared.any() or (~np.isnan(self.coefs)).any())

    @cached_property
    def forbids(self) -> bool:
        return bool((self.chain == 0).any())

    @cached_property
    def own(self) -> Floats:
        """(K,): each regime's σ and own coefficients, over which its count is its size."""
        return 1.0 + (np.isnan(self.coefs) & ~self.shared).sum(axis=1)

    @cached_property
    def count(self) -> int:
        """The number of free parameters."""
        spec, free = self.spec, np.isnan(self.coefs)
        count = (free & ~self.shared).sum() + (free[0] & self.shared).sum()
        count += np.isnan(self.sigma[: None if spec.switching_variance else 1]).sum()
        count += spec.noise == "t" and np.isnan(self.df[0])
        rows = np.maximum(np.isnan(self.chain).sum(axis=1) - 1, 0)
        if spec.dynamics == "independent":
            return int(count + rows[0])
        count += np.isnan(self.logits).sum() if self.logits.size else rows[:-1].sum()
        return int(count + rows[-1] * (spec.initial != "stationary"))


@lru_cache(maxsize=1024)
def restrictions_of(
    spec: Spec, exog_names: tuple[str, ...] = (), driver_names: tuple[str, ...] = ()
) -> Restrictions:
    k, size = spec.regimes, len(driver_names) and len(driver_names) + 1
    names = tuple(regressor_names(spec.order, exog_names)[0 if spec.intercept else 1 :])
    shapes = {
        "coefs": (k, len(names)),
        "sigma": k,
        "df": 1,
        "chain": (k + 1, k),
        "logits": (k, k, size),
    }
    arrays = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
    shared = np.array([name in spec.shared for name in names], dtype=bool)
    places = dict(_places(spec, names, driver_names)) if spec.fixed else {}
    named, used = set[int](), {*spec.shared}.intersection(names)
    for given, value in spec.fixed:
        for place in filter(None, map(places.get, _spelled_out(given))):
            if (np.abs(arrays[place.array][place.index] - value) > 0).any():
                raise InputError(f"fixed gives {given!r} two values.")
            arrays[place.array][place.index] = value
            named.update(place.regimes)
            used.add(given)
    _check(spec, names, shared, arrays, bool(driver_names))
    arrays["logits"][(arrays["chain"][:-1] == 0) | np.eye(k, dtype=bool)] = 0.0
    return Restrictions(
        spec, names, shared=shared & (k > 1), named=frozenset(named), used=frozenset(used), **arrays
    )


def check_names(
    specs: Sequence[Spec], exog_names: tuple[str, ...], driver_names: tuple[str, ...]
) -> None:
    """A name may be for some cells of a grid alone, but it must be for one."""
    found = [restrictions_of(spec, exog_names, driver_names) for spec in specs]
    given = dict.fromkeys(name for spec in specs for name in (*spec.shared, *dict(spec.fixed)))
    for name in given:
        if not any(name in one.used for one in found):
            largest = max(found, key=lambda one: (one.spec.regimes, one.spec.order))
            if name in largest.spec.shared:
                known = [*largest.regressors, "sigma"]
            else:
                known = [n for n, _ in _places(largest.spec, largest.regressors, driver_names)]
            shown = ", ".join(known[:40]) + ", ..." * (len(known) > 40)
            raise InputError(f"No parameter can be restricted as {name!r}. Choose from {shown}.")


def _places(
    spec: Spec, names: Sequence[str], driver_names: Sequence[str]
) -> Iterator[tuple[str, _Place]]:
    """The names of `Fit.params`. One with no brackets is for all the regimes."""
    regimes, every = range(spec.regimes), slice(None)
    for d, name in enumerate(names):
        yield name, _Place("coefs", (every, d))
        yield from ((f"{name}[{k}]", _Place("coefs", (k, d), (k,))) for k in regimes)
    yield "sigma", _Place("sigma", every)
    if spec.switching_variance:
        yield from ((f"sigma[{k}]", _Place("sigma", k, (k,))) for k in regimes)
    if spec.noise == "t":
        yield "df", _Place("df", 0)
    for i in regimes if spec.regimes > 1 else ():
        if spec.dynamics == "independent":
            yield f"weight[{i}]", _Place("chain", (every, i), (i,))
            continue
        if spec.initial == "estimated":
            yield f"initial[{i}]", _Place("chain", (-1, i), (i,))
        for j in regimes:
            yield f"transition[{i},{j}]", _Place("chain", (i, j), (i, j))
            for m, name in enumerate(
                ["intercept", *driver_names] if driver_names and i != j else ()
            ):
                yield f"transition[{i},{j}]:{name}", _Place("logits", (i, j, m), (i, j))


def _spelled_out(name: str) -> list[str]:
    """A range of lags, such as "lag2-11", stands for each of them."""
    if span := _LAGS.fullmatch(name):
        return [f"lag{lag}{span[3] or ''}" for lag in range(int(span[1]), int(span[2]) + 1)]
    return [re.sub(r"^(transition\[\d+,) +", r"\1", name)]


def _check(
    spec: Spec, names: Sequence[str], shared: Flags, arrays: dict[str, Floats], driven: bool
) -> None:
    if driven and spec.dynamics == "independent":
        raise InputError("transition_exog needs dynamics='markov'.")
    chain = arrays["chain"]
    for row in chain:
        total, free = np.nansum(row), np.isnan(row)
        if (row < 0).any() or total > 1 + 1e-9 or (not free.any() and total < 1 - 1e-9):
            raise InputError(
                f"Fixed probabilities must be those of a row that sums to 1, not {row}."
            )
        if math.isclose(total, 1):
            row[free] = 0.0
    absorbing = chain[:-1].diagonal() == 1
    for broken, message in (
        ((arrays["sigma"] <= 0).any(), "A fixed sigma must be positive."),
        (arrays["df"][0] <= 2, "A fixed df must be above 2."),
        (
            driven and ((chain[:-1][~absorbing] > 0).any() or (chain[:-1].diagonal() == 0).any()),
            "With transition_exog, a transition can only be fixed at 0, and staying cannot.",
        ),
    ):
        if broken:
            raise InputError(message)
    for name, column in zip(np.array(names)[shared], arrays["coefs"].T[shared], strict=True):
        if len(np.unique(column)) > 1:
            raise InputError(f"{name} is shared, so fix it for all regimes, as {{'{name}': ...}}.")
