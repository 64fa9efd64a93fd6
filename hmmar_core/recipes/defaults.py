"""The default grid, and the recipes that leave nearly every option at its default."""

from collections.abc import Iterable

from ..model.spec import grid
from ..search.options import Search
from ..search.plan import ORDERS, REGIMES, Plan
from ..season.holidays import Holidays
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
) -> Recipe:
    axes = REGIMES if regimes is None else regimes, ORDERS if orders is None else orders
    return (Auto if auto else Plain)(
        Plan(grid(*axes, "markov"), Search(seed)), season=season, holidays=Holidays.of(holidays)
    )
