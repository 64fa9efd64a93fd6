"""What MLflow's interface shows at the top of a run or a version: its Description and Source."""

import re
from pathlib import Path

from ..config.loading import is_local
from ..config.naming import changed_settings
from ..config.schema import Config
from ..masking import mask_url
from ..records.provenance import commit_of
from ..records.results import Findings
from ..records.summary import JobSummary
from ..report import wording
from ..report.refit_notes import refit_notes

DESCRIPTION = "mlflow.note.content"
_MOST_PARAGRAPHS = 12


def source_tags(file: str | None) -> dict[str, str]:
    """`file` is the config, or else the data. A table from Python has none."""
    local = file is not None and is_local(file)
    name = (
        str(Path(file).expanduser().absolute()) if file and local else mask_url(file or "DataFrame")
    )
    tags = {"mlflow.source.name": name, "mlflow.source.type": "LOCAL"}
    if local and (commit := commit_of(Path(name))):
        tags["mlflow.source.git.commit"] = commit.hash
        tags["mlflow.source.git.branch"] = commit.branch
        tags["hmmar.source.changed"] = str(commit.changed).lower()
    return tags


def description(summary: JobSummary, findings: Findings) -> str:
    """The finding, and then what became of a refit, and the warnings."""
    paragraphs = [wording.headline(summary)]
    if lead := summary.lead:
        paragraphs[0] += f" {wording.current_regime(lead)}"
        if single := findings.single:
            paragraphs.append(wording.outlook(lead, single.table("forecast.csv")))
        paragraphs += lead.backtest.verdict[:1] if lead.backtest else []
    elif tally := wording.backtest_tally(summary):
        paragraphs.append(tally)
    paragraphs += refit_notes(summary)
    paragraphs += [f"Warning: {warning}" for warning in summary.warnings]
    return "\n\n".join(map(as_markdown, paragraphs[:_MOST_PARAGRAPHS]))


def version_description(summary: JobSummary, config: Config) -> str:
    """The model in words, where its data end, and the settings that are not the defaults."""
    model = wording.headline(summary)
    if summary.layout == "many":
        model += f" {wording.commonest_form(summary)}"
    settings = " ".join(changed_settings(config)) or "the defaults"
    end = wording.latest([one.end for one in summary.series])
    paragraphs = model, f"Its data end at {end}.", f"Settings: {settings}"
    return "\n\n".join(map(as_markdown, paragraphs))


def as_markdown(text: str) -> str:
    """One paragraph, in which a name of the user's cannot become a link, a picture or HTML."""
    marks = r"[][\\`*_<>&~|#@]|:(?=\S)|(?<=www)\."
    return re.sub(marks, lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
