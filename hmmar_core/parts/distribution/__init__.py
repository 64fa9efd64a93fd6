"""The law of a value, given its regime's mean and scale."""

from .base import Distribution
from .intermittent import Intermittent
from .negative_binomial import NegativeBinomial
from .normal import Normal
from .poisson import Poisson
from .student import StudentT

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    kind.name: kind for kind in (Normal, StudentT, Poisson, NegativeBinomial, Intermittent)
}
