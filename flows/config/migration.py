"""The settings of a run that an earlier release tracked, with the rules that it was made under."""

from dataclasses import replace

from hmmar_core import Degeneracy

from .schema import Config


class _Format1(Config):
    """The rules change and the keys do not, so that the fingerprint stays the recorded one."""

    @property
    def thresholds(self) -> Degeneracy:
        return replace(super().thresholds, least=0.0, explosive=0.0)


def as_it_ran(config: Config, format_version: int) -> Config:
    return _Format1.model_validate(dict(config)) if format_version == 1 else config
