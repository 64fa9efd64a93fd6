"""Series that lean on each other: the random-effects model, and forecasts of new items."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.meta_analysis import combine_effects

from hmmar_core.engine import Estimates, Pool, Request, as_sample, forecast, lenders
from hmmar_core.recipes.defaults import default_recipe

RECIPE = default_recipe(True, None, 0, 1, holidays="US")
DAYS = pd.date_range("2023-01-02", "2024-12-31")
WEEK = np.array([0.8, 0.9, 0.9, 1, 1.3, 1.6, 0.6])
CHRISTMAS = (DAYS.month == 12) & (DAYS.day == 25)


def pool_of(means, variance, parts=None):
    estimates = {
        str(number): Estimates(
            ("slope",), np.array([mean]), np.array([variance]), {}, (), False, False
        )
        for number, mean in enumerate(means)
    }
    return Pool(estimates, parts or {id: {} for id in [*estimates, "new"]})


def test_the_prior_is_that_of_a_random_effects_meta_analysis():
    means = np.random.default_rng(0).normal(0.1, np.hypot(0.5, 0.3), 40)
    prior = pool_of(means, 0.09).lent_to("new").priors["slope"]
    truth = combine_effects(means, np.full(40, 0.09), method_re="dl")
    assert prior.mean == pytest.approx(truth.mean_effect_re)
    assert prior.variance == pytest.approx(truth.tau2 + truth.var_eff_w_re, rel=0.01)


def test_a_lender_borrows_what_it_would_as_a_stranger():
    means = np.random.default_rng(0).normal(1, 0.5, 12)
    assert pool_of(means, 0.01).lent_to("0").priors["slope"].mean == pytest.approx(means[1:].mean())


def test_one_wild_series_hardly_moves_the_others():
    means = np.random.default_rng(0).normal(1, 0.2, 30)
    before, after = (pool_of(np.append(means, last), 0.01).lent_to("new") for last in (1, 500))
    assert after.priors["slope"].mean == pytest.approx(before.priors["slope"].mean, abs=0.05)


def test_series_lean_on_their_brand_only_where_brands_differ():
    rng = np.random.default_rng(1)
    parts = {str(n): {"brand": f"b{n % 4}", "store": f"s{n // 4}"} for n in range(40)}
    parts["new"] = {"brand": "b3", "store": "s0"}
    means = -(np.arange(40) % 4) + rng.normal(0, 0.1, 40)
    borrowed = pool_of(means, 0.01, parts).lent_to("new")
    assert borrowed.kin == ("brand",)
    assert borrowed.priors["slope"].mean == pytest.approx(-3, abs=0.15)
    assert borrowed.priors["slope"].variance < 0.3**2


def test_a_new_item_does_not_change_who_lends():
    lengths = {f"item {number}": 700 + number % 5 for number in range(1000)}
    assert lenders(lengths | {"new": 3}) == lenders(lengths)


def shop(seed, level, week=WEEK):
    """Its true means, its sales and its price, of which the elasticity is -2."""
    rng = np.random.default_rng(seed)
    price = pd.DataFrame({"price": np.where(rng.random(len(DAYS)) < 0.25, 2.0, 3.0)}, DAYS)
    truth = level * week[DAYS.day_of_week] * (price["price"] / 3) ** -2 * ~CHRISTMAS
    y = rng.poisson(truth) if level < 10 else truth * rng.lognormal(0, 0.08, len(DAYS))
    return truth, pd.Series(y, DAYS, dtype=float), price


def history_of(y, price, rows):
    """The last `rows` before the last two weeks."""
    return replace(as_sample(y[-14 - rows : -14], price[-14 - rows :], 0, None), frequency="D")


@pytest.fixture(scope="module")
def borrowed():
    def of_level(level):
        evidence = {str(n): RECIPE.evidence(history_of(*shop(n, level)[1:], 500)) for n in range(8)}
        return Pool(evidence, {id: {} for id in [*evidence, "new"]}).lent_to("new")

    return {level: of_level(level) for level in (2, 200)}


def outcome_and_error(truth, history, borrowed):
    outcome = replace(RECIPE, borrowed=borrowed).run(history, 1)
    table = forecast(outcome.mix, history, Request(14))
    assert table["mean"]["2024-12-25"] < 0.3 * table["mean"].mean()
    return outcome, np.abs(table["mean"].to_numpy() - truth[-14:]).mean() / truth[-14:].mean()


@pytest.mark.parametrize("rows", [1, 3, 10, 30])
@pytest.mark.parametrize(("level", "allowed"), [(200, 0.15), (2, 0.45)])
def test_a_new_item_gets_the_week_the_price_and_the_holidays(borrowed, level, allowed, rows):
    truth, y, price = shop(99, level)
    outcome, error = outcome_and_error(truth, history_of(y, price, rows), borrowed[level])
    assert error < allowed
    assert any("It borrows" in line and "8 other series" in line for line in outcome.explanation)


def test_an_item_that_has_yet_to_sell_is_forecast_to(borrowed):
    truth, y, price = shop(99, 2)
    assert outcome_and_error(truth, history_of(0 * y, price, 2), borrowed[2])[1] < 0.5


def test_a_long_series_that_differs_keeps_its_own_effects(borrowed):
    truth, y, price = shop(99, 200, WEEK[::-1])
    factor = (price["price"] / 3) ** 2  # its price does nothing
    history = history_of(y * factor, price, 500)
    assert outcome_and_error(truth * factor, history, borrowed[200])[1] < 0.05
