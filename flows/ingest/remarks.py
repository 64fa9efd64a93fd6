"""What the steps of one reading guessed and noticed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from hmmar_core import InputError

from ..masking import mask
from .options import ReadOptions

UNREAD_TIMES = "looks like times"  # marks the warning that a served model takes as an error


class NoTimeError(InputError):
    """Rows are to be added up, and have no times."""


@dataclass
class Messages:
    """Messages, one for each kind of event however many files or series it happens in."""

    _events: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def add(self, message: str, n: int = 1, about: str = "") -> None:
        """Count `n` events. In `message`, {n} is their total and {about} the first detail."""
        if n:
            self._events.setdefault(message, []).append((n, about))

    def messages(self) -> tuple[str, ...]:
        return tuple(
            mask(_inflected(message, sum(n for n, _ in events), events[0][1]))
            for message, events in self._events.items()
        )


@dataclass
class Remarks:
    notes: Messages = field(default_factory=Messages)
    warnings: Messages = field(default_factory=Messages)
    code_page: str | None = None  # a legacy encoding that had to be guessed
    _guesses: dict[str, object] = field(default_factory=dict)

    def guess(self, **guesses: object) -> None:
        """Record options. One that differs between files or series stays open."""
        for name, value in guesses.items():
            if self._guesses.setdefault(name, value) != value:
                self._guesses[name] = None

    def filled_in(self, options: ReadOptions) -> ReadOptions:
        given = {name: getattr(options, name) for name in ReadOptions.model_fields}
        guessed = {name: v for name, v in self._guesses.items() if given[name] in (None, [])}
        return ReadOptions.model_validate(given | guessed)


def quoted(text: object) -> str:
    """A cell or a name, short and printable enough for a message."""
    text = mask(str(text))
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def _inflected(message: str, n: int, about: str) -> str:
    return re.sub(r"\(s\)", "" if n == 1 else "s", message).format(n=f"{n:,}", about=about)
