"""`auto` with `pooled`: new items and old ones, beside `auto` alone and one LightGBM of the panel.

python -m benchmarks.new_items              accuracy
python -m benchmarks.new_items 4 all        only with so many weeks of history
python -m benchmarks.new_items cost 1000    the time that pooling adds to `hmmar fit --auto`

Set HMMAR_BENCH_DATA to a folder with `juice.csv`: weekly sales of orange juice from R's bayesm,
with the columns store, brand, date, units, price, deal and feat. At each origin, two other stores
are new, and keep only their last weeks; four weeks are forecast. The loss is twice the mean pinball
loss of the nine deciles over the mean value, with each series scaled to a mean of 1.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.searches import by_cell
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.stages.across import after_steps
from hmmar_flows.stages.ingest import ingest

from .timing import header, row
from .totals import DECILES, LEVELS, cost, loss

COVARIATES = ["price", "deal", "feat"]
HORIZON = 4
WEEKS_BACK = (4, 12, 20, 28, 36)  # of the origins, from the last week
HISTORIES = ["4", "8", "13", "all"]  # in weeks
RECENT = 13  # weeks


def cases(sales: pd.DataFrame, weeks: int | None) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each origin: what is known, with the covariates' future; and the rows to be forecast."""
    dates, stores = np.sort(sales["date"].unique()), sales["store"].unique()
    for number, back in enumerate(WEEKS_BACK):
        last = len(dates) - 1 - back
        table = sales[sales["date"] <= dates[last + HORIZON]]
        is_future = table["date"] > dates[last]
        at_origin = table[table["date"] == dates[last]].dropna()
        new = at_origin["id"][at_origin["store"].isin(stores[number :: len(WEEKS_BACK)])]
        is_new = table["id"].isin(new)
        known = table.assign(units=table["units"].mask(is_future))
        if weeks:
            starts = known[is_new].dropna().groupby("id").tail(weeks).groupby("id")["date"].min()
            known = known[~is_new | (known["date"] >= starts.reindex(known["id"]).to_numpy())]
        yield known, table[is_future & is_new].dropna()


def read(path: Path) -> pd.DataFrame:
    """A week that a store lacks has no sales to score, and the covariates of the week before."""
    sales = pd.read_csv(path, parse_dates=["date"]).set_index(["store", "brand", "date"])
    sales = sales.reindex(pd.MultiIndex.from_product(sales.index.levels)).reset_index()
    sales["id"] = sales["store"].astype(str) + "/" + sales["brand"].astype(str)
    sales[COVARIATES] = sales.groupby("id")[COVARIATES].ffill()
    return sales


def by_hmmar(known: pd.DataFrame, targets: pd.DataFrame, pooled: bool) -> pd.DataFrame:
    """Only the series that are scored need a fit."""
    settings = {"id": ["store", "brand"], "time": "date", "value": "units", "exog": COVARIATES}
    settings |= {"auto": True, "pooled": pooled, "levels": LEVELS, "horizon": HORIZON}
    data = ingest(Job(known.drop(columns="id"), settings | {"name": "juice"}))
    context, scored = ExecutionContext(in_turn), set(targets["id"])
    groups = [group for group in data.groups if group.id in scored]
    groups = after_steps(data.steps_across, groups, data.known, context)
    outcomes = by_cell([group.all_stages() for group in groups], context)
    for _, failures in outcomes:
        assert not failures, failures
    forecasts = pd.concat(
        finished.results[0].table("forecast.csv").assign(id=finished.id) for finished, _ in outcomes
    )
    forecasts["date"] = pd.to_datetime(forecasts["time"])
    return targets.merge(forecasts, on=["id", "date"], how="left")[list(DECILES)]


def by_recent_quantiles(known: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    recent = known.dropna().groupby("id").tail(RECENT).groupby("id")["units"]
    columns = {name: targets["id"].map(recent.quantile(share)) for name, share in DECILES.items()}
    return pd.DataFrame(columns)


def by_lightgbm(known: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    """One model a decile, of log sales less their recent mean, with the step among its features."""
    import lightgbm

    known = known.assign(units=np.log(known["units"]), price=np.log(known["price"]))
    by_id = known.groupby("id")
    columns = ["units", *COVARIATES]
    means = {
        weeks: by_id[columns].rolling(weeks, min_periods=1).mean().droplevel(0)
        for weeks in (1, 4, RECENT)
    }
    parts = []
    for step in range(1, HORIZON + 1):
        before = {weeks: mean.groupby(known["id"]).shift(step) for weeks, mean in means.items()}
        level = before[RECENT]["units"]
        part = known[["store", "brand", *COVARIATES]].assign(
            step=step,
            week=known["date"].dt.isocalendar().week.astype(int),
            level=level,
            age=(by_id.cumcount() - step).clip(upper=RECENT),
            price_change=by_id["price"].diff(),
            relative_price=known["price"] - before[RECENT]["price"],
            target=known["units"] - level,
        )
        for weeks, mean in before.items():
            part = part.join((mean - known[columns].assign(units=level)).add_suffix(f"_{weeks}"))
        parts.append(part)
    rows = pd.concat(parts).dropna(subset="level")
    training = rows.dropna(subset="target")
    steps = (targets["date"] - known.dropna()["date"].max()).dt.days // 7
    wanted = rows.set_index("step", append=True, drop=False).loc[
        list(zip(targets.index, steps, strict=True))
    ]
    features = [name for name in rows if name != "target"]
    dataset = lightgbm.Dataset(
        training[features], training["target"], categorical_feature=["store", "brand"]
    )
    options = {"objective": "quantile", "learning_rate": 0.1, "num_threads": 1, "verbose": -1}
    names = sorted(DECILES, key=DECILES.__getitem__)
    changes = [
        lightgbm.train(options | {"alpha": DECILES[name]}, dataset, 150).predict(wanted[features])
        for name in names
    ]
    logs = wanted["level"].to_numpy() + np.sort(changes, axis=0)
    return pd.DataFrame(np.exp(logs.T), columns=names)


def accuracy(path: Path, histories: list[str]) -> None:
    sales = read(path)
    rivals = ("recent quantiles", "auto alone", "LightGBM")
    header("Weeks", "Loss", *(f"Over that of {name}" for name in rivals), "80% cover")
    for weeks in histories:
        parts = []
        for known, targets in cases(sales, None if weeks == "all" else int(weeks)):
            forecasts = {
                "pooled": by_hmmar(known, targets, pooled=True),
                "recent quantiles": by_recent_quantiles(known, targets),
                "auto alone": by_hmmar(known, targets, pooled=False),
                "LightGBM": by_lightgbm(known, targets),
            }
            size = targets["id"].map(sales.groupby("id")["units"].mean()).to_numpy()
            for name, table in forecasts.items():
                table = table.assign(actual=targets["units"].to_numpy()).div(size, axis=0)
                parts.append(table.assign(forecast=name))
        by_name = dict(list(pd.concat(parts).groupby("forecast")))
        ours = by_name["pooled"]
        row(
            weeks,
            f"{loss(ours):.3f}",
            *(f"{loss(ours) / loss(by_name[name]):.2f}" for name in rivals),
            f"{ours['actual'].between(ours['lo_80'], ours['hi_80']).mean():.0%}",
        )


def main() -> None:
    if sys.argv[1:2] == ["cost"]:
        cost(int(sys.argv[2]), pooled=True)
    elif folder := os.environ.get("HMMAR_BENCH_DATA"):
        accuracy(Path(folder, "juice.csv"), sys.argv[1:] or HISTORIES)
    else:
        print("Set HMMAR_BENCH_DATA to a folder with juice.csv.")


if __name__ == "__main__":
    main()
