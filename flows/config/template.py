"""The commented config that `hmmar init` writes."""

import os
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import jinja2
import yaml

from hmmar_core import InputError
from hmmar_core.engine import Preparation, calendar, model_file, shown_season, trends

from ..ingest import Panel, ReadOptions
from ..masking import mask
from .job import Job
from .loading import is_config, is_local
from .schema import Config

_SERIES_LOOKED_AT = 20
_SHORT = 50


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
    """Whether the first few series are of a kind that `auto` forecasts better."""
    for series in () if config.recipe.seasonal else panel.series[:_SERIES_LOOKED_AT]:
        with suppress(InputError):  # the run will say what is wrong
            sample = Preparation(config.transformation).sample(series.history)
            config.recipe.plan.check(sample)
            period, step = shown_season(sample), calendar.period_name(sample.calendar)
            for found, sign in (
                (period, f"have a season of {period} {step}s"),
                (trends(sample), "have a trend"),
                (sample.n_obs < _SHORT, "are short"),
            ):
                if found:
                    return f"These data {sign}, so `auto: true` (--auto) should forecast better."
    return None


def _render(config: Config, reading: ReadOptions, folder: Path, advice: str | None) -> str:
    source = config.data.source or ""
    source = Path(os.path.relpath(source, folder)).as_posix() if is_local(source) else mask(source)
    data = [
        (key, value, ReadOptions.model_fields[key].description)
        for key, value in reading.model_dump().items()
        if value not in (None, []) and key in ReadOptions.model_fields
    ]
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["yaml"] = _flow_style
    template = environment.from_string(
        (files(__package__) / "config.yaml.jinja").read_text("utf-8")
    )
    return template.render(
        config=config, given=config.model_fields_set, source=source, data=data, advice=advice
    )


def _flow_style(value: object) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10_000)
    return text.strip()[1:-1]
