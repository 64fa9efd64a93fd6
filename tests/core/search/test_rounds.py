import numpy as np
import pandas as pd

import hmmar_core as hm
from hmmar_core.engine import as_sample
from hmmar_core.recipes.defaults import default_recipe
from hmmar_core.search.rounds import complete, together


def test_searches_side_by_side_share_rounds_and_get_their_own_answers():
    def count_down(start):
        answers = []
        for number in range(start, 0, -1):
            answers += yield [number] * number
        return answers

    rounds = []

    def negate(jobs):
        rounds.append(jobs)
        return [-job for job in jobs]

    assert complete(together(map(count_down, [1, 0, 2])), negate) == [[-1], [], [-2, -2, -1]]
    assert rounds == [[1, 2, 2], [1]]


def test_auto_proposes_its_searches_and_any_workers_give_the_same_bits(two_regimes):
    y = two_regimes.simulate(500, seed=1)
    searched = []

    def fit_round(jobs):
        searched.append(sum(not job.is_quick for job in jobs))
        return [job.fit() for job in jobs]

    fits = complete(default_recipe(True, None, 0).fit(as_sample(y, None, 0, None)), fit_round)
    assert max(searched) > 1, "there is work for several workers"
    assert sum(searched) >= np.sum([cell.spec.regimes > 1 for cell in fits.cells]) > 0
    one, three = (hm.auto(y, workers=workers).forecast(4) for workers in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
