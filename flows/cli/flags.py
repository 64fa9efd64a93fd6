"""The flags that override a config. Each has the name of its key.

`make reference` writes `flags.json` from the config's schema, which is too slow to import for
`--help`.
"""

import functools
import inspect
import json
from collections.abc import Callable, Container
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Workspace = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Holds the runs and the cache; by default .hmmar.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary alone, as JSON.")]

READING = "Reading the file"
JOB = ("Model", "Forecast", "Output", READING)
_PANELS = json.loads(Path(__file__).with_suffix(".json").read_bytes())
_TYPES: dict[str, Any] = {
    "bool": bool,
    "int": int,
    "float": float,
    "str": str,
    "repeated": list[str],
}


def with_flags(
    *panels: str, hidden: Container[str] = (), without: Container[str] = ()
) -> Callable[[Command], Command]:
    """Add the panels' flags to a command, which gets those that were given as its `settings`."""

    def decorate(command: Command) -> Command:
        added = {
            name: _parameter(name, panel, name in hidden, *flag)
            for panel in panels
            for name, flag in _PANELS[panel].items()
            if name not in without
        }

        @functools.wraps(command)
        def wrapped(**given: Any) -> None:
            settings = {name: given.pop(name) for name in added}
            command(settings={k: v for k, v in settings.items() if v not in (None, [])}, **given)

        own = inspect.signature(command).parameters
        parameters = [*(p for name, p in own.items() if name != "settings"), *added.values()]
        wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapped

    return decorate


def _parameter(
    name: str, panel: str, hidden: bool, kind: str, placeholder: str, help: str
) -> inspect.Parameter:
    dashed = name.replace("_", "-")
    option = typer.Option(
        f"--{dashed}/--no-{dashed}" if kind == "bool" else f"--{dashed}",
        metavar=placeholder or None,
        help=help,
        rich_help_panel=panel,
        show_default=False,
        hidden=hidden,
    )
    annotation: Any = Annotated[_TYPES[kind] | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
