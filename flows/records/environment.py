"""The software that a run ran on."""

import platform
from importlib.metadata import version

_PACKAGES = (
    "hmmar",
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "llvmlite",
    "pyarrow",
    "prefect",
    "mlflow",
)


def package_versions() -> dict[str, str]:
    system = f"{platform.system()} {platform.machine()}"
    return {"python": platform.python_version(), "platform": system} | {
        name: version(name) for name in _PACKAGES
    }
