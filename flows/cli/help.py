"""A command, whose `--help` is plain text in sections, with no flag cut short at 80 columns."""

from typing import Any

from typer.core import TyperCommand

from .repeats import warn_of_repeats


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)  # parsing consumes them
        rest = super().parse_args(ctx, args)
        warn_of_repeats(self, ctx, given)
        return rest

    def get_short_help_str(self, limit: int = 0) -> str:
        return str(self.help)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_spelling(p) for p in self.params if _is_argument(p))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if getattr(parameter, "hidden", False):
                continue
            panel = getattr(parameter, "rich_help_panel", None) or "Options"
            rows = sections.setdefault("Arguments" if _is_argument(parameter) else panel, [])
            rows.append((_spelling(parameter), _text(parameter)))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _spelling(parameter: Any) -> str:
    if _is_argument(parameter):
        return str(parameter.metavar)
    flags = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar}"


def _text(parameter: Any) -> str:
    shown = parameter.default is not None and not getattr(parameter, "is_flag", False)
    return (parameter.help or "") + (f" By default {parameter.default}." if shown else "")
