"""Where the machine code is kept."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

import numba
from numba.core import config

from ..limits import MAX_REGIMES


@cache
def cache_folder() -> Path | None:
    """The first writable place, under a name that any change to the kernel changes.

    numba checks only a function's own file, and would miss a change to one that it calls. Two
    versions of numba would overwrite each other's files.
    """
    kernel = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(kernel.glob("*.py")))
    sources += str(MAX_REGIMES).encode()  # the one constant that the kernel takes from outside
    name = f"kernel-{numba.__version__}-{hashlib.sha256(sources).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for place in filter(None, (config.CACHE_DIR, kernel / "__pycache__", f"{user_cache}/hmmar")):
        folder = Path(place, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
