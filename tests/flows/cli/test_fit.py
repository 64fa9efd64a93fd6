"""The main job without Prefect and MLflow, and the commands around it."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.records import tables
from hmmar_flows.report import outputs


def test_the_outputs_are_the_librarys_results(cli, root, real_series):
    summary, _ = cli(
        "fit", root / "data/us_real_gdp.csv", "--transform", "log-diff", "--scale", 100, "--json"
    )
    out = Path("output/us_real_gdp")
    assert summary == json.loads((out / "summary.json").read_text())
    assert sorted(path.name for path in out.iterdir()) == sorted(summary["files"])
    assert "100 × log change in realgdp" in summary["note"]
    assert not Path(".hmmar").exists()

    selection = hm.select(real_series["us_real_gdp"])
    assert hm.Model.load(out / "model.json") == selection.best.model
    written = tables.from_csv((out / "selection.csv").read_bytes())
    pd.testing.assert_frame_equal(written, selection.table, check_exact=True, check_dtype=False)
    regimes = pd.read_parquet(out / "regimes.parquet")
    np.testing.assert_array_equal(regimes.filter(like="smoothed"), selection.best.smoothed)
    assert regimes.iloc[-1][["time", "value"]].tolist() == [pd.Timestamp("2009-07-01"), 12990.341]


@pytest.mark.parametrize("missing", [0, 2])
@pytest.mark.parametrize("transform", ["none", "log", "diff", "log-diff"])
def test_forecasts_come_back_in_the_files_units(monthly, transform, missing):
    """Against the library's paths of the modelled series, turned back here."""
    logs, sums = "log" in transform, "diff" in transform
    level = (monthly.cumsum() if sums else monthly) / 20
    values = (np.exp(level) if logs else level).copy()
    values.iloc[len(values) - missing :] = np.nan
    settings = {"transform": transform, "scale": 20, "regimes": 2, "orders": 1, "report": False}
    found = hmmar_flows.fit(values, horizon=4, shortfall=0.1, paths=20_000, **settings).tables

    fit = hm.fit(monthly.iloc[int(sums) : len(monthly) - missing])
    paths = fit.sample_paths(4 + missing, paths=200_000, seed=9).to_numpy() / 20
    paths = (paths.cumsum(axis=0) + level.iloc[-1 - missing] if sums else paths)[missing:]
    paths = np.sort(np.exp(paths) if logs else paths)
    forecast, spread = found["forecast"], paths.std(axis=1)
    expected = {"mean": paths.mean(axis=1), "std": spread, "hi_95": paths[:, 195_000]}
    for name, truth in (expected | {"es_0.1": paths[:, :20_000].mean(axis=1)}).items():
        assert (abs(forecast[name] - truth) < 0.05 * spread).all(), name
    assert forecast["time"].tolist() == ["2021-09-01", "2021-10-01", "2021-11-01", "2021-12-01"]
    drawn = found["paths"].groupby("step")["value"].mean().to_numpy()
    assert (abs(drawn - expected["mean"]) < 0.05 * spread).all()


def test_wti_runs_as_it_is(cli, root, quick_flags):
    summary, _ = cli(
        "fit", root / "data/wti.csv", "--transform", "log-diff", *quick_flags, "--json"
    )
    assert "290 closed days" in summary["notes"][0]
    assert pd.read_csv("output/wti/forecast.csv")["time"].tolist() == [
        "2019-01-04",
        "2019-01-07",
        "2019-01-08",
    ]


def test_trailing_rows_supply_the_covariates_future(cli, usmacro, quick_flags):
    table = usmacro.copy()
    table.iloc[-3:, 0] = np.nan
    table.to_csv("rates.csv")
    flags = ["--value", "fedfunds", "--exog", "output_gap", "--exog", "inflation", *quick_flags]
    text, _ = cli("fit", "rates.csv", *flags)
    best = hm.select(
        table["fedfunds"][:-3], exog=table.iloc[:, 1:], regimes=[1, 2], orders=[0, 1]
    ).best
    regime = json.loads(Path("output/rates/summary.json").read_text())["regimes"][1]
    assert regime["exog_coefs"]["inflation"] == best.model.exog_coefs[1, 1]
    assert "lags output_gap inflation sigma" in " ".join(text.split())
    np.testing.assert_allclose(
        pd.read_csv("output/rates/forecast.csv")["mean"], best.forecast(3)["mean"]
    )
    again, _ = cli("forecast", "output/rates/model.json", "rates.csv", "--horizon", 3, "--csv")
    assert again == Path("output/rates/forecast.csv").read_text()
    assert "4 future rows" in cli("fit", "rates.csv", *flags, "--horizon", 4, code=2)[1]


def test_a_stored_model_keeps_its_time_zone(cli, monthly, quick_flags):
    hours = pd.date_range("2024-10-20", periods=len(monthly), freq="h", tz="Europe/Berlin")
    monthly.set_axis(hours.tz_localize(None).rename("time")).to_csv("load.csv")
    cli("fit", "load.csv", *quick_flags, "--timezone", "Europe/Berlin")
    again, _ = cli("forecast", "output/load/model.json", "load.csv", "--horizon", 3, "--csv")
    assert again == Path("output/load/forecast.csv").read_text()
    assert "2024-10-30T19:00:00+01:00" in again


def test_a_stored_model_starts_other_data_from_the_stationary_distribution(
    cli, monthly, quick_flags
):
    monthly.to_csv("sales.csv")
    cli("fit", "sales.csv", *quick_flags)
    monthly.to_frame().assign(other=1.5)[100:102].to_csv("recent.csv")
    text, _ = cli("forecast", "output/sales/model.json", "recent.csv", "--csv", "--out", "next")
    model = hm.Model.load("output/sales/model.json")
    neutral = hm.Model(coefs=model.coefs, sigma=model.sigma, transition=model.transition)
    table = pd.read_csv(io.StringIO(text))
    np.testing.assert_allclose(table["mean"], neutral.forecast(monthly[100:102], 12)["mean"])
    assert table["time"][0] == "2008-07-01"
    assert Path("next/forecast.csv").read_text() == text


def test_init_writes_the_guesses_and_keeps_what_is_there(cli, monthly):
    monthly.to_csv("sales: #1.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    cli("init", "sales: #1.csv", "--out", "jobs/sales.yaml", "--regimes", "2", "--orders", "1")
    assert "separator: ;" in Path("jobs/sales.yaml").read_text()
    summary, _ = cli("fit", "jobs/sales.yaml", "--no-report", "--json")
    assert summary["selected"]["loglik"] == hm.fit(monthly).loglik
    assert "--force" in cli("init", "sales: #1.csv", "--out", "jobs/sales.yaml", code=2)[1]


def test_inspect(cli, root):
    text, _ = cli("inspect", root / "data/wti.csv")
    for shown in ("--date-format", "DCOILWTICO", "1986-01-02", "290 closed days"):
        assert shown in text
    assert (
        cli("inspect", "-", "--csv", stdin="2020Q1;1,5\n2020Q2;2\n")[0]
        == "time,value\n2020-01-01,1.5\n2020-04-01,2.0\n"
    )


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        ([], [], "no"),
        ([5] * 30, [], "constant"),
        ([1, 3, 2], [], "too short"),
        ([1, 3, "inf", 2] * 9, [], "inf"),
        ([1, 3, 0, 2] * 9, ["--transform", "log"], r"log.* 0 .*1902-01-01.*row 3"),
        ([1, 3, 2] * 9, ["--regimes", "two"], "regimes"),
        ([1, 3, 2] * 9, ["--out", "data.csv/inside"], "Cannot write"),
    ],
)
def test_a_mistake_exits_with_2_and_writes_nothing(cli, values, flags, message):
    Path("data.csv").write_text(
        "year,y\n" + "".join(f"{1900 + i},{v}\n" for i, v in enumerate(values))
    )
    failure, errors = cli("fit", "data.csv", *flags, "--json", code=2)
    assert re.search(message, errors)
    assert failure["status"] == "failed"
    assert not Path("output").exists()


def test_the_users_files_are_left_alone(monthly, quick):
    Path("out").mkdir()
    for name in ("notes.txt", "report.html"):
        Path("out", name).write_text("mine")
    hmmar_flows.fit(monthly, out="out", paths=5, **quick)
    hmmar_flows.fit(monthly, out="out", **quick)
    assert Path("out/notes.txt").read_text() == Path("out/report.html").read_text() == "mine"
    assert not Path("out/paths.parquet").exists()
    with pytest.raises(hm.InputError, match="overwrite the data"):
        hmmar_flows.fit("out/forecast.csv", value="mean", out="out")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_leaves_the_old_outputs_whole(monthly, quick):
    hmmar_flows.fit(monthly, out="out", **quick)
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    Path("out/.hmmar-model.json.draft").symlink_to("/dev/full")
    with pytest.raises(hm.InputError, match="No space left"):
        hmmar_flows.fit(monthly[:200], out="out", **quick)
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.skipif(
    not Path("/sys/kernel").exists(), reason="needs a folder that root cannot write"
)
def test_a_read_only_folder_is_refused_before_the_work():
    with pytest.raises(hm.InputError, match="Cannot write to /sys/kernel"):
        outputs.check_folder(Path("/sys/kernel"), None)


@pytest.mark.parametrize(
    ("arguments", "unloaded"),
    [(["--help"], ["pandas", "numba"]), (["fit", "data/nile.csv", "--no-report"], ["matplotlib"])],
)
def test_commands_load_only_what_they_need(root, tmp_path, arguments, unloaded):
    code = (
        "import atexit, sys; from hmmar_flows.cli import main; "
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    arguments = [str(root / a) if "/" in a else a for a in arguments]
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & {"prefect", "mlflow", *unloaded}


def test_regimes_are_told_in_words_with_their_spells(cli, root):
    text, _ = cli("fit", root / "configs/gdp.yaml", "--out", "out")
    assert re.search(r"(?i)regime 0\W+calm.*1984Q1 to 2007Q4", text)
    page = re.sub("<.*?>", "", Path("out/report.html").read_text())
    assert re.search(r"(?i)regime 1\W+volatile[^.]*1960Q2 to 1983Q4", page)
    spells = pd.read_csv("out/spells.csv").drop(columns="probability")
    assert spells.iloc[1].tolist() == [0, "calm", "1984-01-01", "2007-10-01", 96]
