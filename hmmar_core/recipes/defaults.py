"""The default grid, and the recipes that leave nearly every option at its default."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..model.spec import grid
from ..search.options import Search
from ..search.plan import ORDERS, REGIMES, Plan
from ..season.holidays import Holidays
from ..series.bounds import Bounds, Ends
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
    bounds: Ends = None,
    **form: Any,
) -> Recipe:
    """`form` may hold `noise`, `volatility` and `mean_adjusted`, as `select` takes them."""
    if lags is not None:
        if orders is not None:
            raise InputError("lags takes the place of orders. Give only one of them.")
        orders, form["lags"] = 0, Lags.of(lags)
    axes = REGIMES if regimes is None else regimes, ORDERS if orders is None else orders
    plan = Plan(grid(*axes, "markov", **form), Search(seed))
    return (Auto if auto else Plain)(
        plan, season=season, holidays=Holidays.of(holidays), bounds=Bounds.of(bounds)
    )
