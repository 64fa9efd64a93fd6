"""Where a job's config came from, by git."""

import subprocess
from pathlib import Path
from typing import NamedTuple

_PATIENCE = 5  # seconds


class Commit(NamedTuple):
    hash: str
    branch: str  # empty if none is checked out
    changed: bool  # whether the file differs from it, or is not in it


def commit_of(file: Path) -> Commit | None:
    """The commit that is checked out where the file lies; None without git or a repository."""
    if not (head := _git(file, "rev-parse", "--verify", "--quiet", "HEAD")):
        return None
    changes = _git(file, "status", "--porcelain", "--ignored", "--", file.name)
    return Commit(head, _git(file, "branch", "--show-current"), bool(changes))


def _git(file: Path, *arguments: str) -> str:
    """What it prints, which is nothing if it fails."""
    command = ["git", "--no-optional-locks", "--literal-pathspecs", *arguments]
    try:
        done = subprocess.run(command, cwd=file.parent, capture_output=True, timeout=_PATIENCE)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if done.returncode else done.stdout.decode(errors="replace").strip()
