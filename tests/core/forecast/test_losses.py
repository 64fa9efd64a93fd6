import numpy as np
import pandas as pd
import pytest

from hmmar_core.engine import losses


def test_the_loss_is_the_mean_pinball_loss_over_the_scale():
    table = pd.DataFrame(
        {"actual": [10.0, 0.0], "median": 4.0, "lo_80": [2.0, np.nan], "hi_80": 8.0}
    )
    scores = losses.row_scores(table, 2.0)
    assert scores["loss"][0] == pytest.approx((0.5 * 6 + 0.1 * 8 + 0.9 * 2) / 3 / 2)
    assert scores["mase"].tolist() == [3, 2]
    assert scores["coverage_80"][0] == 0
    assert scores.loc[1, ["loss", "coverage_80"]].isna().all()


@pytest.mark.parametrize(
    ("values", "frequency", "scale"),
    [
        ([1, 2, 3, 4, 4, np.nan, 8, 4], "QS", (3 + 5 + 0) / 3),
        ([1, 2, 4], None, 1.5),
        ([1, 3, 1, 3] * 2, "QS", 2),
        ([5, 5], "MS", 5),
        ([0, 0], None, 1),
    ],
)
def test_the_scale_is_never_zero(values, frequency, scale):
    assert losses.error_scale(np.array(values, float), frequency) == pytest.approx(scale)
