"""The first release, taken from git, in a process that can be timed in turns with today's."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Self

COMMIT, ROOT = "3748de0", Path(__file__).parents[1]
_OBEY = """
import pickle, sys, warnings
import hmmar_core as hm
warnings.simplefilter("ignore")
hm.select([1, 3, 2, 5, 9, 4, 7] * 9).best.sample_paths(1, paths=1)
while sys.stdin.buffer.peek(1):
    code, names = pickle.load(sys.stdin.buffer)
    exec(code, {"hm": hm, **names})
    print(flush=True)
"""


class Release:
    def __init__(self, first: bool) -> None:
        folder = ROOT
        if first and not (folder := Path(tempfile.gettempdir(), f"hmmar-{COMMIT}")).exists():
            archive = subprocess.check_output(["git", "archive", COMMIT, "hmmar_core"], cwd=ROOT)
            folder.mkdir()
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        env = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen([sys.executable, "-P", "-c", _OBEY], env=env, **pipes)
        self.run("")

    def run(self, code: str, **names: Any) -> None:
        """`hm` is that release's `hmmar_core`."""
        pickle.dump((code, names), self.process.stdin)
        self.process.stdin.flush()
        assert self.process.stdout.readline(), "it stopped"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()
