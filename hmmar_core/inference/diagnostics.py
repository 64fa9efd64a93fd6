"""How well the one-step forecasts describe the data."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri_exp

from ..arrays import Floats
from ..model.parameters import Parameters
from ..series.sample import Sample


def one_step_residuals(model: Parameters, sample: Sample, log_predicted: Floats) -> pd.DataFrame:
    """Under the model, the PIT is uniform and the quantile residual is standard normal."""
    table = residual_columns(model, sample, log_predicted)
    return pd.DataFrame(table, sample.steps, ["fitted", "residual", "pit", "quantile_residual"])


def residual_columns(model: Parameters, sample: Sample, log_predicted: Floats) -> Floats:
    observed = sample.observed
    values, log_weights = sample.response[observed], log_predicted[observed]
    means, scales = (steps[observed] for steps in model.conditionals(sample))
    # Each tail is summed in logarithms, so that an outlier's residual stays finite.
    below, above = (
        np.logaddexp.reduce(log_weights + tail, axis=1)
        for tail in model.distribution_of_states.log_tails(values[:, None], means, scales)
    )
    fitted = (np.exp(log_weights) * means).sum(axis=1)
    quantile = np.sign(below - above) * -ndtri_exp(np.minimum(below, above))
    table = np.full((len(observed), 4), np.nan)
    table[observed] = np.column_stack(
        [fitted, values - fitted, np.exp(below.clip(max=0)), quantile]
    )
    return table


def one_step_deviations(model: Parameters, sample: Sample, log_predicted: Floats) -> Floats:
    """Each step's standard deviation, given the past. It is NaN where a lag or covariate lacks."""
    (means, scales), chances = model.conditionals(sample), np.exp(log_predicted)
    apart = means - (chances * means).sum(axis=1, keepdims=True)
    variances = model.distribution_of_states.variance(means, scales)
    return np.sqrt((chances * (variances + apart**2)).sum(axis=1))


def autocorrelations(values: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`; a pair with a gap in it adds nothing."""
    centred = np.nan_to_num(values - np.nanmean(values))
    products = [(centred[lag:] * centred[:-lag]).sum() for lag in range(1, lags + 1)]
    return np.array(products) / ((centred**2).sum() or 1.0)


def residual_tests(residuals: Floats, order: int) -> pd.DataFrame:
    """Left-over autocorrelation, left-over volatility clustering, and non-normality."""
    tests = residual_statistics(residuals, order)
    return pd.DataFrame.from_dict(
        tests, "index", columns=["statistic", "df", "p_value"]
    ).rename_axis("test")


def residual_statistics(residuals: Floats, order: int) -> dict[str, tuple[float, int, float]]:
    present = residuals[~np.isnan(residuals)]
    n = len(present)
    lags = min(max(10, 2 * order), n - 2)

    def ljung_box(values: Floats) -> float:
        squares = autocorrelations(values, lags) ** 2
        return float(n * (n + 2) * (squares / (n - np.arange(1, lags + 1))).sum())

    z = (present - present.mean()) / (present.std() or 1.0)
    rows = {
        "ljung_box": (ljung_box(residuals), max(lags - order, 1)),
        "ljung_box_squares": (ljung_box(residuals**2), lags),
        "jarque_bera": (n / 6 * ((z**3).mean() ** 2 + ((z**4).mean() - 3) ** 2 / 4), 2),
    }
    return {name: (value, df, chdtrc(df, value)) for name, (value, df) in rows.items()}
