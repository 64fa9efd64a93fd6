"""What tells one run from another: its name, and the user's tags."""

import posixpath
import re
from typing import Any

from pydantic import BaseModel

from ..masking import mask
from .keys import Keys

_LONGEST_NAME, _LONGEST_SETTING = 200, 40
_LONGEST_KEY, _LONGEST_VALUE = 250, 5000
_RESERVED = ("hmmar.", "mlflow.", "prefect.flow_run_id")
# These say nothing of the model. All the keys that may hold a secret are among them.
_UNNAMED = {
    *("name", "data", "candidates", "comparison", "schedule", "label", "tag", "out", "sink"),
    *("sink_table", "report", "paths", "track", "workers", "dask"),
}
_ONLY_FOR = {"backtest": ("backtest", "compare"), "compare": ("compare",), "refit": ("refit",)}


def run_name(config: Keys, command: str) -> str:
    """The label, or such as "ip backtest transform=log-diff regimes=2"."""
    if config.label:
        return config.label
    name = f"{config.name} {command}"
    settings = changed_settings(config, command)
    for number, setting in enumerate(settings):
        if len(f"{name} {setting} and 99 more") > _LONGEST_NAME:
            return f"{name} and {len(settings) - number} more"
        name += f" {setting}"
    return name


def changed_settings(config: Keys, command: str = "") -> list[str]:
    """Those that differ from the defaults and bear on the command, each as key=value."""
    unused = {section for section, commands in _ONLY_FOR.items() if command not in commands}
    changed = config.model_dump(exclude=_UNNAMED | unused, exclude_defaults=True)
    settings = []
    for key, value in changed.items():
        is_section = isinstance(getattr(config, key), BaseModel)
        settings += [_setting(*pair) for pair in (value.items() if is_section else [(key, value)])]
    return settings


def _setting(key: str, value: Any) -> str:
    """A switch that is on is only named, as are a whole model and a list of holidays."""
    if value is True or key == "warm_start" or (key == "holidays" and not isinstance(value, str)):
        return key
    text = _one_line(f"{key}={_written(value)}")
    return text if len(text) <= _LONGEST_SETTING else text[: _LONGEST_SETTING - 3] + "..."


def _written(value: Any) -> str:
    """As a flag would take it."""
    if isinstance(value, dict):
        return ",".join(f"{name}={_written(item)}" for name, item in value.items())
    if isinstance(value, tuple):  # each regime's order
        return "/".join(map(str, value))
    if isinstance(value, list):
        are_whole = len(value) > 1 and all(isinstance(item, int) for item in value)
        if are_whole and value == list(range(value[0], value[0] + len(value))):
            return f"{value[0]}-{value[-1]}"
        return ",".join(map(_written, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _one_line(text: str) -> str:
    return mask("".join(c if c.isprintable() else " " for c in text)).strip()


def checked_label(label: str | None) -> str | None:
    if label is not None and not 0 < len(label := _one_line(label)) <= _LONGEST_NAME:
        raise ValueError(f"it must have 1 to {_LONGEST_NAME} characters")
    return label


def checked_tags(tags: dict[str, str]) -> dict[str, str]:
    """MLflow's rules for a key, so that it refuses none after the job has begun."""
    for key, value in tags.items():
        if key.startswith(_RESERVED):
            raise ValueError(f"{key!r} is reserved, as are all that start with hmmar. or mlflow.")
        is_plain_path = posixpath.normpath(key) == key != "." and not key.startswith(("..", "/"))
        if not (is_plain_path and re.fullmatch(rf"[\w./: -]{{1,{_LONGEST_KEY}}}", key)):
            raise ValueError(
                f"MLflow refuses the key {key!r}. Use up to {_LONGEST_KEY} letters, digits, spaces "
                "and the marks _ - . :, with any / between them"
            )
        if not 0 < len(value) <= _LONGEST_VALUE:
            raise ValueError(f"the value of {key!r} must have 1 to {_LONGEST_VALUE:,} characters")
    return {key: mask(value.replace("\0", "?")) for key, value in tags.items()}
