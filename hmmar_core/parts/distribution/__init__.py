"""The law of a value, given its regime's mean and scale."""

from .base import Distribution
from .normal import Normal
from .student import StudentT

DISTRIBUTIONS: dict[str, type[Distribution]] = {kind.name: kind for kind in (Normal, StudentT)}
