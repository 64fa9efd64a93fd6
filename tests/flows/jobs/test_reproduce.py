"""A run is repeated from a folder of its artefacts, and all of its stored model must match."""

import json
import shutil
from pathlib import Path

import pytest

import hmmar_core as hm
import hmmar_flows


def leaves(node, path=()):
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(item, (*path, key))
    else:
        yield path, node


def test_a_run_is_handed_over_and_any_change_to_its_model_shows(seasonal, client, cli):
    summary = hmmar_flows.refit(seasonal, auto=True, regimes=1, orders="0-1", report=False).summary
    shutil.copytree(Path(".hmmar/artifacts", summary["run_id"]), "handed over")
    shutil.rmtree(".hmmar/artifacts")
    outcome = hmmar_flows.reproduce(Path("handed over"), workspace="nowhere")
    assert (outcome.run_id, outcome.identical) == (summary["run_id"], True)
    assert not Path("nowhere").exists()

    path = Path("handed over/artifacts/model.json")
    original = path.read_text()
    numbers = [(at, value) for at, value in leaves(json.loads(original)) if type(value) is float]
    last_of_each_section = {at[0]: (at, value) for at, value in numbers}
    assert {"members", "season", "series"} <= set(last_of_each_section)
    for at, value in last_of_each_section.values():
        node = document = json.loads(original)
        for key in at[:-1]:
            node = node[key]
        node[at[-1]] = 1.01 * value + 0.01
        path.write_text(json.dumps(document))
        (difference,) = hmmar_flows.reproduce("handed over").differences
        assert difference.startswith("/".join(map(str, ["model.json", *at])))

    path.write_text(original)
    Path("handed over/artifacts/model/artifacts/model.json").write_text("{")
    assert "model/artifacts/model.json" in cli("reproduce", "handed over", code=1)[0]


def test_what_is_no_run_is_refused(monthly, quick):
    hmmar_flows.fit(monthly, out="out", **quick)
    with pytest.raises(hm.InputError, match="output folder will not do"):
        hmmar_flows.reproduce("out")
    with pytest.raises(hm.InputError, match="neither a folder nor"):
        hmmar_flows.reproduce("no/such")
