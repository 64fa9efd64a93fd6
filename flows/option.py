"""How an option is declared. `make reference` turns the declarations into flags and manual rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, cast, get_args, get_origin

from pydantic import BaseModel, Field


@dataclass(frozen=True)
class Option:
    """What users are told of a config key.

    Attributes:
        help: Plain sentences, for the flag, the starter file and the reference.
        placeholder: Stands for the flag's value. By default it is the choices, or N.
        panel: The flag's section of `--help`, which decides the commands that take it. With
            none, the key has no flag.
        by_default: The default in words, where its value would say too little.
        example: The starter file shows this value, commented out, unless the key is set.
        more: Markdown that only the reference adds.
    """

    help: str
    placeholder: str = ""
    panel: str | None = None
    by_default: str = ""
    example: object = None
    more: str = ""

    def describe(self, annotation: Any) -> str:
        """The help, and the values that the type allows."""
        listed = ", ".join(c if c[0].isalnum() else repr(c) for c in choices(annotation))
        return f"{self.help} Choices: {listed}." if listed else self.help


def option(default: Any, help: str, placeholder: str = "", **details: Any) -> Any:
    """A pydantic field. `details` are the rest of `Option`, and the bounds ge, gt, le and lt."""
    bounds = {name: details.pop(name) for name in ("ge", "gt", "le", "lt") if name in details}
    extra: dict[str, Any] = {"option": Option(help, placeholder, **details)}
    return Field(default, json_schema_extra=extra, **bounds)


def declared(section: type[BaseModel]) -> Iterator[tuple[str, Any, Option]]:
    """The name, the pydantic field and the `Option` of each key that is not a section itself."""
    for name, field in section.model_fields.items():
        if isinstance(extra := field.json_schema_extra, dict):
            yield name, field, cast(Option, extra["option"])


def choices(annotation: Any) -> list[str]:
    """The values of any Literal within a type."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]
