"""The spans that an estimate does without. To it they are gaps, and to the filter they are not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Flags
from ..errors import InputError
from .sample import Sample
from .spans import Span


@dataclass(frozen=True)
class Exclusion:
    spans: tuple[Span, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.spans)

    @classmethod
    def of(cls, given: object) -> Self:
        """From None, one span as text, or a list of what `Span.of` takes."""
        if given is None:
            return cls()
        if isinstance(given, cls):
            return given
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        listed = list(given) if is_list and isinstance(given, Iterable) else [given]
        spans = tuple(map(Span.of, listed))
        if len(listed) == 2 and all(map(_is_one_bound, listed)):
            one, other = spans[0].first, spans[1].last
            raise InputError(
                f"{one} and {other} could be one span to exclude, or two. Write {one}..{other} for "
                f"one, or {spans[0]} and {spans[1]} for two."
            )
        return cls(spans)

    def covers(self, times: pd.Index) -> Flags:
        flags = np.zeros(len(times), dtype=bool)
        for span in self.spans:
            flags |= span.covers(times)
        return flags

    def blanked(self, sample: Sample) -> Sample:
        """With a gap in place of each excluded value."""
        return sample.each(self._blanked) if self else sample

    def _blanked(self, part: Sample) -> Sample:
        values = np.where(self.covers(part.past_times), np.nan, part.values)
        drivers = part.drivers and replace(part.drivers, values=values)
        return replace(part, values=values, drivers=drivers)

    def idle_spans(self, series: Iterable[tuple[pd.Index, Flags]]) -> list[str]:
        """A warning for each span that holds no value. Series are (times, has a value)."""
        idle = list(self.spans)
        for times, has_value in series:
            idle = [span for span in idle if not (span.covers(times) & has_value).any()]
        return [f"The excluded span {span} holds no value, so it changes nothing." for span in idle]


def _is_one_bound(given: object) -> bool:
    return not isinstance(given, list | tuple) and ".." not in str(given)
