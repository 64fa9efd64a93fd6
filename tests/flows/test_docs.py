"""The examples in the manual, and the configs, run as written."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import matplotlib
import pytest

from hmmar_flows.config.job import Job
from hmmar_flows.orchestration.deployments import deployments

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CLAIMS = {
    "experiments.md": ("'two regimes' has the lowest loss, 0.07018", "Version 1 of rates"),
    "vector.md": ("K=2, p=2", "1978-04-01 1982-07-01", "0.93 0.99 1.39", "-3.23", "-3.78"),
    "walkthrough.md": (
        "*493.53",
        "How far to trust it",
        "to the last bit",
        "from 50 origins",
        "has the lowest loss",
        "4 new values",
        "Version 2",
    ),
    "examples.md": (
        "1960Q2",
        "2009Q3",
        "AUC of 0.98",
        "5 of 5 spans",
        "hmmar                 6",
        "ar                31",
        "Series: 3 promoted",
    ),
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.name
)
def test_examples(page, cli, client, capsys):
    """Blocks marked `shell` start servers or need the reader's own files, and are not run."""
    matplotlib.use("agg")
    for folder in ("data", "configs"):
        shutil.copytree(ROOT / folder, folder)
    printed = ""
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(block, {})
            printed += capsys.readouterr().out
            continue
        for line in block.splitlines():
            if not line.startswith("hmmar "):
                subprocess.run(line, shell=True, check=True)
                continue
            run_id = "".join(re.findall(r"MLflow run (\w+)", printed)[-1:])
            printed += cli(*shlex.split(line.replace("RUN_ID", run_id))[1:])[0]
    assert printed
    assert [claim for claim in CLAIMS.get(page.name, ()) if claim not in printed] == []
    for picture in re.findall(r"\(pictures/(.*?)\)", page.read_text()):
        assert Path(picture).exists()
    for config in Path().glob("shops.yaml"):
        assert deployments({config: Job(config, {})})


@pytest.mark.parametrize("config", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_configs(config, cli):
    assert cli("fit", config, "--no-report", "--json")[0]["status"] == "ok"


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
