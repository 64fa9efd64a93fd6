"""One piece of work: its settings, its data, and where it keeps its records."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import as_pandas

from ..ingest import Panel, ReadOptions, read
from ..remote.filesystems import AnyPath, folder_at
from .loading import load_config


class ArrowStream(Protocol):
    """A table or a column of polars, Arrow or DuckDB."""

    def __arrow_c_stream__(self) -> object: ...


Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | ArrowStream
Folder = str | os.PathLike[str] | None


def find_workspace(given: Folder) -> Path:
    """The folder of `mlflow.db`, the artefacts and the cache. It may not exist yet."""
    return Path(given or os.environ.get("HMMAR_WORKSPACE") or ".hmmar").expanduser().absolute()


class Job:
    # Prefect records a flow's parameters, but cannot look into an object with slots. That keeps
    # the user's data, and any credentials in a URL, out of its database.
    __slots__ = ("_data", "_out", "config", "file", "workspace")

    def __init__(self, source: Source, settings: dict[str, Any], workspace: Folder = None) -> None:
        self.file: str | None = None  # the config, or else the data, as the user named it
        if isinstance(table := as_pandas(source), pd.DataFrame | pd.Series):
            self.config, self._data = load_config(None, settings), table
        elif isinstance(source, str | os.PathLike):
            self.file = os.fspath(source)
            self.config = load_config(self.file, settings)
            self._data = self.config.data.source
        else:
            kind = type(source).__name__
            raise InputError(
                f"The source must be a path, or a table of pandas, polars or Arrow, not a {kind}."
            )
        if self._data is None:
            raise InputError(f"{source} names no data. Set data.source.")
        self._out: AnyPath | None = None
        self.workspace = find_workspace(workspace)

    def __repr__(self) -> str:
        return f"<Job {self.config.name}>"

    @property
    def out(self) -> AnyPath:
        """Found when it is first wanted, as a command that only reads needs no bucket."""
        self._out = self._out or folder_at(self.config.out or Path("output", self.config.name))
        return self._out

    @property
    def takes_words(self) -> bool:
        return self.config.auto

    def read(self, categorical: Collection[str] | None = None) -> Panel:
        """A stored model names its `categorical` covariates, as the reader takes them."""
        options = ReadOptions(**self.config.data.model_dump(exclude={"source"}))
        if categorical is None and self.takes_words:
            categorical = ()
        return read(self._data, options, categorical=categorical)
