"""Make one value of all the rows in each period, for `--aggregate`. Start with `totals.py`."""
