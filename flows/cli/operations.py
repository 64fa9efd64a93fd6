"""The commands that look after a job in service."""

from typing import Annotated

import typer

from .flags import Json, Workspace
from .terminal import session

Name = Annotated[str, typer.Argument(metavar="NAME", help="The job's name.")]
AnyName = Annotated[str | None, typer.Argument(metavar="[NAME]", help="One job; by default all.")]
Ids = Annotated[
    list[str] | None, typer.Option("--id", metavar="ID", help="Only this series; repeatable.")
]
Out = Annotated[
    str | None,
    typer.Option(
        metavar="FOLDER", help="The output folder to update; by default the last refit's."
    ),
]


def status(name: AnyName = None, workspace: Workspace = None, json: Json = False) -> None:
    """Show what is in service, and how it is doing."""
    with session(json):
        from ..config.job import find_workspace
        from ..jobs.status import statuses
        from .reports import show_statuses

        show_statuses(statuses(name, find_workspace(workspace)), json)


def report(
    source: Annotated[
        str,
        typer.Argument(metavar="NAME|RUN_ID", help="A job, for its champion; or an MLflow run."),
    ],
    ids: Ids = None,
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="By default output/NAME/report/ID.")
    ] = None,
    workspace: Workspace = None,
    json: Json = False,
) -> None:
    """Write any series' full tables and report, from a stored model."""
    with session(json) as terminal:
        from ..jobs.report import write_report
        from .reports import show_report

        summary = write_report(source, ids or (), workspace, out)
        terminal.end_progress()
        show_report(summary, json)


def promote(
    name: Name, ids: Ids = None, out: Out = None, workspace: Workspace = None, json: Json = False
) -> None:
    """Put the waiting challenger in service, and end a rollback's hold."""
    with session(json):
        from ..config.job import find_workspace
        from ..jobs import promotion
        from .reports import show_change

        show_change(promotion.promote(name, find_workspace(workspace), out, ids or ()), json)


def retire(
    name: Name,
    ids: Annotated[list[str], typer.Option("--id", metavar="ID", help="A series; repeatable.")],
    out: Out = None,
    workspace: Workspace = None,
    json: Json = False,
) -> None:
    """Stop serving some of a job's series."""
    with session(json):
        from ..config.job import find_workspace
        from ..jobs import promotion
        from .reports import show_change

        show_change(promotion.retire(name, ids, find_workspace(workspace), out), json)


def accuracy(name: Name, workspace: Workspace = None, json: Json = False) -> None:
    """Score the forecasts that were served against what happened."""
    with session(json):
        from ..config.job import find_workspace
        from ..jobs.accuracy import track_record
        from .reports import show_accuracy

        show_accuracy(name, track_record(name, find_workspace(workspace)), json)


def rollback(
    name: Name,
    version: Annotated[
        int | None, typer.Argument(metavar="[VERSION]", help="By default the champion before.")
    ] = None,
    out: Out = None,
    workspace: Workspace = None,
    json: Json = False,
) -> None:
    """Go back to an earlier version, and stay there until promote or refit --force."""
    with session(json):
        from ..config.job import find_workspace
        from ..jobs import promotion
        from .reports import show_change

        show_change(promotion.roll_back(name, version, find_workspace(workspace), out), json)


def prune(
    name: AnyName = None,
    keep: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="The newest versions to keep, and runs of each command."
        ),
    ] = 20,
    yes: Annotated[
        bool, typer.Option("--yes", help="Delete them, and not only list them.")
    ] = False,
    workspace: Workspace = None,
    json: Json = False,
) -> None:
    """List old runs and versions that no alias needs; with --yes, delete them."""
    with session(json):
        from ..config.job import find_workspace
        from ..jobs import prune as pruning
        from .reports import show_pruning

        show_pruning(pruning.prune(name, find_workspace(workspace), keep, yes), json)
