import numpy as np
import pytest

from hmmar_core.engine import Auto, Filtering, Search, as_sample
from hmmar_core.model.spec import grid
from hmmar_core.search.plan import Plan


@pytest.mark.parametrize("gap", [False, True])
def test_the_density_of_a_mix_integrates_to_its_paths_distribution(seasonal, gap):
    y = seasonal * np.exp(np.random.default_rng(0).normal(0, 0.03, 144).cumsum())
    history = as_sample(y.mask(gap & (np.arange(144) == 143)), None, 0, None)
    mix = Auto(Plan(grid([1, 2], range(3), "markov"), Search())).run(history, 1).mix
    assert {member.preparation.transform.kind for member in mix.members} >= {"diff", "log-diff"}
    laws = (
        Filtering(mix, history, 5).predictive(144, 5).sampled_laws(8000, np.random.default_rng(0))
    )
    for draws, log_density in laws[::2]:
        values = np.linspace(*draws.quantiles(np.array([0.1, 0.8])), 60)
        mass = np.trapezoid(np.exp([log_density(value) for value in values]), values)
        assert mass == pytest.approx(0.7, abs=0.02)
