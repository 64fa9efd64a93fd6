import numpy as np
import pandas as pd
import pytest

from hmmar_core.season.baseline import moving_median


@pytest.mark.parametrize("shape", [(40,), (30, 7), (3, 5)])
def test_the_moving_median_is_that_of_pandas(shape):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(shape) < 0.6, np.nan, rng.normal(size=shape))
    expected = pd.DataFrame(values).rolling(9, 1, center=True).median().to_numpy()
    np.testing.assert_allclose(moving_median(values, 9), expected.reshape(shape))
