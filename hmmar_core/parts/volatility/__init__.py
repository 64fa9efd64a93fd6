"""How wide each regime's distribution is at each step."""

from .base import Volatility
from .constant import Constant
from .garch import Garch, Gjr
from .implied import Implied as Implied

VOLATILITIES: dict[str, type[Volatility]] = {kind.name: kind for kind in (Constant, Garch, Gjr)}
