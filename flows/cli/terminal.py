"""Standard error: progress, warnings, and errors with their exit codes."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from ..masking import mask, printable
from . import interrupts

_stderr = Console(stderr=True, highlight=False, soft_wrap=True)


def warn(message: str) -> None:
    _stderr.print(Text.assemble(("Warning: ", "yellow"), printable(message)))


class Terminal(logging.Handler):
    """Shows hmmar's log. Records that carry `done` and `total` move a bar, on a real terminal."""

    def __init__(self) -> None:
        super().__init__()
        columns = (
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
        )
        self._bar = Progress(*columns, console=_stderr, transient=True, redirect_stdout=False)

    def emit(self, record: logging.LogRecord) -> None:
        done, total = getattr(record, "done", 0), getattr(record, "total", 0)
        if total and _stderr.is_terminal:
            if not (done and self._bar.task_ids):
                self.end_progress()
                self._bar.add_task(record.getMessage(), total=total)
                self._bar.start()
            self._bar.update(self._bar.task_ids[-1], completed=done, total=total)
        elif record.levelno >= logging.INFO:
            _stderr.print(Text(printable(record.getMessage()), "dim"))

    def end_progress(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
        for task in self._bar.task_ids:
            self._bar.remove_task(task)


@contextmanager
def session(as_json: bool = False) -> Iterator[Terminal]:
    """Exit 2 for the user's mistake, 1 for a service's failure or a bug, 130 for Ctrl-C."""
    terminal, log = Terminal(), logging.getLogger("hmmar")
    log.addHandler(terminal)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    try:
        yield terminal
    except KeyboardInterrupt:
        _stderr.print("Interrupted.")
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise
    except Exception as error:
        terminal.end_progress()
        if interrupts.received:  # compiled code, for one, turns it into another error
            raise typer.Exit(128 + interrupts.received[0]) from None
        raise typer.Exit(_report(error, as_json)) from None
    finally:
        terminal.end_progress()
        log.removeHandler(terminal)


def _report(error: Exception, as_json: bool) -> int:
    import traceback

    from hmmar_core import InputError

    from ..errors import ServiceError

    if not isinstance(error, InputError | ServiceError):
        sys.stderr.write(mask("".join(traceback.format_exception(error))))
    message = mask(str(error))
    _stderr.print(Text.assemble(("Error: ", "bold red"), printable(message)))
    if as_json:
        print(json.dumps({"status": "failed", "error": message}))
    return 2 if isinstance(error, InputError) else 1
