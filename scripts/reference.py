"""Write the flags, and the manual's table of config keys, from the options' declarations."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hmmar_flows.config.schema import Config
from hmmar_flows.option import Option, choices, declared

ROOT = Path(__file__).parents[1]
TABLE = re.compile(r"^\| Key \| Default \| Meaning \|\n(\|.*\n)+", re.MULTILINE)


def generated() -> dict[Path, str]:
    """What each file should hold."""
    manual = ROOT / "docs/reference.md"
    return {
        ROOT / "flows/cli/flags.json": flags(),
        manual: TABLE.sub(lambda _: table(), manual.read_text("utf-8")),
    }


def flags() -> str:
    """By panel, a line for each flag: its kind, its placeholder and its help."""
    panels: dict[str, list[str]] = {}
    for key, field, option in keys(Config):
        if option.panel:
            flag = json.dumps(flag_of(field, option), ensure_ascii=False)
            panels.setdefault(option.panel, []).append(f'  "{key.rpartition(".")[2]}": {flag}')
    parts = [f' "{panel}": {{\n' + ",\n".join(lines) + "\n }" for panel, lines in panels.items()]
    return "{\n" + ",\n".join(parts) + "\n}\n"


def flag_of(field: FieldInfo, option: Option) -> tuple[str, str, str]:
    kind, listed = kind_of(field.annotation), "|".join(choices(field.annotation))
    placeholder = "" if kind == "bool" else option.placeholder or listed or "N"
    sentences = [option.describe(field.annotation) if option.placeholder else option.help]
    if kind == "repeated":
        sentences.append("Repeat it for several.")
    if kind == "bool":
        sentences += ["On by default."] if field.default else []
    elif default := option.by_default or default_of(field):
        sentences.append(f"By default {default}.")
    return kind, placeholder, " ".join(sentences)


def kind_of(annotation: Any) -> str:
    """Names may hold commas, so their flag is repeated. The schema parses any other text."""
    types = alternatives(annotation)
    if any(kind in types for kind in (list[str], dict[str, float], dict[str, str])):
        return "repeated"
    return types[0].__name__ if types in ([bool], [int], [float]) else "str"


def table() -> str:
    rows = ["| Key | Default | Meaning |", "| --- | --- | --- |"]
    for key, field, option in keys(Config):
        value = default_of(field)
        default = option.by_default or (value and f"`{value}`")
        meaning = f"{option.describe(field.annotation)} {option.more}".strip()
        rows.append(f"| `{key}`{' *' if option.panel else ''} | {default} | {meaning} |")
    return "\n".join(rows).replace("|  |", "| |") + "\n"


def default_of(field: FieldInfo) -> str:
    """As a flag or a config would give it; empty if there is none."""
    if field.is_required() or field.default in (None, {}):
        return ""
    if isinstance(field.default, bool):
        return json.dumps(field.default)
    values = field.default if isinstance(field.default, list) else [field.default]
    return ",".join(f"{value:g}" if isinstance(value, float) else str(value) for value in values)


def keys(section: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo, Option]]:
    """Every key, with those of the sections in their place."""
    options = {name: option for name, _, option in declared(section)}
    for name, field in section.model_fields.items():
        inner = alternatives(field.annotation)[0]
        if name in options:
            yield prefix + name, field, options[name]
        elif isinstance(inner, type) and issubclass(inner, BaseModel):
            yield from keys(inner, f"{name}.")
        else:
            raise TypeError(f"Declare {prefix}{name} with `option`, so that it has a help text.")


def alternatives(annotation: Any) -> list[Any]:
    """The types of a union, without None."""
    union = get_origin(annotation) in (Union, UnionType)
    return [one for one in get_args(annotation) if one is not NoneType] if union else [annotation]


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
