import itertools

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm

STICKY = [[0.96, 0.04], [0.04, 0.96]]


@pytest.mark.parametrize(
    ("coefs", "sigma", "expected"),
    [
        ([[0], [0]], [1, 4], {"calm", "volatile"}),
        ([[0], [3]], [1, 1], {"low", "high"}),
        ([[-4], [4]], [3, 1], {"volatile, low", "calm, high"}),
        ([[0, 0.8], [0, -0.6]], [1, 1], {"persistent", "reverting"}),
    ],
)
def test_the_words_name_what_the_truth_differs_in(coefs, sigma, expected):
    y = hm.Model(coefs=coefs, sigma=sigma, transition=STICKY).simulate(1500)
    fit = hm.fit(y, order=len(coefs[0]) - 1)
    assert set(fit.descriptions) == expected
    assert hm.fit(1e6 * y - 3e7, order=fit.model.order).descriptions == fit.descriptions
    assert f"regime 1 ({fit.descriptions[1]})" in fit.summary()


def test_a_level_rises_and_falls_whether_it_or_its_changes_are_modelled():
    changes = hm.Model(coefs=[[1], [-1]], sigma=[0.5, 0.5], transition=STICKY).simulate(800)
    level = changes.cumsum()
    for fit in (hm.fit(level), hm.auto(level).best):
        rising = int(fit.model.coefs[:, 0].argmax())
        assert "rising" in fit.descriptions[rising]
        assert "falling" in fit.descriptions[1 - rising]


def test_spells_are_the_runs_of_the_likeliest_regime(real_series):
    fit = hm.fit(real_series["fedfunds"], regimes=3, order=2)
    expected, rows = [], fit.smoothed.iterrows()
    for regime, run in itertools.groupby(rows, lambda row: row[1].argmax()):
        times, chances = zip(*((time, row.max()) for time, row in run), strict=True)
        about = times[0], times[-1], len(times), np.mean(chances)
        expected.append((regime, fit.descriptions[regime], *about))
    expected = pd.DataFrame(expected, columns=fit.spells.columns)
    pd.testing.assert_frame_equal(fit.spells, expected, check_dtype=False)


def test_no_spell_runs_from_one_group_into_the_next(two_regimes):
    fit = hm.fit(two_regimes.simulate(300).to_numpy(), groups=np.repeat(["a", "b", "c"], 100))
    assert fit.spells.groupby("id")["length"].sum().to_dict() == {"a": 99, "b": 99, "c": 99}


def test_one_regime_is_one_spell_with_no_description(real_series):
    spells = hm.fit(real_series["nile"], regimes=1).spells
    assert spells.to_numpy().tolist() == [[0, "", 1, 99, 99, 1.0]]
