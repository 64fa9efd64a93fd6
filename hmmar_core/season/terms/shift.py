"""A step in the level, where the series has had a lasting shift."""

from ..regression.ridge import Block
from .term import Term

_SIZE = 10.0


class LevelShift(Term):
    def blocks(self) -> list[Block]:
        """Its size is not stored here: the members, which model the level, see to that."""
        position = self.grid.shift
        if position is None:
            return []
        before = (self.grid.place.positions < position) * 1.0
        return [Block([None], before[:, None], sizes=_SIZE, floor=1.0)]
