"""Another Python process, for work that this one can also do without it."""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

_PREAMBLE = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
request = pickle.load(sys.stdin.buffer)
"""


def start_python(
    program: str, request: object, stdout: int = subprocess.DEVNULL
) -> "subprocess.Popen[bytes] | None":
    """Run the `program`, which finds its `request` under that name. None if it cannot start."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # Python is embedded
        return None
    try:
        with tempfile.TemporaryFile() as stdin:
            pickle.dump(sys.path, stdin)
            pickle.dump(request, stdin)
            stdin.seek(0)
            command = [sys.executable, "-P", "-c", _PREAMBLE + program]
            return subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=subprocess.DEVNULL)
    except (OSError, pickle.PicklingError, AttributeError):  # the last is of a local class
        return None
