"""A run of an earlier format is verified from its stored models, and a changed one fails."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from hmmar_flows.cli.display import show_reproduction
from hmmar_flows.jobs.reproduce import repeat
from hmmar_flows.records import snapshot, tables
from hmmar_flows.records.spool import as_bytes

HERE = Path(__file__).parent
RUNS = sorted(path.name for path in HERE.glob("format_[12]*"))
FORMAT_3 = sorted(path.name for path in HERE.glob("format_3*"))


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copytree(HERE / name, tmp_path / "run")


def complaints(folder):
    outcome = repeat("changed", folder)
    assert not outcome.matches
    return "\n".join(outcome.differences)


def edit_table(path, change):
    table = tables.from_csv(path.read_bytes())
    change(table)
    path.write_bytes(tables.to_csv(table))


def edit_last_model(path, change):
    document = json.loads(path.read_text())
    change(list(document.get("models", {None: document}).values())[-1])
    path.write_text(json.dumps(document))


def change_the_snapshot(folder):
    *others, last = snapshot.from_parquet(folder / "snapshot.parquet")
    values = last.values.copy()
    values.iloc[20] *= 1.01
    content = snapshot.to_parquet([*others, replace(last, values=values)])
    (folder / "snapshot.parquet").write_bytes(as_bytes(content))


def change_a_parameter(folder):
    def change(model):
        model["sigma"][0] *= 1.001

    edit_last_model(folder / "model.json", change)


def change_the_likelihoods(folder):
    """The criteria move with them, so that the table agrees with itself."""

    def change(table):
        table["loglik"] += 0.01
        table[["bic", "aic", "hqic", "icl"]] -= 0.02

    edit_table(folder / "selection.csv", change)


def change_the_forecast(folder):
    def change(table):
        table.loc[table.index[-1], "hi_80"] += 0.5 * table["std"].iloc[-1]

    edit_table(folder / "forecast.csv", change)


def change_the_winner(folder):
    def change(table):
        table["selected"] = table["selected"].shift(1, fill_value=table["selected"].iloc[-1])

    edit_table(folder / "selection.csv", change)


def remove_a_table(folder):
    (folder / "params.csv").unlink()


@pytest.mark.parametrize("name", RUNS + FORMAT_3)
def test_a_stored_run_matches(name):
    outcome = repeat("stored", HERE / name)
    assert (outcome.differences, outcome.check, outcome.identical) == ([], "verified", False)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize(
    ("change", "named"),
    [
        (change_the_snapshot, "snapshot.parquet"),
        (change_a_parameter, "params.csv"),
        (change_the_likelihoods, "selection.csv"),
        (change_the_forecast, "forecast.csv"),
        (change_the_winner, "selection.csv"),
        (remove_a_table, "params.csv"),
    ],
)
def test_a_changed_run_does_not_match(name, change, named, copy_of):
    folder = copy_of(name)
    change(folder)
    if (name, change) == ("format_1_average", change_the_forecast):
        assert "averaged forecast" in " ".join(repeat("changed", folder).unchecked)
    else:
        assert named in complaints(folder)


@pytest.mark.parametrize("name", FORMAT_3)
def test_a_changed_model_of_any_kind_does_not_match(name, copy_of):
    path = copy_of(name) / "model.json"
    document = json.loads(path.read_text())
    model = document.get("models", {"north": document})["north"]
    (model["vector"]["intercepts"] if "vector" in model else model["coefs"])[0][0] += 0.01
    path.write_text(json.dumps(document))
    found = complaints(path.parent)
    assert "params.csv: estimate" in found
    assert "summary.json: loglik" in found


@pytest.mark.parametrize(
    ("name", "file", "column"),
    [
        *((name, "forecast.csv", "hi_80") for name in FORMAT_3),
        ("format_3", "components.csv", "level"),
        ("format_3", "outliers.csv", "stand_in"),
        ("format_3_joint", "selection.csv", "loglik"),
        ("format_3_joint", "params.csv", "std_error"),
        ("format_3_joint", "spells.csv", "length"),
        ("format_3_joint", "correlations.csv", "correlation"),
        ("format_3_joint", "impulse_responses.csv", "response"),
    ],
)
def test_a_changed_table_of_any_kind_of_run_does_not_match(name, file, column, copy_of):
    def change(table):
        table.loc[0, column] = 2 * table.loc[0, column] + 1

    folder = copy_of(name)
    edit_table(folder / file, change)
    assert f"{file}: {column}" in complaints(folder).replace(", the stored model's row", "")


def test_a_joint_model_must_be_a_maximum(copy_of):
    def change(model):
        model["vector"]["intercepts"][0][0] += 0.2

    folder = copy_of("format_3_joint")
    edit_last_model(folder / "model.json", change)
    assert "no maximum" in complaints(folder)


def test_a_model_must_be_a_maximum(copy_of):
    """Without the floor that its sigma rests on, its likelihood is as recorded but can rise."""
    config = copy_of("format_2_floor") / "config.yaml"
    config.write_text(config.read_text().replace("min_sigma: 0.6", "min_sigma: 0.0"))
    assert "no maximum" in complaints(config.parent)


def test_the_winner_must_rank_first(copy_of):
    def improve_the_loser(table):
        table.loc[0, "loglik"] += 100
        table.loc[0, ["bic", "aic", "hqic", "icl"]] -= 200

    folder = copy_of("format_1_spike")
    edit_table(folder / "selection.csv", improve_the_loser)
    assert "rank" in complaints(folder)


def test_each_member_of_a_mix_is_checked(copy_of):
    def change(model):
        model["members"][-1]["model"]["sigma"][0] *= 1.1

    folder = copy_of("format_2")
    edit_last_model(folder / "model.json", change)
    assert "members.csv" in complaints(folder)


@pytest.mark.parametrize("part", ["challenger", "champion"])
def test_a_refits_other_models_are_checked(part, copy_of):
    folder = copy_of("format_2_challenger")
    change_a_parameter(folder / part)
    assert f"{part}/" in complaints(folder)


@pytest.mark.parametrize("name", ["format_1_spike", "format_2_pooled"])
@pytest.mark.parametrize(("file", "column"), [("scores.csv", "crps"), ("backtest.csv", "actual")])
def test_a_backtests_scores_are_checked(name, file, column, copy_of):
    def change(table):
        table.loc[0, column] *= 0.9

    folder = copy_of(name)
    edit_table(folder / file, change)
    assert file in complaints(folder)


@pytest.mark.parametrize("name", RUNS)
def test_a_forecast_from_other_random_numbers_matches(name, copy_of):
    config = copy_of(name) / "config.yaml"
    config.write_text(config.read_text().replace("seed: 0", "seed: 99"))
    assert repeat("reseeded", config.parent).differences == []


def test_the_output_names_the_check_and_the_versions_that_would_repeat_the_search(capsys):
    outcome = repeat("stored", HERE / "format_1")
    show_reproduction(outcome, as_json=True)
    shown = json.loads(capsys.readouterr().out)
    assert (shown["status"], shown["check"]) == ("match", "verified")
    assert shown["made_with"] == json.loads((HERE / "format_1/environment.json").read_text())
    show_reproduction(outcome, as_json=False)
    text = " ".join(capsys.readouterr().out.split())
    assert "verified" in text
    assert "hmmar 0.1.0" in text
