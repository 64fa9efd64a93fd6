"""The commented config that `hmmar init` writes."""

import os
from contextlib import suppress
from pathlib import Path

import yaml

from hmmar_core import InputError
from hmmar_core.engine import (
    Preparation,
    calendar,
    holidays_hint,
    model_file,
    shown_season,
    shown_seasons,
    trends,
)

from ..ingest import Panel, ReadOptions
from ..masking import mask_url
from ..option import declared
from ..remote.addresses import from_folder
from .job import Job
from .loading import is_config, is_local
from .schema import Config, Data

_SERIES_LOOKED_AT = 20
_SHORT = 50
_HEADING = "# An hmmar job. Paths are relative to this file, and flags override it."
_SCHEDULE = """
# schedule:                      # For `hmmar serve`.
#   cron: "0 6 * * 1-5"
#   timezone: Europe/Berlin
"""


def write_starter(job: Job, path: Path | None, force: bool) -> tuple[Path, str | None]:
    """A config for the job, with every guess of the reader written down; and any advice."""
    path = path or Path()
    if not is_config(path):
        path /= f"{job.config.name}.yaml"
    if path.exists() and not force:
        raise InputError(f"{path} exists. Pass --force to replace it, or another --out.")
    panel = job.read()
    advice = _advice(job.config, panel)
    text = _render(job.config, panel.options, path.parent, advice)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        model_file.write_atomically(path, text.encode())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Pass another --out.") from None
    return path, advice


def _advice(config: Config, panel: Panel) -> str | None:
    """Advice to use `auto` or holidays, if one of the first few series would gain by them."""
    if config.holidays:
        return None
    for series in panel.series[:_SERIES_LOOKED_AT]:
        with suppress(InputError):  # the run will say what is wrong
            sample = Preparation(config.transformation).sample(series.history)
            config.recipe.plan.check(sample)
            period, step = shown_season(sample), calendar.period_name(sample.calendar)
            hint = holidays_hint(sample, shown_seasons(sample))
            if config.recipe.seasonal:
                return hint
            for found, sign in (
                (period, f"have a season of {period} {step}s"),
                (trends(sample), "have a trend"),
                (sample.n_obs < _SHORT, "are short"),
            ):
                if found:
                    advice = f"These data {sign}, so `auto: true` (--auto) should forecast better."
                    return f"{advice} {hint}" if hint else advice
    return None


def _render(config: Config, reading: ReadOptions, folder: Path, advice: str | None) -> str:
    source = config.data.source or ""
    if is_local(source):
        source = Path(os.path.relpath(source, folder)).as_posix()
    else:
        source = mask_url(from_folder(Path(os.path.relpath(Path.cwd(), folder)), source))
    data = reading.model_dump() | {"source": source}
    lines = [_HEADING, "data:"] + [
        _line(f"  {key}", data[key], option.describe(field.annotation))
        for key, field, option in sorted(declared(Data), key=lambda entry: entry[0] != "source")
        if data[key] not in (None, [])
    ]
    lines += ["", f"# {advice}"] if advice else []
    settings = config.record()
    for panel in ("Model", "Forecast", "Output"):
        lines.append("")
        for key, field, option in (entry for entry in declared(Config) if entry[2].panel == panel):
            note = option.describe(field.annotation)
            if option.example is not None and key not in config.model_fields_set:
                lines.append(_line(f"# {key}", option.example, note))
            elif option.example is not None or panel != "Output":
                lines.append(_line(key, settings[key], note))
    return "\n".join([*lines, _SCHEDULE])


def _line(key: str, value: object, note: str) -> str:
    style = '"' if isinstance(value, str) and "\n" in value else None  # a query of several lines
    in_a_list = yaml.safe_dump(
        [value], default_style=style, default_flow_style=True, allow_unicode=True, width=10**6
    )
    return f"{key}: {in_a_list.strip()[1:-1]}".ljust(32) + f" # {note}"
