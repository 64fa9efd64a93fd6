from hmmar_flows.report.wording import latest


def test_where_the_data_of_many_series_end():
    assert latest(["99", "120", "7"]) == "120"
    assert latest(["2024-01-31T08:00:00", "2024-02-01"]) == "2024-02-01"
