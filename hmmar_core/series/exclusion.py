"""The spans that an estimate does without. To it they are gaps, and to the filter they are not."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Flags
from ..errors import FitWarning, InputError
from ..words import counted
from .sample import Sample
from .spans import Span

# As a user gives them: pairs of bounds, or texts such as "2020-03..2020-09".
Spans = str | Iterable[object] | None


@dataclass(frozen=True)
class Exclusion:
    spans: tuple[Span, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.spans)

    @property
    def texts(self) -> list[str]:
        return [str(span) for span in self.spans]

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

    def marked(self, sample: Sample) -> Sample:
        """With its `excluded` values flagged. Flags that it has stay, as they may be of changes."""
        if not self or sample.excluded is not None:
            return sample
        return sample.each(lambda part: replace(part, excluded=self.covers(part.past_times)))

    def marked_if_possible(self, sample: Sample) -> Sample:
        """For a stored model, whose spans may be dates while its new data have none."""
        try:
            return self.marked(sample)
        except InputError:
            return sample

    def warn_of_idle_spans(self, sample: Sample, stacklevel: int = 3) -> None:
        parts = sample.parts.values()
        for doubt in self.idle_spans((part.past_times, ~np.isnan(part.values)) for part in parts):
            warnings.warn(doubt, FitWarning, stacklevel=stacklevel)

    def idle_spans(self, series: Iterable[tuple[pd.Index, Flags]]) -> list[str]:
        """A warning for each span that holds no value. Series are (times, has a value)."""
        idle = list(self.spans)
        for times, has_value in series:
            idle = [span for span in idle if not (span.covers(times) & has_value).any()]
        return [f"The excluded span {span} holds no value, so it changes nothing." for span in idle]


def check_some_are_left(sample: Sample) -> None:
    if sample.is_excluded.any() and np.isnan(sample.blanked.values).all():
        raise InputError("exclude covers every value, so none is left to estimate on. Narrow it.")


def doubts_of_unseen_values(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"A model of logs or of counts cannot take {counted(count, 'excluded value')} of zero or "
        "less. Its filter and its forecast have a gap there too."
    ]


def _is_one_bound(given: object) -> bool:
    return not isinstance(given, list | tuple) and ".." not in str(given)
