"""What `auto` has estimated so far: the season, what it sets aside, and the members."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..season.set_aside import SetAside
from ..series.sample import Sample
from .recipe import Fits
from .weights import Candidate


@dataclass(frozen=True, eq=False)
class AutoFits(Fits):
    """With no members at all, the forecast is a simple one."""

    fitted: Sequence[Candidate] = ()  # those whose weights follow from their likelihoods
    periods: Sequence[int] = ()  # the seasons that were looked for
    settled: Sequence[Candidate] = ()  # those that bring their own weights
    settled_weights: Sequence[float] = ()  # the others share what these leave
    set_aside: SetAside = SetAside()  # noqa: RUF009
    past: Sample = field(kw_only=True)  # the history from its launch on, without its outliers
    notes: Sequence[str] = ()
