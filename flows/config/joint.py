"""What `joint` makes of the other settings."""

from pydantic import BaseModel

from hmmar_core.engine import listing

_LACKING = (
    *("auto", "season", "holidays", "lags", "switching_variance", "initial", "dynamics", "noise"),
    *("volatility", "mean_adjusted", "shared", "fixed", "pooled", "warm_start", "min_sigma"),
    *("average", "parameter_uncertainty", "transition_exog", "breaks"),
)


def refuse_what_it_lacks(*sections: BaseModel) -> None:
    """Refuse the keys that a joint model does not have, unless they are at their defaults."""
    given = {key for section in sections for key in section.model_dump(exclude_defaults=True)}
    if lacking := [key for key in _LACKING if key in given]:
        raise ValueError(
            f"a joint model does not have {listing(lacking)}. Leave "
            f"{'them' if len(lacking) > 1 else 'it'} out, or leave out joint."
        )
