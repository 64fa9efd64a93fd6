"""From what the user names (a config, a data file, a DataFrame) and flags, to a `Config`."""

import codecs
import difflib
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, get_args
from urllib.parse import urlsplit

import yaml
from pydantic import BaseModel, ValidationError

from hmmar_core import InputError

from ..masking import mask, mask_url
from ..remote.addresses import expanded, from_folder, is_url
from .schema import Backtest, Config, Data, Refit, safe_name
from .sections import Compare

_SECTIONS: dict[str, type[BaseModel]] = {
    "data": Data,
    "backtest": Backtest,
    "compare": Compare,
    "refit": Refit,
}
_PATHS = ("source", "out", "warm_start", "holidays", "forecasts", "reference")
# These may hold secrets, so their variables are expanded only when they are used.
_ADDRESSES = ("source", "out", "sink", "dask")
_PACKED = (".gz", ".zip", ".bz2", ".xz")


def load_config(source: str | Path | None, overrides: Mapping[str, Any]) -> Config:
    """`source` is a YAML config or a data source. Overrides need not name their section."""
    settings: dict[str, Any] = {}
    if source is not None and is_config(source):
        settings = _resolved(_read(Path(source)), Path(source).parent)
    elif source is not None:
        settings["data"] = {"source": str(source)}
    settings.setdefault("name", _stem(str(source or "")))
    where = f"In {source}, " if source and is_config(source) else ""
    return _validated(_overridden(settings, overrides), where)


def with_overrides(config: Config, overrides: Mapping[str, Any]) -> Config:
    """Overrides need not name their section."""
    return _validated(_overridden(config.model_dump(exclude_defaults=True), overrides), "")


def _overridden(settings: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    settings = dict(settings)
    for key, value in overrides.items():
        section = next((name for name, kind in _SECTIONS.items() if key in kind.model_fields), None)
        if section or (key in _SECTIONS and isinstance(value, dict)):
            current = settings.get(section or key) or {}
            if isinstance(current, dict):
                settings[section or key] = current | ({key: value} if section else value)
        else:
            settings[key] = value
    return settings


def load_record(path: Path) -> Config:
    """The config that was kept with a run. It needs none of the variables that it names."""
    return _validated(_read(path), f"In {path}, ")


def _validated(settings: dict[str, Any], where: str) -> Config:
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem) for problem in error.errors())
        raise InputError(mask(where + "\n".join(problems))) from None


def is_config(source: str | Path) -> bool:
    return is_local(str(source)) and Path(source).suffix.lower() in (".yaml", ".yml")


def is_local(source: str) -> bool:
    return source != "-" and not is_url(source)


def _stem(source: str) -> str:
    # Masked first, as a password may hold a slash.
    path = PurePath(source if is_local(source) else urlsplit(mask_url(source)).path)
    if path.suffix.lower() in _PACKED and PurePath(path.stem).suffix:
        path = PurePath(path.stem)
    return safe_name(path.stem)


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = []
        for key, _ in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value!r} is set twice", key.start_mark
                )
            seen.append(key.value)
        return super().construct_mapping(node, deep)


def _date_or_text(loader: _Loader, node: yaml.ScalarNode) -> object:
    """A date that does not exist stays text, so that its key's own check names it."""
    try:
        return loader.construct_yaml_timestamp(node)
    except ValueError:
        return node.value


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _date_or_text)


def _read(path: Path) -> dict[str, Any]:
    try:
        settings = yaml.load(_decode(path.read_bytes()), _Loader)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Put Windows paths in single quotes." if "escape" in str(error.problem) else ""
        raise InputError(f"{path}{line}: {error.problem}.{hint}") from None
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{path} is not a YAML text. Save it as UTF-8.") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path} must hold keys and values. `hmmar init FILE` writes an example.")

    # A key with nothing after it, such as a section whose lines are commented out, is not set.
    settings = {key: value for key, value in settings.items() if value is not None}
    if isinstance(settings.get("data"), str):
        settings["data"] = {"source": settings["data"]}
    return settings


def _resolved(value: Any, folder: Path, key: object = None) -> Any:
    """A config's settings with their variables' values, and with paths from its `folder`."""
    if isinstance(value, dict):
        return {name: _resolved(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_resolved(item, folder) for item in value]
    if not isinstance(value, str) or key == "query":
        return value
    if key in _ADDRESSES and (key not in _PATHS or "://" in value or "://" in expanded(value)):
        return from_folder(folder, value)
    value = expanded(value)
    if key in _PATHS and is_local(value) and (key != "holidays" or Path(value).suffix):
        return str(folder / Path(value.replace("\\", "/")).expanduser())
    return value


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        known = keys_of(Config)
        last = key.rpartition(".")[2]
        near = difflib.get_close_matches(last, [k.rpartition(".")[2] for k in known], 1, 0.5)
        options = [k for k in known if near and k.rpartition(".")[2] == near[0]]
        best = difflib.get_close_matches(key, options, 1, 0.0)
        return f"unknown key {key!r}." + (f" Did you mean {best[0]!r}?" if best else "")
    if problem["type"] == "value_error":
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        return f"{key}: {message}." if key else f"{message}."
    return f"{key}: {problem['msg']}, not {problem['input']!r}."


def keys_of(kind: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in kind.model_fields.items():
        keys.append(name)
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                keys += [f"{name}.{key}" for key in keys_of(inner)]
    return keys
