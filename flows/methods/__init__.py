"""The ways to get a group's model. The config chooses one, and no stage asks again."""

from typing import Any

from ..config.schema import Config
from .joint import JointMethod
from .method import Method
from .recipe import RecipeMethod


def method_of(config: Config) -> Method[Any]:
    return JointMethod(config) if config.joint else RecipeMethod(config)
