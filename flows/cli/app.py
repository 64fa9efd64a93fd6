"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import operations
from .compiling import compile_ahead
from .deadline import bounded_record
from .flags import JOB, READING, Json, Workspace, with_flags
from .help import Command
from .terminal import session

_EXIT_CODES = {"partial": 3, "untracked": 4}

app = typer.Typer(
    help="Find regimes in a time series, pick the model and forecast.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Settings = dict[str, Any]
Source = Annotated[str, typer.Argument(metavar="CONFIG|FILE", help="A YAML config, or the data.")]
File = Annotated[str, typer.Argument(metavar="FILE", help="A path, a glob, a URL, or - for stdin.")]
Host = Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")]
Port = Annotated[
    int, typer.Option(metavar="PORT", min=0, max=65535, help="If it is taken, another is used.")
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hmmar {version('hmmar')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show it and exit."),
    ] = False,
) -> None:
    pass


def _job(command: str, source: str, as_json: bool, strict: bool = False, **arguments: Any) -> None:
    with session(as_json) as terminal:
        from .. import commands
        from .findings import show_result
        from .leaderboard import show_comparison

        def show(result: Any) -> int:
            terminal.end_progress()
            (show_comparison if command == "compare" else show_result)(result, as_json)
            if strict and result.status == "rejected":
                return _EXIT_CODES["partial"]
            return _EXIT_CODES.get(result.status, 0)

        with bounded_record(show):
            result = getattr(commands, command)(source, **arguments)
        code = show(result)
    raise typer.Exit(code)


@app.command(cls=Command)
@with_flags(*JOB)
def run(
    source: Source, workspace: Workspace = None, json: Json = False, *, settings: Settings
) -> None:
    """Select a model and forecast, as a Prefect flow tracked in MLflow."""
    _job("run", source, json, workspace=workspace, **settings)


@app.command(cls=Command)
@with_flags(*JOB, hidden=("track", "dask"))
def fit(
    source: Source,
    # This, --track and --dask do nothing here. They let any line for `run` serve.
    workspace: Annotated[Path | None, typer.Option(hidden=True)] = None,
    json: Json = False,
    *,
    settings: Settings,
) -> None:
    """Select a model and forecast as run does, but untracked and sooner."""
    _job("fit", source, json, **settings)


@app.command(cls=Command)
@with_flags("Backtest", *JOB)
def backtest(
    source: Source, workspace: Workspace = None, json: Json = False, *, settings: Settings
) -> None:
    """Score forecasts made from the past alone, beside simple baselines."""
    _job("backtest", source, json, workspace=workspace, **settings)


@app.command(cls=Command)
@with_flags("Compare", "Backtest", *JOB, without=("select_every", "naive"))
def compare(
    config: Annotated[str, typer.Argument(metavar="CONFIG", help="A YAML config with candidates.")],
    workspace: Workspace = None,
    json: Json = False,
    *,
    settings: Settings,
) -> None:
    """Score a config's candidates on the same origins, and name the winner."""
    _job("compare", config, json, workspace=workspace, **settings)


@app.command(cls=Command)
@with_flags(*JOB)
def refit(
    source: Source,
    force: Annotated[
        bool, typer.Option("--force", help="Promote whatever the checks say.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if it is rejected.")
    ] = False,
    workspace: Workspace = None,
    json: Json = False,
    *,
    settings: Settings,
) -> None:
    """Refit, and put the model in service if it passes the checks."""
    _job("refit", source, json, strict, force=force, workspace=workspace, **settings)


for _command in (
    operations.status,
    operations.accuracy,
    operations.report,
    operations.promote,
    operations.retire,
    operations.rollback,
    operations.prune,
):
    app.command(cls=Command)(_command)
app.command("compile", cls=Command)(compile_ahead)


@app.command(cls=Command)
@with_flags(READING)
def inspect(
    file: File,
    csv: Annotated[bool, typer.Option("--csv", help="Print the series as time,value.")] = False,
    json: Json = False,
    *,
    settings: Settings,
) -> None:
    """Show how a file is read."""
    with session(json):
        from ..config.job import Job
        from .display import show_panel

        show_panel(Job(file, settings).read(), csv, json)


@app.command(cls=Command)
@with_flags("Model", "Forecast", READING)
def init(
    file: File,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The config to write; by default NAME.yaml.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace it if it exists.")] = False,
    *,
    settings: Settings,
) -> None:
    """Write a commented config for a file."""
    with session():
        from ..config.job import Job
        from ..config.template import write_starter

        path, advice = write_starter(Job(file, settings), out, force)
        print(f"Wrote {path}")
        if advice:
            print(advice)


@app.command(cls=Command)
@with_flags("Forecast", READING)
def forecast(
    model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help="A model.json, models:/NAME@champion or runs:/ID."),
    ],
    file: File,
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Also write forecast.csv to this folder.")
    ] = None,
    sink: Annotated[
        str | None, typer.Option(metavar="URL", help="Also write the forecast to this database.")
    ] = None,
    sink_table: Annotated[
        str | None, typer.Option(metavar="TABLE", help="The table in it; by default forecasts.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Its rows' job; by default the file's stem."),
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the forecast as CSV.")] = False,
    workspace: Workspace = None,
    json: Json = False,
    *,
    settings: Settings,
) -> None:
    """Forecast with a stored model, without refitting."""
    with session(json):
        from ..jobs.forecast import apply_model
        from ..remote.filesystems import folder_at
        from .display import show_forecast

        given = {"sink": sink, "sink_table": sink_table, "name": name}
        settings |= {key: value for key, value in given.items() if value}
        folder: Any = out and folder_at(out)
        answer = apply_model(model, file, settings, workspace, folder)
        show_forecast(answer, folder, csv, json)
    raise typer.Exit(_EXIT_CODES["partial"] if answer.failures else 0)


@app.command(cls=Command)
def reproduce(
    run_id: Annotated[
        str,
        typer.Argument(
            metavar="RUN_ID|FOLDER", help="An MLflow run's id, or a folder of its artefacts."
        ),
    ],
    workspace: Workspace = None,
    json: Json = False,
) -> None:
    """Repeat a tracked run and compare, or verify one of an earlier format."""
    with session(json) as terminal:
        from .. import commands
        from .display import show_reproduction

        outcome = commands.reproduce(run_id, workspace=workspace)
        terminal.end_progress()
        show_reproduction(outcome, json)
    raise typer.Exit(0 if outcome.matches else 1)


@app.command(cls=Command)
def serve(
    configs: Annotated[
        list[Path], typer.Argument(metavar="CONFIG...", help="Configs with a schedule.")
    ],
    workspace: Workspace = None,
    host: Host = "127.0.0.1",
    prefect_port: Port = 4200,
) -> None:
    """Run refits on each config's schedule, until interrupted."""
    with session():
        from .services import serve_schedules

        serve_schedules(configs, workspace, host, prefect_port)


@app.command(cls=Command)
def ui(
    workspace: Workspace = None,
    host: Host = "127.0.0.1",
    mlflow_port: Port = 5000,
    prefect_port: Port = 4200,
) -> None:
    """Serve the MLflow and Prefect interfaces, until interrupted."""
    with session():
        from .services import serve_interfaces

        serve_interfaces(workspace, host, mlflow_port, prefect_port)
