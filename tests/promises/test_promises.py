"""What a release made public or stored must keep working. Add to the records; never take away."""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import hmmar_core
import hmmar_flows
from hmmar_core.engine import Request
from hmmar_flows.cli.app import app
from hmmar_flows.config.loading import keys_of
from hmmar_flows.config.schema import Config
from hmmar_flows.ingest import Panel, ReadOptions
from hmmar_flows.jobs.reproduce import repeat
from hmmar_flows.records import snapshot, stored_model
from hmmar_flows.report import outputs
from hmmar_flows.report.champions import read_champions

HERE = Path(__file__).parent
STORED = HERE / "format_1"
FORMAT_3 = sorted(path.name for path in HERE.glob("format_3*"))


def parameters(function):
    """Each with its default, and with its place if it can be passed by position."""
    return [
        str(parameter.replace(annotation=parameter.empty))
        + (f" @{place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "")
        for place, parameter in enumerate(inspect.signature(function).parameters.values())
    ]


def surface(folder):
    from hmmar_core.adapters.sktime import HMMARForecaster
    from hmmar_core.adapters.statsforecast import HMMAR
    from hmmar_flows.orchestration.schedules import scheduled_refit

    found = {"scheduled_refit": parameters(scheduled_refit.fn)}
    for module in (hmmar_core, hmmar_core.vector, hmmar_flows, hmmar_flows.plots):
        prefix = module.__name__.replace(".report", "")
        found[prefix] = list(module.__all__)
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isfunction(member):
                found[f"{prefix}.{name}"] = parameters(member)
            elif dataclasses.is_dataclass(member):
                names = {*dir(member), *(field.name for field in dataclasses.fields(member))}
                found[f"{prefix}.{name}"] = public = sorted(n for n in names if n[0] != "_")
                for method in filter(inspect.isroutine, (getattr(member, n, None) for n in public)):
                    if callable(method):
                        found[f"{prefix}.{name}.{method.__name__}"] = parameters(method)
    for name in hmmar_flows.tasks.__all__:
        found[f"hmmar_flows.tasks.{name}"] = parameters(getattr(hmmar_flows.tasks, name).fn)
    for built in (hmmar_core.Model, hmmar_core.Degeneracy):
        found[f"{built.__name__}()"] = parameters(built)
    found["vector.Model()"] = parameters(hmmar_core.vector.Model)
    for adapter in (HMMAR, HMMARForecaster):
        found[f"{adapter.__module__}.{adapter.__name__}()"] = parameters(adapter)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"hmmar {name}"] = [
            flag for p in command.params for flag in p.opts + p.secondary_opts
        ]
    found["config keys"] = keys_of(Config)

    y = snapshot.from_parquet(STORED / "snapshot.parquet")[0].values
    result = hmmar_flows.fit(
        y, regimes=2, orders=1, quantiles=0.01, shortfall=0.05, paths=1, out=folder
    )
    found["summary.json"] = [
        *result.summary,
        *(f"selected.{k}" for k in result.summary["selected"]),
    ]
    found["summary.json"] += [f"regimes.{key}" for key in result.summary["regimes"][0]]
    found["files"] = result.summary["files"]
    fit, backtest = hmmar_core.fit(y), hmmar_core.backtest(y, regimes=2, orders=1, origins=5)
    tables = result.tables | {"scores": backtest.scores, "backtest": backtest.forecasts}
    tables["members"] = hmmar_core.auto(y).members
    tables |= {
        f"Fit.{n}": getattr(fit, n)
        for n in ("smoothed", "residuals", "diagnostics", "restarts", "spells")
    }
    found |= {f"columns of {name}": list(table) for name, table in tables.items()}
    return found | outputs_of_auto_and_joint(folder)


def outputs_of_auto_and_joint(folder):
    days, rng = pd.date_range("2023-01-01", periods=400), np.random.default_rng(0)
    sales = pd.Series(100 + 20 * (days.day_of_week > 4) + rng.normal(size=400), days)
    sales.iloc[200] *= 5
    pair = pd.DataFrame(rng.normal(size=(400, 2)) * np.repeat([[1], [4]], 200, 0), days, ["a", "b"])
    jobs = {
        "auto": (sales, {"auto": True, "holidays": "US", "regimes": 1}),
        "joint": (pair, {"joint": True, "value": ["a", "b"], "regimes": 2, "orders": 1}),
    }
    found = {}
    for kind, (data, options) in jobs.items():
        result = hmmar_flows.fit(data, out=folder / kind, **options)
        summary, nested = result.summary, ("outlook", "holdout", "effects", "season", "ensemble")
        inner = [f"{key}.{name}" for key in nested for name in summary.get(key) or ()]
        found[f"summary.json of {kind}"] = [*summary, *inner]
        found[f"files of {kind}"] = summary["files"]
        found |= {f"columns of {kind}'s {name}": list(own) for name, own in result.tables.items()}
    return found


def test_the_public_surface(tmp_path):
    promised, found = json.loads((HERE / "surface.json").read_text()), surface(tmp_path)

    def lacking(these, those):
        pairs = ((key, item) for key, items in these.items() for item in items)
        return [(key, item) for key, item in pairs if item not in those.get(key, [])]

    assert lacking(promised, found) == [], "a promise is broken"
    assert lacking(found, promised) == [], "add these to surface.json, or make them private"


def test_a_stored_model_opens():
    model, summary = hmmar_core.Model.load(STORED / "model.json"), outputs.read_summary(STORED)
    y = 100 * np.log(snapshot.from_parquet(STORED / "snapshot.parquet")[0].values).diff()[1:]
    assert model.loglik(y, hold_back=1) == pytest.approx(summary["selected"]["loglik"], abs=1e-9)
    many = hmmar_core.Model.load(STORED / "many_models.json", id="inflation")
    assert (many.regimes, many.exog_names, many.initial_rule) == (2, ("output_gap",), "stationary")


def test_a_logged_model_opens(tmp_path):
    import hmmar_flows.tracking  # noqa: F401, I001  (first, to turn usage reports off)
    import mlflow.pyfunc

    model = mlflow.pyfunc.load_model(str(shutil.copytree(STORED / "model", tmp_path / "model")))
    values = snapshot.from_parquet(STORED / "snapshot.parquet")[0].values
    found = model.predict(values.rename("value").reset_index())
    pd.testing.assert_frame_equal(found, pd.read_csv(STORED / "forecast.csv"), rtol=1e-3)


def test_a_champion_of_format_1_opens():
    champion = read_champions(STORED)[None]
    assert champion.stored.training.transform == "log-diff"
    assert champion.table("spells.csv")["length"].sum() == champion.summary.selected.n_obs
    assert [regime.description for regime in champion.summary.regimes] == ["calm", "volatile"]


def test_a_run_matches_though_todays_soundness_rule_would_refuse_its_winner():
    """Its winner has a regime of three points, which today's rule sets aside."""
    folder = HERE / "format_1_spike"
    assert repeat("stored", folder).differences == []
    then = hmmar_core.Model.load(folder / "model.json")
    y = snapshot.from_parquet(folder / "snapshot.parquet")[0].values
    now = hmmar_core.select(y, regimes=[2, 3], orders=1).best
    assert then.smooth(y).sum().min() < 6 < now.smoothed.sum().min()


@pytest.mark.parametrize("name", ["format_2", "format_2_options", *FORMAT_3])
def test_a_stored_model_repeats_its_forecast(name):
    folder = HERE / name
    models, expected = stored_model.load(folder / "model.json"), outputs.read_tables(folder)
    panel = Panel(snapshot.from_parquet(folder / "snapshot.parquet"), {}, ReadOptions(), (), ())
    found, _ = stored_model.forecast_panel(models, panel, Request(3), pytest.fail)
    expected = expected["forecast.csv"].drop(columns=["origin", "status"], errors="ignore")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-3)


def test_a_stored_mix_draws_the_paths_that_its_release_drew_for_a_lone_series():
    folder = HERE / "format_3"
    north = [one for one in snapshot.from_parquet(folder / "snapshot.parquet") if one.id == "north"]
    stored = stored_model.load(folder / "model.json")["north"]
    paths = stored.sample_paths([dataclasses.replace(north[0], id=None)], Request(3), 40)[None]
    assert paths[-1, :3] == pytest.approx([101.687794, 104.643848, 104.042652])


def test_a_champion_of_format_3_opens(tmp_path):
    import hmmar_flows.tracking  # noqa: F401, I001
    import mlflow.pyfunc

    folder = HERE / "format_3"
    champions = read_champions(folder)
    assert champions["north"].stored.mix.season.dated.zero_on == ("holiday Thanksgiving Day",)
    assert champions["sparse"].stored.model.spec.noise == "negbin"
    model = mlflow.pyfunc.load_model(str(shutil.copytree(folder / "model", tmp_path / "model")))
    found = model.predict(pd.read_parquet(folder / "snapshot.parquet"))
    expected = pd.read_csv(folder / "forecast.csv").drop(columns=["origin", "status"])
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-3)


def test_a_champion_of_format_2_opens(tmp_path):
    import hmmar_flows.tracking  # noqa: F401, I001
    import mlflow.pyfunc

    folder = HERE / "format_2"
    assert read_champions(folder)["south"].stored.mix.season.periods == (12,)
    assert hmmar_core.Model.load(folder / "pooled_model.json", id="north").regimes == 2
    model = mlflow.pyfunc.load_model(str(shutil.copytree(folder / "model", tmp_path / "model")))
    table = pd.read_parquet(folder / "snapshot.parquet").rename(columns={"exog_0": "promo"})
    expected = pd.read_csv(folder / "forecast.csv")
    pd.testing.assert_frame_equal(model.predict(table), expected, check_dtype=False, rtol=1e-3)


def test_going_back_to_format_1_leaves_no_later_spells(tmp_path):
    out = shutil.copytree(HERE / "format_2", tmp_path / "out")
    outputs.restore({path.name: path.read_bytes() for path in STORED.glob("*.*")}, out, {})
    assert not (out / "spells.csv").exists()


def test_a_run_of_a_newer_format_is_refused(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    (folder / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(hmmar_core.InputError, match="format_version 99"):
        repeat("newer", folder)
