import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

# A page around the report, since a browser's own window cannot be as narrow as a phone.
FRAME = """<iframe src="{report}" width="{width}" height="800" onload="
const page = this.contentDocument, all = name => [...page.querySelectorAll(name)];
document.body.textContent = JSON.stringify({probe})"></iframe>"""


@pytest.fixture
def browse(tmp_path):
    """The value in Chromium of a JavaScript `probe`, which may use `page` and `all(selector)`."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]

    def browse(probe, width=1200, report="report.html"):
        Path("probe.html").write_text(FRAME.format(report=report, width=width, probe=probe))
        shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        return json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout, re.S)[1]))

    return browse
