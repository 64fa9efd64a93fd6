from datetime import timedelta
from pathlib import Path

import pytest

from hmmar_core import InputError
from hmmar_flows.config.loading import load_config


def load(text, encoding="utf-8", **overrides):
    Path("jobs").mkdir(exist_ok=True)
    Path("jobs/my job.yaml").write_bytes(text.encode(encoding))
    return load_config("jobs/my job.yaml", overrides)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(encoding):
    config = load(
        "data:\r\n  source: ..\\daten\\öl.csv\r\n  value: Größe\r\nout: here\r\n", encoding
    )
    assert (config.data.source, config.data.value) == ("jobs/../daten/öl.csv", ["Größe"])
    assert (config.out, config.name) == (Path("jobs/here"), "my-job")


def test_overrides_find_their_section():
    config = load(
        "data: {source: a.csv, time: t}\norders: [0, 2-3]", value="v", origins=9, regimes="2"
    )
    assert (config.data.time, config.data.value, config.backtest.origins) == (["t"], ["v"], 9)
    assert (config.regimes, config.orders) == ([2], [0, 2, 3])


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("15m", 900), ("6h", 21600), ("1d", 86400), ("1 day", 86400), ("PT2M", 120)],
)
def test_intervals(text, seconds):
    assert load(f"schedule: {{interval: {text}}}").schedule.interval == timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn: 3", "unknown key 'horizn'. Did you mean 'horizon'"),
        ("value: x", "Did you mean 'data.value'"),
        ("schedule: {corn: x}", "Did you mean 'schedule.cron'"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is set twice"),
        ('data: "C:\\data\\x.csv"', "single quotes"),
        ("- 1", "keys and values"),
        ("regimes: 1-999999999999", "20 or less"),
        ("lags: 1,12-3", "12-3 must rise"),
        ("regimes: 0", "regimes must be a whole number from 1"),
        ("horizon: 99999999", "horizon must be"),
        ("restarts: 1000000000", "restarts must be"),
        ("transform: sqrt", "transform.*'log-diff'"),
        ("scale: 0", "scale must be"),
        ("name: ../up", "try 'up'"),
        ("schedule: {timezone: UTC}", "either cron or interval"),
        ("schedule: {interval: 1h, timezone: Mars}", "not a time zone"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_the_record_loads_back_and_holds_no_secret():
    config = load("data: https://me:hunter2@host.test/a.csv?key=hunter2\nschedule: {interval: 1d}")
    assert "hunter2" not in config.to_yaml()
    again = load(config.to_yaml())
    assert (again.fingerprint, again.schedule, again.recipe) == (
        config.fingerprint,
        config.schedule,
        config.recipe,
    )


def test_only_settings_that_shape_results_change_the_fingerprint():
    plain = load("seed: 0").fingerprint
    assert load("workers: 1\nreport: false\nregimes: 1-4\nlevels: [80, 95]").fingerprint == plain
    assert load("seed: 1").fingerprint != plain


def test_variables(monkeypatch):
    monkeypatch.setenv("WORD", "a: #b")
    monkeypatch.setenv("STEPS", "7")
    config = load("data:\n  source: ${WORD}/x.csv\n  value:\n  - $${WORD}\nhorizon: ${STEPS}")
    assert (config.data.source, config.data.value) == ("jobs/a: #b/x.csv", ["${WORD}"])
    assert config.horizon == 7
    with pytest.raises(InputError, match="variable NOT_SET is not set"):
        load("horizon: ${NOT_SET}")


def test_a_variable_in_an_address_stays_a_name(monkeypatch):
    monkeypatch.setenv("WHOLE", "sqlite:///hunter2.db")
    sink = "postgresql://me:${PASSWORD}@db/x"
    config = load(f"data:\n  source: ${{WHOLE}}\n  query: SELECT 1\nsink: {sink}")
    assert (config.record()["data"]["source"], config.record()["sink"]) == ("${WHOLE}", sink)
    assert config.fingerprint == load("seed: 0").fingerprint
    assert (
        "hunter2" not in load("sink: mysql://me:hunter2@db/x\nout: ftp://me:hunter2@a/b").to_yaml()
    )
