"""The checks on new data, on real series."""

import numpy as np
import pandas as pd
import pytest

from hmmar_flows.config.schema import Refit
from hmmar_flows.ingest import ReadOptions, read
from hmmar_flows.jobs.refit import overlap, silence
from hmmar_flows.jobs.refit.gate import Gate
from hmmar_flows.records.results import SeriesResult


@pytest.fixture(scope="module")
def oil(root):
    return read(root / "data/wti.csv").series[0].values.dropna()


def as_read(data, **options):
    return read(data, ReadOptions(**options)).series[0]


def judged(new, old, exog=(), **limits):
    new, old = (as_read(data, exog=list(exog)) for data in (new, old))
    regimes = {"regimes.parquet": {"time": old.values.index}}
    gate = Gate(Refit(**limits))
    old = overlap.in_steps_of(new, SeriesResult(old, None, {}, regimes)).series
    return gate.objection(new, old) or gate.suspicion(new, old)


def changed(values, at, value):
    values = values.copy()
    values.iloc[at] = value
    return values


def dated(values, last):
    return values.set_axis(values.index[:-1].append(pd.DatetimeIndex([last])))


def test_a_rolling_window_passes_the_worst_days_on_record(oil):
    moves = np.log(oil).diff().abs()["1989":]
    for day in [*moves.nlargest(12).index, *moves.index[::400], pd.Timestamp("2001-09-17")]:
        old, new = (oil[end - pd.DateOffset(years=2) : end] for end in oil[:day].index[-2:])
        assert judged(new, old) is None, day
        assert judged(new.reset_index(drop=True), old.reset_index(drop=True)) is None, day


@pytest.mark.parametrize("factor", [1000, 10, 0.1, 0.001, 0, -1])
@pytest.mark.parametrize("at", [-1, 0, 200])
def test_a_mistyped_value(oil, factor, at):
    old, new = oil[-505:-1], oil[-504:]
    wrong = changed(new, at, factor * new.iloc[at])
    assert f"{new.index[at]:%F}" in judged(wrong, old)
    assert judged(wrong, old, max_change=1e9) is None
    assert judged(new, wrong) is None  # the correction, had the typo been promoted


@pytest.mark.parametrize("factor", [1000, 0.001, 1.3])
def test_a_history_in_other_units(oil, factor):
    for values in (oil[-505:], np.log(oil).diff()[-505:]):
        if factor != 1.3 or values.min() > 0:
            assert f"about {factor:g} times" in judged(factor * values[1:], values[:-1])
    assert judged(1.002 * oil[-504:], oil[-505:-1]) is None


@pytest.mark.parametrize("frequency", ["h", "B", "D", "W", "MS", "QS", "YS"])
def test_a_date_typed_a_year_ahead(monthly, frequency):
    times = pd.date_range("1950", periods=200, freq=frequency)
    values = monthly[:200].set_axis(times)
    ahead = times[-1] + pd.DateOffset(years=1)
    wrong = dated(values, pd.date_range(ahead, periods=1, freq=frequency)[0])
    if frequency == "h":  # so long a hole leaves no calendar
        wrong = dated(values, times[-1] + pd.Timedelta(days=1))
    assert "jump" in judged(wrong, values[:-1])
    assert judged(wrong, values[:-1], max_jump=400) is None
    assert judged(values, wrong) is None


def test_losses(oil):
    old, new = oil[-505:-1], oil[-504:]
    assert judged(changed(new, 100, np.nan), old) is None
    assert "1 of 503" in judged(changed(new, 100, np.nan), old, max_loss=0)
    assert "40 of 503" in judged(changed(new, slice(100, 140), np.nan), old)
    assert "504 to 300" in judged(new[-300:], old)
    assert "end earlier" in judged(oil[-510:-6], old)


def test_covariates(monthly):
    table = monthly.to_frame().assign(price=np.cos(np.arange(260.0)), event=0.0)
    table.loc[table.index[[5, 259]], "event"] = 1.0
    assert judged(table, table[:-1], ["price", "event"], max_change=5) is None
    table.loc[table.index[-1], "price"] = 900.0
    assert "'price'" in judged(table, table[:-1], ["price", "event"])


@pytest.mark.parametrize("seed", range(5))
def test_undated_windows_are_matched_by_content(seed):
    rng = np.random.default_rng(seed)
    values, moved = rng.poisson(3, 400).astype(float), int(rng.integers(1, 100))
    old, new = as_read(pd.Series(values[:300])), pd.Series(values[moved : 300 + moved])
    new = as_read(changed(new, 50, 9.5))
    regimes = {"regimes.parquet": {"time": old.values.index}}
    matched = overlap.in_steps_of(new, SeriesResult(old, None, {}, regimes)).series
    assert matched.values.index[0] == -moved
    assert overlap.revisions(new, matched) == 1


@pytest.mark.parametrize(
    ("frequency", "late", "too_late"), [("B", "3D", "5D"), ("MS", "50D", "70D"), ("h", "1h", "3h")]
)
def test_a_feed_may_miss_one_period(monthly, frequency, late, too_late):
    series = as_read(monthly.set_axis(pd.date_range("2000", periods=260, freq=frequency)))
    moved = series.values.index[-1].tz_localize("UTC") + pd.Timedelta(days=10)
    stale = [
        silence.is_stale(series, moved, moved + pd.Timedelta(t), None) for t in (late, too_late)
    ]
    assert stale == [False, True]
    years_later = moved + pd.Timedelta(days=900)
    assert silence.is_stale(series, years_later, years_later, None)
    assert not silence.is_stale(series, years_later, years_later, pd.Timedelta(days=1))
