"""The vectorised E-step against the scalar recursions, and the properties of EM."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.kernel.storage import SEGMENT

OPTIONS = [
    {},
    {"initial": "stationary"},
    {"dynamics": "independent"},
    {"switching_variance": False},
    {"intercept": False},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_em_never_lowers_the_likelihood(random_model, seed, options):
    y = random_model(seed, 3, 1).simulate(300, seed)
    y[[50, 51, 200]] = np.nan
    fit = hm.fit(y, regimes=3, order=1, restarts=5, seed=seed, **options)
    assert len(fit.trace) > 2
    assert np.diff(fit.trace).min() > -1e-9
    # The last entry is the scalar filter's, and the one before it the kernel's.
    assert fit.trace[-1] == fit.loglik == pytest.approx(fit.trace[-2], abs=1e-6)
    assert fit.model.loglik(y) == pytest.approx(fit.loglik, abs=1e-9)


def test_two_teams_find_the_same_on_any_number_of_threads(two_regimes):
    y = two_regimes.simulate(3000)
    one, *others = (hm.fit(y, regimes=3, workers=workers) for workers in (1, 2, 5))
    assert len(one.restarts) == 160
    assert one.trace[-2] == pytest.approx(one.loglik, abs=1e-6)
    for other in others:
        assert other.model == one.model
        assert other.restarts.equals(one.restarts)


@pytest.mark.parametrize("regimes", [2, 3, 4, 5, 7])
def test_each_version_of_the_loops_gives_the_exact_likelihood(random_model, regimes):
    y = random_model(regimes, regimes, 1).simulate(333 * regimes)
    y[[0, 63, 64, 200]] = np.nan
    fit = hm.fit(y, regimes=regimes, restarts=16)
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-6)


def test_a_series_of_several_segments(two_regimes):
    y = two_regimes.simulate(2 * SEGMENT + 77)
    fit = hm.fit(y, restarts=4)
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-4)
    for name in ("coefs", "sigma", "transition"):
        np.testing.assert_allclose(getattr(fit.model, name), getattr(two_regimes, name), atol=0.04)


def test_the_running_product_survives_a_run_of_impossible_moves():
    """Every step contradicts the chain of a start that saw only the first half."""
    noise = np.random.default_rng(0).normal(0, 0.01, 400)
    y = noise + np.r_[np.zeros(100), np.full(100, 10), np.tile([0, 10], 100)]
    fit = hm.fit(y, order=0)
    assert np.isfinite(fit.restarts["loglik"]).all()
    np.testing.assert_allclose(np.sort(fit.model.coefs[:, 0]), [0, 10], atol=0.01)


@pytest.mark.filterwarnings("ignore:The model starts in regime")
@pytest.mark.parametrize("name", ["fedfunds", "nile"])
def test_the_initial_regime_is_the_best_vertex(real_series, name):
    y = real_series[name]
    fit = hm.fit(y, regimes=3, restarts=3)
    vertices = [replace(fit.model, initial=row).loglik(y) for row in np.eye(3)]
    assert fit.loglik == pytest.approx(max(vertices), abs=1e-9)


def test_it_compiles_once_with_a_notice_when_the_install_is_read_only(root, tmp_path):
    package = shutil.copytree(
        root / "hmmar_core", tmp_path / "hmmar_core", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "kernel/__pycache__").touch()  # a file in the folder's way stops even root
    code = (
        "import hmmar_core as hm; print(hm.Model(coefs=[[0]], sigma=[1], transition=[[1]]).initial)"
    )
    env = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "[1.]\n"
    assert first.stderr.count("Compiling") == 1
    assert second.stderr == ""
    assert list((tmp_path / "cache").rglob("*.nbc"))

    # Now nothing can be written, as in an image. Root ignores permissions, so the probe is refused.
    refusing = "import tempfile; tempfile.TemporaryFile = lambda **_: open('/', 'w'); "
    command = [sys.executable, "-c", refusing + code]
    moved = (tmp_path / "cache").rename(tmp_path / "image")
    read, lacking = (
        subprocess.run(command, cwd=tmp_path, env=one, capture_output=True, text=True)
        for one in (env | {"XDG_CACHE_HOME": str(moved)}, env)
    )
    assert (read.stdout, read.stderr) == ("[1.]\n", "")
    assert lacking.stdout == "[1.]\n"
    assert "in every run" in lacking.stderr


@pytest.mark.parametrize("tightness", [1e-2, 1e-4])
def test_single_precision_does_not_blur_a_tight_regime(tightness):
    model = hm.Model(
        coefs=[[0, 0.5], [5, 0.5]], sigma=[tightness, 1], transition=[[0.9, 0.1], [0.1, 0.9]]
    )
    y = model.simulate(400)
    fit = hm.fit(y)
    assert fit.loglik == pytest.approx(hm.fit(y, warm_start=model, restarts=0).loglik, abs=1e-5)
    assert fit.model.sigma[0] == pytest.approx(tightness, rel=0.15)
    warned = any("all but exact" in w for w in hm.select(y, regimes=2, orders=1).warnings)
    assert warned == (tightness < 1e-3)


@pytest.mark.parametrize("regimes", [2, 3, 4, 5])
def test_the_unrolled_passes_agree_with_the_exact_filter(random_model, regimes):
    y = random_model(regimes, regimes, 1).simulate(1000)
    fit = hm.fit(y, regimes=regimes, restarts=8)
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-6)
