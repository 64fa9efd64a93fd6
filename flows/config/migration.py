"""The settings of a run that an earlier release tracked, with the rules that it was made under."""

from dataclasses import replace

from hmmar_core import Degeneracy
from hmmar_core.engine import FirstSearch, Recipe

from .schema import Config


class _Format1(Config):
    """The rules change and the keys do not, so that the fingerprint stays the recorded one."""

    @property
    def thresholds(self) -> Degeneracy:
        return replace(super().thresholds, least=0.0, explosive=0.0)

    @property
    def recipe(self) -> Recipe:
        recipe = super().recipe
        search = FirstSearch(**vars(recipe.plan.search))
        return replace(recipe, plan=replace(recipe.plan, search=search))


def as_it_ran(config: Config, format_version: int) -> Config:
    return _Format1.model_validate(dict(config)) if format_version == 1 else config
