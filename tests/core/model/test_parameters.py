import json
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.parts.mean import long_run


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": [1, 0]}, "positive"),
        ({"sigma": [1]}, "shape"),
        ({"coefs": [1, 2]}, "shape"),
        ({"coefs": [[np.nan, 0], [0, 0]]}, "finite"),
        ({"transition": [[0.5, 0.6], [0.5, 0.4]]}, "sum to 1 in each row"),
        ({"initial": [1.5, -0.5]}, "probabilities"),
        ({"switching_variance": False}, "shared sigma"),
        ({"dynamics": "independent"}, "rows"),
        ({"exog_names": ["x"]}, "1 name for 0"),
    ],
)
def test_a_model_is_validated(two_regimes, change, message):
    with pytest.raises(hm.InputError, match=message):
        replace(two_regimes, **change)


def test_a_model_is_frozen(two_regimes):
    with pytest.raises(FrozenInstanceError):
        two_regimes.sigma = [1, 1]
    with pytest.raises(ValueError, match="read-only"):
        two_regimes.sigma[0] = 2


def test_save_and_load_keep_every_bit_and_option(usmacro, tmp_path):
    options = {"intercept": False, "switching_variance": False, "dynamics": "independent"}
    fit = hm.fit(usmacro["fedfunds"], exog=usmacro[["output_gap"]], **options)
    fit.model.save(tmp_path / "model.json")
    loaded = hm.Model.load(tmp_path / "model.json")
    assert loaded == fit.model
    assert (loaded.n_params, loaded.exog_names) == (6, ("output_gap",))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\x80pickle", "not JSON"),
        ("[]", "no format_version"),
        (json.dumps({"format_version": 99}), "format_version 99.*Upgrade"),
        (json.dumps({"format_version": 1, "coefs": [[0]]}), "no 'sigma'"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    (tmp_path / "model.json").write_text(content)
    with pytest.raises(hm.InputError, match=message):
        hm.Model.load(tmp_path / "model.json")


def test_the_long_run_agrees_with_simulation(random_model):
    model = random_model(2, 3, 2)
    drawn = model.simulate(400_000, with_regimes=True)
    assert model.mean == pytest.approx(drawn["value"].mean(), abs=0.02)
    assert model.variance == pytest.approx(drawn["value"].var(), rel=0.02)
    np.testing.assert_allclose(
        model.stationary, np.bincount(drawn["regime"]) / len(drawn), atol=0.005
    )
    spells = drawn["regime"].groupby(drawn["regime"].diff().ne(0).cumsum()).agg(["first", "size"])
    np.testing.assert_allclose(model.durations, spells.groupby("first")["size"].mean(), rtol=0.02)


def test_an_explosive_regime_can_sit_in_a_stable_process():
    def model(share):
        return hm.Model(
            coefs=[[0, 0.5], [0, 1.2]], sigma=[1, 1], transition=[[1 - share, share]] * 2
        )

    # For a mixture of AR(1)s the radius is the mean squared slope (Wong and Li, 2000).
    assert model(0.3).spectral_radius == pytest.approx(0.7 * 0.25 + 0.3 * 1.44)
    assert model(0.3).variance == pytest.approx(1 / (1 - 0.607))
    assert (model(0.8).stable, model(0.8).variance) == (False, None)
    np.testing.assert_allclose(model(0.3).roots, [[0.5], [1.2]])


def test_large_operators_give_what_small_ones_do(random_model, monkeypatch):
    dense = random_model(1, 3, 8)
    expected = dense.spectral_radius, dense.variance
    monkeypatch.setattr(long_run, "_DENSE", 0)
    large = replace(dense)
    assert (large.spectral_radius, large.variance) == pytest.approx(expected, rel=1e-6)


def test_simulation_is_seeded(two_regimes):
    assert two_regimes.simulate(50, seed=1).equals(two_regimes.simulate(50, seed=1))
    assert not two_regimes.simulate(50, seed=1).equals(two_regimes.simulate(50, seed=2))
