"""How the regimes follow one another."""

from collections.abc import Sized

from ...errors import InputError
from .driven import DrivenChain
from .independent import IndependentChain
from .markov import Chain

CHAINS: dict[str, type[Chain]] = {"markov": Chain, "independent": IndependentChain}


def chain_kind(dynamics: str, drivers: Sized) -> type[Chain]:
    """The kind that the option `dynamics` names, given the covariates of the transitions."""
    if not len(drivers):
        return CHAINS[dynamics]
    if dynamics != "markov":
        raise InputError("transition_exog needs dynamics='markov'.")
    return DrivenChain
