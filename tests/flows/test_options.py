"""The library, the config, the flags and the manual have the same options."""

import dataclasses
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import typer
import yaml

import hmmar_core as hm
import hmmar_flows
from hmmar_core.engine import Noise, Search, Spec
from hmmar_flows.cli.app import app
from hmmar_flows.config.loading import keys_of, load_config
from hmmar_flows.config.schema import Config

KEYS = {key.rpartition(".")[2]: key for key in keys_of(Config) if not key.startswith("schedule.")}


def options(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def flags(command):
    return {parameter.name for parameter in typer.main.get_command(app).commands[command].params}


def test_the_functions_agree_with_the_records_that_carry_their_options():
    fit, select, backtest = map(options, (hm.fit, hm.select, hm.backtest))
    carried = {field.name for record in (Spec, Search) for field in dataclasses.fields(record)}
    of_the_data = {"exog", "transition_exog", "groups", "exclude"}
    assert set(fit) - carried == {*of_the_data, "breaks", "hold_back", "workers"}
    assert set(fit) ^ set(select) == {"order", "orders", "criterion", "progress"}
    assert {name for name in set(fit) & set(select) if fit[name] != select[name]} == {"regimes"}
    assert select.items() <= backtest.items()


@pytest.mark.parametrize(("record", "required"), [(Spec, {"regimes": 2, "order": 1}), (Search, {})])
def test_fit_has_the_defaults_of_the_records(record, required):
    """They are compared once built, because a record reads None as an empty collection."""
    names = {field.name for field in dataclasses.fields(record)} - {"link"}  # which auto alone sets
    given = {name: options(hm.fit)[name] for name in names}
    assert record(**given | required) == record(**required)


@pytest.mark.parametrize(
    ("function", "command"),
    [
        (hm.select, "run"),
        (hm.select, "refit"),
        (hm.auto, "fit"),
        (hm.Selection.forecast, "fit"),
        (hm.backtest, "backtest"),
    ],
)
def test_each_option_is_a_key_and_a_flag(function, command):
    names = {"pooled" if name == "groups" else name for name in options(function)}
    names -= {"progress"}  # the commands always show theirs
    assert names - set(KEYS) == set()
    assert names - flags(command) <= {"degeneracy"}  # a section, for the config alone


def test_the_config_has_the_librarys_defaults():
    config = load_config(None, {})
    assert config.recipe == type(config.recipe).of(options(hm.backtest))
    for name in ("levels", "quantiles", "shortfall", "seed"):
        assert getattr(config.request, name) == options(hm.Fit.forecast)[name]
    for name in ("origins", "window", "refit_every", "select_every", "naive"):
        assert getattr(config.backtest_plan, name) == options(hm.backtest)[name]


def test_the_flags_and_the_manual_are_current(root):
    for path, text in runpy.run_path(str(root / "scripts/reference.py"))["generated"]().items():
        assert path.read_text("utf-8") == text, "run `make reference`"


def test_the_manual_has_every_key_and_stars_those_that_are_flags(root):
    manual = (root / "docs/reference.md").read_text("utf-8").partition("## Config keys")[2]
    rows = dict(re.findall(r"^\| `([\w.]+)`( \*)? \|", manual.partition("\n## ")[0], re.M))
    keys = set(keys_of(Config))
    assert set(rows) == keys - {key.rpartition(".")[0] for key in keys}
    given = (flags("backtest") | flags("compare") | flags("refit")) & set(KEYS) - {
        "source"
    }  # an argument
    assert {key for key, star in rows.items() if star} == {KEYS[name] for name in given}


def test_help_lists_the_kinds_of_noise_that_the_core_has(cli):
    assert ", ".join(get_args(Noise)) in " ".join(cli("fit", "--help")[0].split())


def test_help_needs_no_slow_import():
    program = "import sys, hmmar_flows.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"hmmar_core", "numpy", "pandas", "pydantic"} & set(loaded)


def test_the_starter_config_has_a_line_for_each_flag_and_changes_no_default(cli, monthly):
    monthly.to_csv("sales.csv")
    cli("init", "sales.csv")
    assert load_config("sales.yaml", {}).fingerprint == load_config(None, {}).fingerprint
    uncommented = re.sub(r"^# (?= *\w+:)", "", Path("sales.yaml").read_text("utf-8"), flags=re.M)
    assert flags("init") & set(Config.model_fields) - {"out"} <= set(yaml.safe_load(uncommented))


def test_flags_reach_the_model_and_the_starter_config(cli, monthly):
    monthly.to_csv("sales.csv")
    given = ["--no-intercept", "--no-switching-variance", "--initial", "stationary"]
    given += ["--dynamics", "markov", "--hold-back", 3, "--max-iterations", 900]
    given += ["--regimes", 2, "--orders", 1]
    form = {"intercept": False, "switching_variance": False, "initial": "stationary"}
    expected = hm.fit(monthly, hold_back=3, max_iterations=900, **form).model
    cli("fit", "sales.csv", "--no-report", *given)
    assert hm.Model.load("output/sales/model.json") == expected
    cli("init", "sales.csv", *given)
    hmmar_flows.fit("sales.yaml", out="again", report=False)
    assert hm.Model.load(Path("again/model.json")) == expected


def test_help_shows_every_flag_whole_and_with_a_placeholder(cli):
    for name, command in typer.main.get_command(app).commands.items():
        text, _ = cli(name, "--help")
        assert not re.search(r"<\w|None|…", text), text
        for parameter in command.params:
            idle = name == "fit" and parameter.name in ("workspace", "track", "dask")
            assert all((flag in text) != idle for flag in parameter.opts if flag.startswith("-"))
