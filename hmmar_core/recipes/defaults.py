"""The default grid, and the recipes that leave nearly every option at its default."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..model.spec import grid, grid_of_breaks
from ..search.options import Search
from ..search.plan import ORDERS, REGIMES, Plan
from ..season.holidays import Holidays
from ..series.bounds import Bounds, Ends
from ..series.exclusion import Exclusion
from ..series.lags import Lags
from .auto import Auto
from .plain import Plain
from .recipe import Recipe

Axis = int | Iterable[int] | None  # of the grid; None is the default


def default_recipe(
    auto: bool,
    season: int | None,
    seed: int,
    regimes: Axis = None,
    orders: Axis = None,
    holidays: object = None,
    lags: Any = None,
    breaks: Axis = None,
    exclude: object = None,
    bounds: Ends = None,
    **form: Any,
) -> Recipe:
    """`form` may hold `noise`, `volatility` and `mean_adjusted`, as `select` takes them."""
    if lags is not None:
        if orders is not None:
            raise InputError("lags takes the place of orders. Give only one of them.")
        orders, form["lags"] = 0, Lags.of(lags)
    orders = ORDERS if orders is None else orders
    if breaks is None:
        specs = grid(REGIMES if regimes is None else regimes, orders, "markov", **form)
    elif regimes is None:
        form |= {"dynamics": "markov", "initial": "estimated", "fixed": None}
        specs = grid_of_breaks(breaks, orders=orders, **form)
    else:
        raise InputError("breaks takes the place of regimes. Give only one of them.")
    return (Auto if auto else Plain)(
        Plan(specs, Search(seed)),
        season=season,
        holidays=Holidays.of(holidays),
        exclude=Exclusion.of(exclude),
        bounds=Bounds.of(bounds),
    )
