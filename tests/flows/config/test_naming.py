import pytest

from hmmar_core import InputError, Model
from hmmar_flows.config.loading import load_config
from hmmar_flows.config.naming import run_name


def config(**settings):
    return load_config("ip.csv", settings)


@pytest.mark.parametrize(
    ("command", "settings", "named"),
    [
        ("run", {"regimes": "1-4", "value": "y", "sink": "sqlite:///a.db", "workers": 1}, ""),
        ("backtest", {"regimes": 2, "transform": "log-diff"}, " transform=log-diff regimes=2"),
        ("run", {"orders": "0-2", "origins": 9, "margin": 1}, " orders=0-2"),
        ("compare", {"auto": True, "origins": 9, "scale": 100}, " scale=100 auto origins=9"),
        (
            "refit",
            {"regimes": 2, "orders": "1,2/0", "margin": 1},
            " regimes=2 orders=1,2/0 margin=1",
        ),
        ("run", {"intercept": False, "levels": []}, " intercept=false levels=none"),
        ("run", {"warm_start": Model(coefs=[[0]], sigma=[1], transition=[[1]])}, " warm_start"),
    ],
)
def test_a_name_says_what_differs_from_the_defaults(command, settings, named):
    assert run_name(config(**settings), command) == f"ip {command}{named}"


def test_a_name_is_short_however_much_differs():
    many = {"quantiles": [n / 99 for n in range(1, 50)], "levels": list(range(50, 99))}
    many |= {"shortfall": many["quantiles"], "seed": 3, "max_iterations": 77, "horizon": 30}
    name = run_name(config(name="n" * 60, **many), "run")
    assert len(name) <= 200
    assert name.endswith("... and 1 more")


def test_a_label_and_a_tag_keep_no_password():
    given = config(label="from pg://me:secret@db/x", tag="source=pg://me:secret@db/x")
    assert run_name(given, "run") == "from pg://***@db/x"
    assert "secret" not in given.to_yaml()


@pytest.mark.parametrize(
    "key", ["a b", "é_-.:/x", "a!", "a//b", "/a", "a/", ".", "..a", "a/../b", "k" * 250, "k" * 251]
)
def test_a_tag_is_refused_by_name_if_mlflow_would_refuse_it(key):
    from mlflow.exceptions import MlflowException
    from mlflow.utils.validation import _validate_tag

    try:
        _validate_tag(key, "x")
    except MlflowException:
        with pytest.raises(InputError, match=f"MLflow refuses the key '{key}'"):
            config(tag={key: "x"})
    else:
        assert config(tag={key: "x"}).tag == {key: "x"}


@pytest.mark.parametrize("tag", ["hmmar.job=x", "mlflow.runName=x", "team="])
def test_reserved_and_empty_tags_are_refused(tag):
    with pytest.raises(InputError, match=repr(tag.partition("=")[0])):
        config(tag=tag)


@pytest.mark.parametrize("others", [{}, {"margin": 1}])
def test_holding_worse_settings_back_is_no_setting_of_the_model(others):
    hashes = {config(**others, hold_if_worse=hold).fingerprint for hold in (True, False)}
    assert hashes == {config(**others).fingerprint}
