import json
from pathlib import Path

import numpy as np
import pandas as pd

import hmmar_flows
from hmmar_flows.records import tables


def test_the_niles_break_is_in_the_outputs(root, cli):
    flags = ["--breaks", "0-2", "--orders", 0, "--no-switching-variance"]
    printed, _ = cli("fit", root / "data/nile.csv", *flags)
    folder, sentence = Path("output/nile"), "begins at 1899 (95% interval 1897 to 1899)"
    assert "has 1 break and no lags" in printed
    assert sentence in printed
    assert sentence in (folder / "report.html").read_text()
    assert json.loads((folder / "summary.json").read_text())["selected"]["breaks"] == 1
    breaks = tables.from_csv((folder / "breaks.csv").read_bytes())
    assert breaks.iloc[0, :4].tolist() == [1, "1899-01-01", "1897-01-01", "1899-01-01"]
    cli("fit", root / "data/nile.csv", "--breaks", 0, "--no-report")
    assert not (folder / "breaks.csv").exists()


def test_only_the_series_that_broke_have_rows(tmp_path):
    noise = np.random.default_rng(0).normal(size=120)
    table = pd.DataFrame(
        {
            "id": np.repeat(["flat", "step"], 60),
            "date": np.tile(pd.date_range("2000", periods=60, freq="MS"), 2),
            "value": noise + 9 * (np.arange(120) >= 96),
        }
    )
    result = hmmar_flows.fit(table, id="id", breaks=[0, 1], orders=0, out=tmp_path)
    assert result.tables["breaks"][["id", "date"]].to_numpy().tolist() == [["step", "2003-01-01"]]
    assert "begins at 2003-01" in (tmp_path / "report.html").read_text()
