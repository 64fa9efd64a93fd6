"""The flags that override a config. Each has the name of its key."""

import functools
import inspect
from collections.abc import Callable, Container
from pathlib import Path
from typing import Annotated, Any

import typer

Flag = tuple[Any, str, str]  # the type, a placeholder or the choices, and the help
Flags = dict[str, Flag]
Command = Callable[..., None]
Workspace = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Holds the runs and the cache; by default .hmmar.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary alone, as JSON.")]

READING: Flags = {
    "value": (list[str], "COLUMN", "Column of values. Repeat it for several series."),
    "time": (list[str], "COLUMN", "Time column, or 'none'. Repeat it for year, month, ..."),
    "id": (
        list[str],
        "COLUMN",
        "Column that names the series in a long table. Repeat it for a longer key.",
    ),
    "exog": (list[str], "COLUMN", "Column of a covariate. Repeat it for several."),
    "transition_exog": (list[str], "COLUMN", "Column of a covariate that drives the transitions."),
    "format": (str, "FORMAT", "csv, excel, parquet, feather, json, jsonl or stata."),
    "sheet": (str, "SHEET", "Sheet of a workbook, by name or number."),
    "table": (int, "N", "One of several stacked tables, from 1."),
    "encoding": (str, "NAME", "Such as utf-8 or cp1252."),
    "separator": (str, "CHAR", "A character, tab, whitespace, aligned or none."),
    "skip_rows": (int, "N", "Rows above the header."),
    "header_rows": (int, "N", "Header rows; 0 for none."),
    "decimal": (str, ".|,", "The decimal mark."),
    "date_format": (str, "FORMAT", "day-first, month-first, or a strftime pattern."),
    "timezone": (str, "ZONE", "Such as Europe/Berlin."),
    "frequency": (str, "ALIAS", "A pandas alias (B, D, MS, h, ...), or 'none'."),
    "missing": (list[str], "TEXT", "A further mark for a missing value."),
    "gaps": (str, "gap|drop|error", "What to make of a missing period; by default a gap."),
}
MODEL: Flags = {
    "name": (str, "NAME", "The job's name; by default the file's."),
    "auto": (bool, "", "Find the season, choose logs and differences, and mix the best fits."),
    "season": (int, "STEPS", "Take out a season of this many steps; 1 is none."),
    "transform": (str, "KIND", "none, log, diff or log-diff."),
    "scale": (float, "FACTOR", "Multiplies the transformed series."),
    "regimes": (str, "RANGE", "Numbers of regimes to try; by default 1-4."),
    "orders": (
        str,
        "RANGE",
        "Numbers of lags to try; by default 0-4. 2/0 gives each regime its own.",
    ),
    "criterion": (str, "bic|aic|hqic|icl", "What the model is chosen by; by default BIC."),
    "intercept": (bool, "", "Give each regime an intercept, as by default."),
    "switching_variance": (bool, "", "Give each regime its own sigma, as by default."),
    "initial": (str, "RULE", "The first regime's law: estimated, stationary or occupancy."),
    "dynamics": (str, "KIND", "markov, independent, or both with a comma."),
    "noise": (str, "normal|t", "The law of the noise; 'normal,t' tries both."),
    "shared": (list[str], "NAME", "A coefficient that all regimes share, such as lag1."),
    "fixed": (
        list[str],
        "NAME=VALUE",
        "A parameter that is not estimated, as 'transition[1,0]=0'.",
    ),
    "pooled": (bool, "", "One model for all the series of the file."),
    "warm_start": (Path, "FILE", "A model.json to start from as well, or alone with --restarts 0."),
    "numbering": (
        str,
        "sigma|mean",
        "Number the regimes by rising sigma, as by default, or by mean.",
    ),
    "hold_back": (int, "N", "First values that serve only as lags; by default the largest order."),
    "restarts": (int, "N", "Independent starts for each cell."),
    "max_iterations": (int, "N", "The most EM steps that one run may take; by default 3000."),
    "min_sigma": (float, "SIGMA", "A floor on sigma, which keeps a regime of repeated values."),
}
FORECAST: Flags = {
    "horizon": (int, "STEPS", "Steps to forecast; by default 12."),
    "levels": (str, "PERCENTS", "Intervals, in percent; by default 80,95."),
    "quantiles": (str, "CHANCES", "Further quantiles, such as 0.01,0.99."),
    "shortfall": (str, "CHANCES", "Expected shortfall at these probabilities."),
    "seed": (int, "N", "By default 0."),
}
OUTPUT: Flags = {
    "average": (bool, "", "Mix the grid's forecasts by BIC weight."),
    "parameter_uncertainty": (bool, "", "Let the intervals allow for estimated parameters."),
    "paths": (int, "N", "Also write this many sample paths."),
    "out": (Path, "FOLDER", "Output folder; by default output/NAME."),
    "report": (bool, "", "Write report.html."),
    "track": (str, "full|summary", "summary logs one table in place of MLflow's child runs."),
    "workers": (int, "N", "Threads; by default one for each core."),
}
BACKTEST: Flags = {
    "origins": (int, "N", "How many of the last values to forecast."),
    "window": (int, "N", "Fit to this many recent values, and not to all."),
    "refit_every": (int, "N", "Origins between refits; by default 20."),
    "select_every": (int, "N", "Origins between searches of the grid; by default 100."),
    "naive": (str, "last|zero", "What the naive baseline forecasts."),
}
JOB = {"Model": MODEL, "Forecast": FORECAST, "Output": OUTPUT, "Reading the file": READING}


def with_flags(
    panels: dict[str, Flags], hidden: Container[str] = ()
) -> Callable[[Command], Command]:
    """Add flags to a command, which gets those that were given as its `settings`."""

    def decorate(command: Command) -> Command:
        added = {
            name: inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[flag[0] | None, _option(name, flag, panel, name in hidden)],
            )
            for panel, flags in panels.items()
            for name, flag in flags.items()
        }

        @functools.wraps(command)
        def wrapped(**given: Any) -> None:
            settings = {name: given.pop(name) for name in added}
            command(settings={k: v for k, v in settings.items() if v not in (None, [])}, **given)

        own = inspect.signature(command).parameters
        parameters = [*(p for name, p in own.items() if name != "settings"), *added.values()]
        wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapped

    return decorate


def _option(name: str, flag: Flag, panel: str, hidden: bool) -> Any:
    (kind, shown, text), dashed = flag, name.replace("_", "-")
    spelling = f"--{dashed}/--no-{dashed}" if kind is bool else f"--{dashed}"
    return typer.Option(
        spelling,
        metavar=shown or None,
        help=text,
        rich_help_panel=panel,
        show_default=False,
        hidden=hidden,
    )
