"""Prefect: the flows, their tasks, schedules and server. Only this package imports it."""

import os
from pathlib import Path


def _user_chose_analytics() -> bool:
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    texts = [*os.environ]
    for path in (profiles, Path("prefect.toml"), Path(".env")):
        if os.access(path, os.R_OK) and path.is_file():
            texts.append(path.read_text(errors="replace"))
    return any("ANALYTICS_ENABLED" in text.upper() for text in texts)


# Prefect reports usage as it is imported, so its own settings cannot be asked first.
if not _user_chose_analytics():
    os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    os.environ.setdefault("DO_NOT_TRACK", "1")
