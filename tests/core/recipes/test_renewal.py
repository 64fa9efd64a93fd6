import numpy as np
import pandas as pd
import pytest

from hmmar_core.engine import Auto, Earlier, Holidays, Request, Search, as_sample, forecast
from hmmar_core.model.spec import grid
from hmmar_core.search.plan import Plan
from hmmar_core.search.rounds import complete

RECIPE = Auto(Plan(grid(range(1, 3), range(3), "markov"), Search()), holidays=Holidays("US"))


@pytest.fixture(scope="module")
def sales():
    """Weekends are low, and a holiday is like a Sunday. They end a week before Christmas."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", "2023-12-18")
    off = (days.day_of_week > 4) | days.isin(
        pd.to_datetime([day for day, _ in RECIPE.holidays.between(2021, 2023)])
    )
    level = 100 + np.cumsum(rng.normal(0, 0.3, len(days)))
    return pd.Series(level * np.where(off, 0.5, 1) * rng.lognormal(0, 0.03, len(days)), days)


def run(y, earlier=None):
    history = as_sample(y, None, 0, None)
    fits = complete(RECIPE.fit(history, earlier), lambda jobs: [job.fit() for job in jobs])
    outcome = RECIPE.finish(fits, RECIPE.choose(fits))
    was_renewed = any("last refit" in line for line in outcome.explanation)
    return outcome.mix, forecast(outcome.mix, history, Request(14)), was_renewed


def test_a_renewed_mix_forecasts_as_a_fresh_one(sales):
    old = run(sales[:-3])[0]
    mix, renewed, was_renewed = run(sales, Earlier(old, "a", still_suits=True))
    assert was_renewed
    assert [m.weight for m in mix.members] == pytest.approx([m.weight for m in old.members])
    assert not np.array_equal(mix.model.mean.coefs, old.model.mean.coefs)
    fresh = run(sales)[1]
    for column in ("median", "lo_80", "hi_80"):
        np.testing.assert_allclose(renewed[column], fresh[column], rtol=0.02)


def test_all_is_chosen_afresh_once_in_four_weeks(sales):
    mix, fresh = run(sales[:-28])[0], 0
    for stop in range(len(sales) - 24, len(sales) + 1, 4):
        mix, _, was_renewed = run(sales[:stop], Earlier(mix, "a", still_suits=True))
        fresh += not was_renewed
    assert fresh == 1


@pytest.mark.parametrize("change", ["a zero", "a shorter history"])
def test_data_that_the_old_choice_does_not_suit(sales, change):
    old, y = run(sales[:-3])[0], sales.copy()
    y.iloc[-2:] *= change != "a zero"
    _, table, was_renewed = run(
        y[500:] if change == "a shorter history" else y, Earlier(old, "a", still_suits=True)
    )
    assert not was_renewed
    assert np.isfinite(table["mean"]).all()
