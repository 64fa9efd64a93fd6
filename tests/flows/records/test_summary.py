import json
from pathlib import Path

import pytest

from hmmar_core import InputError
from hmmar_flows.records.results import plain
from hmmar_flows.records.summary import JobSummary

PROMISES = Path(__file__).parents[2] / "promises"
STORED = sorted(str(path.relative_to(PROMISES)) for path in PROMISES.glob("**/summary.json"))


@pytest.mark.parametrize("name", STORED)
def test_a_stored_summary_is_written_again_with_all_that_it_had(name):
    stored = json.loads((PROMISES / name).read_text())
    written = plain(JobSummary.parse(stored))
    if stored["format_version"] == 1:  # it gains the keys that every later format has
        for regime in written["regimes"]:
            assert regime.pop("description") == ""
        written = {key: written[key] for key in stored}
    assert json.dumps(written, sort_keys=True) == json.dumps(stored, sort_keys=True)


def test_a_damaged_summary_is_refused_by_its_key():
    stored = json.loads((PROMISES / "format_3/summary.json").read_text())
    with pytest.raises(InputError, match=r"summary.json is damaged at name"):
        JobSummary.parse(stored | {"name": 3})
