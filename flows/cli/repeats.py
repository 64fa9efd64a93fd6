"""Say so when a flag that is given again overrides its earlier value."""

import sys
from copy import copy
from typing import Any


def warn_of_repeats(command: Any, ctx: Any, args: list[str]) -> None:
    """The values are not shown, since they may hold secrets."""
    flags = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    # To see every value, the line is parsed again as if each flag took several.
    collector = copy(command)
    collector.params = [copy(flag) for flag in flags]
    for flag in collector.params:
        flag.multiple = True
    values, _, _ = collector.make_parser(ctx).parse_args(args)
    for flag in flags:
        given = set(values.get(flag.name) or ())
        if not flag.multiple and len(given) > 1:
            _warn(flag.opts[0])
        elif "=" in (flag.metavar or ""):
            keys = [pair.partition("=")[0].strip() for pair in given]
            for key in sorted({key for key in keys if keys.count(key) > 1}):
                _warn(f"{flag.opts[0]} {key}")


def _warn(flag: str) -> None:
    print(f"Warning: {flag} is given more than once, and only the last counts.", file=sys.stderr)
