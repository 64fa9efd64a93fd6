"""The library, the config, the flags and the manual have the same options."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import typer

import hmmar_core as hm
import hmmar_flows
from hmmar_core.engine import Search, Spec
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
    assert set(fit) - carried == {"exog", "transition_exog", "groups", "hold_back", "workers"}
    assert set(fit) ^ set(select) == {"order", "orders", "criterion", "progress"}
    assert {name for name in set(fit) & set(select) if fit[name] != select[name]} == {"regimes"}
    assert select.items() <= backtest.items()
    for field in (*dataclasses.fields(Spec), *dataclasses.fields(Search)):
        assert field.default in (dataclasses.MISSING, fit[field.name]) or not fit[field.name]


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


def test_the_manual_stars_the_keys_that_are_flags(root):
    starred = re.findall(r"^\| `([\w.]+)` \* \|", (root / "docs/reference.md").read_text(), re.M)
    given = flags("backtest") | flags("refit")
    keys = {KEYS[name] for name in given & set(KEYS)}
    assert set(starred) == {key for key in keys if not key.startswith("data.")}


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
            idle = name == "fit" and parameter.name in ("workspace", "track")
            assert all((flag in text) != idle for flag in parameter.opts if flag.startswith("-"))
