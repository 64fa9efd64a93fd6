"""The keys at the top level of a config. Each has the name of its flag, and of its argument in
`hmmar_core`.

After changing a declaration, run `make reference`. A job's fingerprint follows the keys' order, so
add a key anywhere, but move none.
"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from hmmar_core.engine import (
    Criterion,
    Dynamics,
    Initial,
    Kind,
    Noise,
    Numbering,
    Search,
    VolatilityName,
    limits,
)

from ..option import option
from .sections import Backtest, Compare, Data, Refit, Schedule, Section, Thresholds
from .values import (
    Names,
    Numbers,
    Orders,
    Range,
    as_bound,
    as_bounds,
    as_folder,
    as_holidays,
    as_lags,
    as_last_bound,
    as_list,
    as_mapping,
    as_model,
    as_reference,
    as_spans,
    as_tags,
)

# An option with a flag is declared by its section of `--help`.
_model = partial(option, panel="Model")
_forecast = partial(option, panel="Forecast")
_output = partial(option, panel="Output")


class Keys(Section):
    """`Config` adds the checks, and what the keys ask the core to do."""

    name: str = _model(
        ...,
        "Names the output folder, the experiment and the registered model.",
        "NAME",
        by_default="the file's stem",
        more="Letters, digits, `.`, `-` and `_`.",
    )
    data: Data = Data()
    start: Annotated[str | None, BeforeValidator(as_bound)] = _model(
        None,
        "Leave out the values before this date, period (2020, 2020-03, 2020Q2) or step.",
        "TIME",
        example="1985",
        more="See [the sample](model.md#the-sample).",
    )
    end: Annotated[str | None, BeforeValidator(as_last_bound)] = _model(
        None,
        "Leave out the values after this one, and forecast from there.",
        "TIME",
        example="2019",
    )
    exclude: Annotated[list[str], BeforeValidator(as_spans)] = _model(
        [],
        "A span that is not estimated on or scored. The filter and the forecast still see it.",
        "FROM..TO",
        example=["2020-03..2020-09"],
    )
    transform: Kind = _model("none", "What is done to the series before the fit.", "KIND")
    scale: float = _model(1.0, "Multiplies the transformed series; 100 gives percent.", "FACTOR")
    auto: bool = _model(
        False,
        "Find the season, choose logs and differences, and mix the best fits.",
        example=True,
        more="See [how it chooses](auto.md).",
    )
    season: int | None = _model(
        None,
        "Take out a season this long; 1 is none. auto reads the calendar's.",
        "STEPS",
        example=12,
    )
    holidays: Annotated[
        str | tuple[tuple[str, str], ...] | dict[str, Any] | None, BeforeValidator(as_holidays)
    ] = _model(
        None,
        "A country, region or market (US, DE-BY, NYSE), or a file of dates and names.",
        "CODE|FILE",
        example="US",
        more="See [holidays](auto.md#holidays).",
    )
    bounds: Annotated[tuple[float | None, float | None] | None, BeforeValidator(as_bounds)] = (
        _model(
            None,
            "The least and the most that the series can be; either may be blank. It needs auto.",
            "LOW,HIGH",
            example=[0, 100],
        )
    )

    regimes: Range = _model(
        [1, 2, 3, 4],
        f"Numbers of regimes to try, up to {limits.MAX_REGIMES}: one, a range or a list.",
        "RANGE",
    )
    breaks: Range | None = _model(
        None,
        "Numbers of breaks to try, in place of regimes: each is to a regime that never returns.",
        "RANGE",
        example=[0, 1, 2],
        more="See [breaks](model.md#breaks).",
    )
    orders: Orders = _model(
        [0, 1, 2, 3, 4],
        f"Numbers of lags to try, up to {limits.MAX_ORDER}. 2/0 gives each regime its own.",
        "RANGE",
    )
    lags: Annotated[list[str] | None, BeforeValidator(as_lags)] = _model(
        None,
        "Only these lags, in place of orders. mean1-7 is the mean of lags 1 to 7.",
        "LAGS",
        example=[1, 12],
        more="See [chosen lags](model.md#chosen-lags).",
    )
    criterion: Criterion = _model("bic", "What the model is chosen by.")
    intercept: bool = _model(True, "Give each regime an intercept, or else zero.", example=False)
    switching_variance: bool = _model(True, "Give each regime its own sigma.", example=False)
    initial: Initial = _model(
        "estimated", "The first regime's law.", "RULE", more="See [the model](model.md#options)."
    )
    dynamics: Annotated[list[Dynamics], BeforeValidator(as_list)] = _model(
        ["markov"], "How regimes follow each other; a list tries each.", "KINDS"
    )
    noise: Annotated[list[Noise], BeforeValidator(as_list)] = _model(
        ["normal"],
        "The law of the noise; a list tries each.",
        "KINDS",
        more="See [t noise](model.md#t-noise) and [counts](model.md#counts).",
    )
    volatility: Annotated[list[VolatilityName], BeforeValidator(as_list)] = _model(
        ["constant"],
        "Whether the variance has memory; a list tries each.",
        "KINDS",
        more="See [GARCH](model.md#volatility-with-memory).",
    )
    mean_adjusted: bool = _model(
        False,
        "Measure each lag from its own regime's mean, as Hamilton (1989) does.",
        more="See [Hamilton's form](model.md#hamiltons-form).",
    )
    shared: Names = _model(
        [],
        "A coefficient that all regimes share, such as lag1.",
        "NAME",
        more="See [restrictions](model.md#restrictions).",
    )
    fixed: Annotated[dict[str, float], BeforeValidator(as_mapping)] = _model(
        {},
        "A parameter that is not estimated, as 'transition[1,0]=0'.",
        "NAME=VALUE",
        example={"lag2[0]": 0},
        more='A config may also map them, as `{"transition[1,0]": 0}`.',
    )
    pooled: bool = _model(
        False,
        "One model for all the series. With auto, each keeps its own, and borrows from the others.",
        more="See [several sequences](model.md#several-sequences) and "
        "[new items](many_series.md#new-items).",
    )
    joint: bool = _model(
        False,
        "One vector model, in which the series share their regimes and affect each other.",
        more="See [several series together](vector.md).",
    )
    hold_back: int | None = _model(
        None, "First values that serve only as lags.", by_default="the largest order", example=12
    )

    seed: int = _forecast(0, "The same seed gives the same bits.")
    restarts: int | None = _model(
        None,
        f"Independent starts for each cell, up to {limits.MAX_RESTARTS:,}.",
        by_default="set by the series' length",
        more="See [the search](model.md#search).",
    )
    warm_start: Annotated[dict[str, Any] | None, BeforeValidator(as_model)] = _model(
        None,
        "A model.json to start from too, or alone if restarts is 0.",
        "FILE",
        example="model.json",
    )
    max_iterations: int = _model(Search.max_iterations, "The most EM steps that one run may take.")
    min_sigma: float = _model(
        0.0,
        "A floor on sigma, which keeps a regime of repeated values.",
        "SIGMA",
        more="It is in the modelled series' units.",
    )
    degeneracy: Thresholds = Thresholds()
    numbering: Numbering = _model(
        "sigma", "What rises with the regimes' numbers. A refit keeps its champion's numbers."
    )

    horizon: int = _forecast(12, f"Steps to forecast, up to {limits.MAX_HORIZON:,}.", "STEPS")
    levels: Numbers = _forecast([80, 95], "Intervals, in percent.", "PERCENTS")
    quantiles: Numbers = _forecast([], "Further quantiles: 0.01 adds the column q_0.01.", "CHANCES")
    shortfall: Numbers = _forecast(
        [],
        "Expected shortfall at these probabilities.",
        "CHANCES",
        more="`0.05` adds `es_0.05`: the mean below that quantile, or above one over 0.5.",
    )
    cumulative: bool = _forecast(
        False,
        "Also forecast the sums of steps 1 to h, in cumulative.csv.",
        more="See [lead times](many_series.md#lead-times).",
    )
    totals: Names = _forecast(
        [],
        "Forecast a total for each value of this id column, and make all forecasts add up.",
        "COLUMN",
        example=["region"],
        more="`total` asks for the sum of all alone. See [totals](many_series.md#totals).",
    )
    paths: int = _output(
        0, f"Sample paths to write, up to {limits.MAX_PATH_VALUES:,} values.", ge=0
    )
    test_regimes: int = _output(
        0,
        "Test each number of regimes against the next, on this many simulated series.",
        "DRAWS",
        example=199,
        more="See [the test](evidence.md#a-test-for-the-number-of-regimes).",
    )
    average: bool = _output(False, "Mix the grid's forecasts by BIC weight.", example=True)
    parameter_uncertainty: bool = _output(
        False,
        "Let the intervals allow for estimated parameters, as auto always does.",
        example=True,
        more="See [forecasts](model.md#forecasts).",
    )

    reference: Annotated[tuple[str, ...], BeforeValidator(as_reference)] = _output(
        (),
        "A file of spans, such as recessions. The plots mark them, and a backtest scores a regime "
        "against them.",
        "FILE",
        by_default="none",
        example="recessions.csv",
        more="See [the score](monitoring.md#scoring-against-a-reference).",
    )
    reference_regime: int | None = option(
        None,
        "The regime that is scored against the reference.",
        panel="Backtest",
        by_default="the one with the highest AUC",
        ge=0,
    )

    backtest: Backtest = Backtest()
    candidates: dict[str, dict[str, Any] | None] = option(
        {},
        "What compare tries, by name: config keys over this config's own, or a table of forecasts.",
        more="See [experiments](experiments.md).",
    )
    compare: Compare = Compare()
    comparison: str | None = option(
        None, "The MLflow run of the comparison that these settings won. winner.yaml sets it."
    )
    refit: Refit = Refit()
    schedule: Schedule | None = None

    out: Annotated[Path | str | None, BeforeValidator(as_folder)] = _output(
        None, "The output folder, or its URL in a bucket.", "FOLDER", by_default="./output/NAME"
    )
    sink: str | None = _output(
        None,
        "A database to write the forecasts to as well.",
        "URL",
        more="See [a table of forecasts](operations.md#a-table-of-forecasts).",
    )
    sink_table: str | None = _output(
        None, "The table in that database.", "TABLE", by_default="forecasts"
    )
    report: bool = _output(True, "Write report.html.", by_default="true, unless track is lean")
    label: str | None = _output(
        None,
        "The run's name in MLflow and Prefect.",
        "TEXT",
        by_default="the job, the command and what differs from the defaults",
    )
    tag: Annotated[dict[str, str], BeforeValidator(as_tags)] = _output(
        {}, "A tag of the run in MLflow and Prefect.", "KEY=VALUE"
    )
    track: Literal["full", "summary", "lean"] = _output(
        "full",
        "summary logs one table in place of MLflow's child runs. lean keeps only what cannot be "
        "worked out again.",
        more="Use one of them past some 1,000 series. See [lean runs](operations.md#lean-runs).",
    )
    workers: int | None = _output(
        None,
        "The cores to use, by threads and processes or by a local Dask cluster.",
        by_default="one for each core",
        ge=1,
        le=limits.MAX_WORKERS,
    )
    dask: str | None = _output(
        None,
        "Work on Dask: local, or a scheduler's address.",
        "CLUSTER",
        more="`hmmar fit` does without it. See [workers](operations.md#workers).",
    )
