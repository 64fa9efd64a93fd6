"""Whole commands, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .series import DATA
from .timing import in_turns, seconds

EMPTY_FLOW = "from prefect import flow\n@flow\ndef empty(): pass\nempty()"


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        env = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PREFECT_", "MLFLOW_"))
        }
        env |= {"PREFECT_HOME": home, "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
        env |= {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120"}

        def call(program: str, *arguments: object, **more: str) -> None:
            """From a new folder, so with a new workspace and no cached cells."""
            command = [Path(sys.executable).with_name(program), *map(str, arguments)]
            folder = tempfile.mkdtemp(dir=home)
            subprocess.run(command, cwd=folder, env=env | more, check=True, capture_output=True)

        for flags in (["--auto"], ["--noise", "t"]):  # in this order, on a machine with no cache
            job = partial(call, "hmmar", "fit", DATA / "fedfunds.csv", *flags, NUMBA_CACHE_DIR=home)
            cold, warm = seconds(job), seconds(job)
            print(f"hmmar fit {' '.join(flags)}: first {cold:.1f} s, then {warm:.1f} s")
        fit, run = (partial(call, "hmmar", name, DATA / "fedfunds.csv") for name in ("fit", "run"))
        empty = partial(call, "python", "-c", EMPTY_FLOW)
        fit()
        empty()  # makes Prefect's database
        helped, fitted = in_turns(partial(call, "hmmar", "--help"), fit, rounds=5)
        print(f"hmmar --help: {helped:.2f} s\nhmmar fit, with its report: {fitted:.1f} s")
        ours, theirs = in_turns(run, empty, rounds=3)
        print(
            f"hmmar run: {ours:.1f} s; an empty Prefect flow: {theirs:.1f} s: {ours / theirs:.2f}×"
        )


if __name__ == "__main__":
    main()
