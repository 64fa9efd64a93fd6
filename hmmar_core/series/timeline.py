"""One clock for all the sequences of a sample, so that a backtest's past is the past of each."""

from collections.abc import Hashable

import numpy as np

from ..errors import InputError
from .labels import read_times
from .sample import Sample
from .sequences import Sequences


class Timeline:
    """Sequences with times are placed by them. Others are taken to end together."""

    def __init__(self, history: Sample) -> None:
        self.parts = parts = history.parts
        times = [part.past_times for part in parts.values()]
        if len(parts) > 1 and all(read_times(own) is not None for own in times):
            every = times[0].append(times[1:]).unique().sort_values()
            places = [every.get_indexer(own) for own in times]
        else:
            longest = max(map(len, times))
            places = [np.arange(longest - len(own), longest) for own in times]
        self._places = dict(zip(parts, places, strict=True))
        self.length = max(int(own[-1]) for own in places) + 1

    def row(self, id: Hashable, place: int) -> int:
        """How many of a sequence's rows come before this place."""
        return int(self._places[id].searchsorted(place))

    def has(self, id: Hashable, place: int) -> bool:
        return self.row(id, place + 1) > self.row(id, place)

    def between(self, start: int, stop: int, hold_back: int) -> Sample:
        """Of several sequences, those that have more than `hold_back` rows there."""
        parts = {
            id: part.window(self.row(id, start), self.row(id, stop))
            for id, part in self.parts.items()
        }
        if None in parts:
            return parts[None]
        if not (parts := {id: part for id, part in parts.items() if len(part.values) > hold_back}):
            raise InputError("No group is longer than the values that are held back as lags.")
        return Sequences.of(parts)
