"""A job whose candidates have been checked, and whose forecasts from elsewhere have been read."""

import os
from typing import Any

from ...config.candidates import check_candidates, is_external, self_contained
from ...config.job import Folder, Job, Source
from ...masking import mask_url
from .external import common_levels, horizon_of, read_forecasts


class ComparisonJob(Job):
    __slots__ = ("external",)

    def __init__(self, source: Source, settings: dict[str, Any], workspace: Folder = None) -> None:
        super().__init__(source, settings, workspace)
        config = self.config
        check_candidates(config)
        given = {name: one for name, one in config.candidates.items() if one and is_external(one)}
        self.external = {name: read_forecasts(name, one) for name, one in given.items()}

        # The config only names each table, which the run keeps among its artefacts.
        named = {
            name: one | {"forecasts": _name_of(one["forecasts"])} for name, one in given.items()
        }
        changes: dict[str, Any] = {"candidates": config.candidates | named}
        if self.external and "horizon" not in config.model_fields_set:
            changes["horizon"] = horizon_of(self.external)
        if "levels" not in config.model_fields_set and (levels := common_levels(self.external)):
            changes["levels"] = levels
        self.config = self_contained(config.model_copy(update=changes))

    @property
    def takes_words(self) -> bool:
        candidates = self.config.candidates.values()
        return any((keys or {}).get("auto", self.config.auto) for keys in candidates)


def _name_of(source: object) -> str:
    return mask_url(os.fspath(source)) if isinstance(source, str | os.PathLike) else "DataFrame"
