import math
from dataclasses import replace

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.inference.regime_test import ONE_SERIES, RegimeTest
from hmmar_core.interpreter import Helper
from hmmar_core.vector.reselection import replicate
from hmmar_core.vector.table import Table

QUICK = {"orders": 1, "restarts": 16}


@pytest.fixture(scope="module")
def y(two_regimes):
    return two_regimes.simulate(120, 1)


@pytest.fixture(scope="module")
def selection(y):
    return hm.select(y, regimes=[1, 2, 3], **QUICK)


def planned(selection, draws=19):
    return RegimeTest.of(selection._choice, draws, 0)  # noqa: SLF001


def spying(test):
    """The same test, and a list that gets the data of each fit."""
    seen = []

    def fit_cell(data, spec, search):
        seen.append(data)
        return ONE_SERIES.fit_cell(data, spec, search)

    return replace(test, simulator=ONE_SERIES._replace(fit_cell=fit_cell)), seen


def test_two_regimes_are_found(selection):
    table = selection.test(19, workers=1)
    assert list(table) == ["regimes", "against", "statistic", "p_value", "draws"]
    assert table[["regimes", "against", "draws"]].to_numpy().tolist() == [[1, 2, 19], [2, 3, 19]]
    np.testing.assert_allclose(table["statistic"], 2 * np.diff(selection.table["loglik"]))
    assert table["p_value"][0] == 0.05 < table["p_value"][1]


def test_a_draw_is_searched_as_a_user_would_search_it_in_any_process(selection):
    test = planned(selection)
    spied, seen = spying(test)
    statistic = spied.calls()[25]()
    logliks = hm.select(seen[0].values, regimes=[2, 3], **QUICK).table["loglik"]
    assert statistic == 2 * (logliks[1] - logliks[0])
    elsewhere = Helper()
    elsewhere.send(test.calls()[25])
    assert elsewhere.result() == statistic
    elsewhere.stop()
    assert statistic not in (test.calls()[24](), replace(test, seed=1).calls()[25]())


def test_the_p_value_ranks_the_data_among_the_sound_draws(selection):
    test = planned(selection, 22)
    observed = [pair.statistic for pair in test.pairs]
    first = [observed[0], observed[0] + 1, math.nan, math.nan, *[0.0] * 18]
    one, two = test.comparisons([*first, *[math.nan] * 21, 0.0])
    assert (one.p_value, one.draws, one.failed) == (3 / 21, 20, 2)
    assert one.words == (
        "1 regime against 2: no evidence of more than 1 (p = 0.14, 20 draws; 2 more had no sound "
        "fit)."
    )
    assert "too few draws" in two.words


def test_draws_keep_covariates_gaps_groups_and_exclusions(y):
    gappy = y.mask(y.index == 30)
    x = np.random.default_rng(0).normal(size=120)
    options = {"exog": x, "groups": np.repeat(["a", "b"], 60), "exclude": [(80, 84)]}
    selection = hm.select(gappy, regimes=[1, 2], **options, **QUICK)
    spied, seen = spying(planned(selection))
    assert spied.calls()[0]() >= 0
    drawn = seen[0]
    assert np.flatnonzero(np.isnan(drawn.values)).tolist() == [30, 80, 81, 82, 83, 84]
    assert drawn.bounds.tolist() == [0, 59, 118]
    np.testing.assert_array_equal(drawn.exog[:, 0], x)
    assert (drawn.response != spied.data.response)[drawn.observed].all()


def test_the_pairs_have_the_winners_form():
    truth = hm.Model(coefs=[[-3, 0.5], [3, 0.5]], sigma=[1, 1], transition=np.full((2, 2), 0.5))
    grid = {"regimes": [1, 2, 4], "orders": [0, 1], "dynamics": ["markov", "independent"]}
    selection = hm.select(truth.simulate(150), restarts=16, **grid)
    pairs = planned(selection).pairs
    assert [[str(cell.spec) for cell in pair] for pair in pairs] == [
        ["K=1, p=1", "K=2, p=1, independent"],
        ["K=2, p=1, independent", "K=4, p=1, independent"],
    ]


def test_a_pair_with_no_sound_fit_says_so(y):
    with pytest.warns(hm.FitWarning, match="not tested, as K=4, p=1 has no sound fit"):
        table = hm.select(y[:20], regimes=[1, 4], **QUICK).test(19)
    assert table["draws"][0] == 0
    assert np.isnan(table["p_value"][0])


def test_what_cannot_be_tested_is_refused(y, selection):
    with pytest.raises(hm.InputError, match="draws must be a whole number from 19"):
        selection.test(5)
    with pytest.raises(hm.InputError, match="the grid has only 2"):
        hm.select(y, regimes=2, **QUICK).test()
    with pytest.raises(hm.InputError, match="orders that differ by regime"):
        hm.select(y, regimes=[1, 2], orders=[0, (1, 0)], restarts=16).test()
    with pytest.raises(hm.InputError, match="restarts=0"):
        hm.select(y, regimes=[1, 2], orders=1, restarts=0, warm_start=selection.best).test()


def test_a_vector_draw_follows_its_model_and_keeps_the_gaps():
    truth = hm.vector.Model(
        intercepts=[[1.0, -1.0]],
        lag_coefs=[[[[0.5, 0.2], [0.0, 0.3]], [[0.0, -0.2], [0.3, 0.0]]]],
        covariances=[[[1.0, 0.6], [0.6, 2.0]]],
        transition=[[1.0]],
        exog_coefs=[[[2.0], [0.0]]],
    )
    rng = np.random.default_rng(0)
    x, values = rng.normal(size=5000), np.zeros((5000, 2))
    values[10, 0] = np.nan
    drawn = replicate(truth, Table.of(values, x, 2), rng).values
    np.testing.assert_array_equal(np.isnan(drawn), np.isnan(values))
    model = hm.vector.fit(drawn, regimes=1, order=2, exog=x).model
    for name in ("intercepts", "lag_coefs", "covariances", "exog_coefs"):
        np.testing.assert_allclose(getattr(model, name), getattr(truth, name), atol=0.1)


def test_a_vector_selection_is_tested():
    truth = hm.vector.Model(
        intercepts=[[0, 0], [4, 4]],
        covariances=[np.eye(2)] * 2,
        transition=[[0.9, 0.1], [0.1, 0.9]],
    )
    selection = hm.vector.select(truth.simulate(80), regimes=[1, 2], orders=0, restarts=16)
    assert selection.test(19)["p_value"].tolist() == [0.05]
