import numpy as np
import pandas as pd
import pytest

from hmmar_flows.ingest import Series
from hmmar_flows.records.track_record import TrackRecord


def test_the_record_stops_growing_and_loses_no_score():
    days = pd.date_range("2024-01-01", periods=150, name="time")
    y, record, sizes = pd.Series(np.arange(150.0) ** 2, days), TrackRecord(), []
    for today in range(20, 148):
        forecast = pd.DataFrame({"time": days[today + 1 : today + 3].astype(str), "step": [1, 2]})
        forecast = forecast.assign(
            mean=y.iloc[today], median=y.iloc[today], origin=str(days[today])
        )
        window = Series(None, y[today - 14 : today + 1], None, "D")
        record = record.updated(forecast, {None: window}, None)
        sizes.append(len(record.served))
    assert sizes[-1] == sizes[-20]
    table = TrackRecord.from_files(record.to_files()).accuracy()
    assert table["n"].tolist() == [127, 126]
    assert table["mae"][0] == pytest.approx(y.diff()[21:148].mean())
    assert table["bias"][1] == pytest.approx(-y.diff(2)[22:148].mean())
    scale, naive = y.diff(7).rolling(8).mean().shift(), y.diff(7)
    assert table["mase_seasonal_naive"][0] == pytest.approx((naive / scale)[21:148].mean())


def played(restate):
    """The scores of 130 days' forecasts, whose history is restated from day 125 on."""
    days = pd.date_range("2024-01-01", periods=130, name="time")
    y, record = pd.Series(np.random.default_rng(0).normal(50, 5, 130), days), TrackRecord()
    for today in (20, 21, 22, 122, 123, 124, 125, 126):
        known = (restate(y) if today >= 125 else y)[: today + 1]
        forecast = pd.DataFrame({"time": days[today + 1 : today + 3].astype(str), "step": [1, 2]})
        mean = known.mean()
        forecast = forecast.assign(mean=mean, median=mean, origin=str(days[today]))
        record = record.updated(forecast, {None: Series(None, known, None, "D")}, None)
    return record.accuracy()


@pytest.mark.parametrize(("factor", "offset"), [(1000, 0), (1e-3, 0), (1.8, 32), (1.02, 0)])
def test_scores_follow_a_change_of_units(factor, offset):
    expected = played(lambda y: y)
    expected[["mae", "bias", "pinball"]] *= factor
    pd.testing.assert_frame_equal(played(lambda y: offset + factor * y), expected)


def test_forecasts_are_not_scored_against_another_quantity():
    scores = played(lambda y: 1000 * y.sample(frac=1, random_state=0).set_axis(y.index))
    assert scores["mase"].max() < 2
    assert scores["n"].tolist() == [6, 4]
