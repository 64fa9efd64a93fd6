"""A mix as `model.json` holds it. The first member stands at the top, as a lone model does."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..season.anchor import Anchor
from ..season.dated import DatedEffects
from ..season.features import Coefficient, Feature, Range
from ..season.holidays import Holidays
from ..season.set_aside import SetAside
from ..season.shape import EffectSize, Season
from ..season.shifts import Shift
from ..series.bounds import Bounds
from ..series.categories import code_of
from ..series.exclusion import Exclusion
from ..series.preparation import Preparation
from ..series.transform import Transform
from . import arguments
from .mix import Member, Mix
from .model_file import Document
from .uncertainty import Uncertainty, Widening


def to_document(mix: Mix) -> Document:
    members = [
        {
            "weight": m.weight,
            "form": _lists(replace(m.preparation, lags=None)),
            "uncertainty": _lists(m.uncertainty),
        }
        | ({"model": arguments.to_document(m.model)} if number else {})
        for number, m in enumerate(mix.members)
    ]
    labels = {name: list(by_code.values()) for name, by_code in mix.categories.items()}
    return arguments.to_document(mix.model) | {
        "members": members,
        "season": _lists(mix.season),
        "anchor": _lists(mix.anchor),
        "never_negative": mix.never_negative,
        "covariates": mix.covariates,
        "set_aside": _lists(mix.set_aside),
        **({"exclude": mix.exclusion.texts} if mix.exclusion else {}),
        **({"categories": labels} if labels else {}),
        **({"blank_covariates": mix.blank_covariates} if mix.blank_covariates else {}),
        **({"bounds": [mix.bounds.lower, mix.bounds.upper]} if mix.bounds else {}),
    }


def from_document(document: Mapping[str, Any], preparation: Preparation) -> Mix:
    """Format 1 and `Model.save` store one model and no members. That model gets `preparation`."""
    if "members" not in document:
        model = arguments.from_document(document)
        return Mix((Member(1.0, model, replace(preparation, **model.spec.needs)),))
    try:
        members = tuple(_member(entry, document) for entry in document["members"])
        season, anchor = document["season"], document["anchor"]
        aside = document.get("set_aside", {})
        mix = Mix(
            members,
            season and _season(season),
            anchor and Anchor(**anchor | {"tail": tuple(anchor["tail"])}),
            document["never_negative"],
            _tuple(document.get("covariates")),
            SetAside(
                aside.get("launch"),
                tuple(map(tuple, aside.get("outliers", ()))),
                aside.get("returns", False),
            ),
            Exclusion.of(document.get("exclude")),
            categories={
                name: {code_of(label): label for label in labels}
                for name, labels in dict(document.get("categories", {})).items()
            },
            bounds=Bounds.of(document.get("bounds")),
            blank_covariates=tuple(document.get("blank_covariates", ())),
        )
        if abs(sum(member.weight for member in members) - 1) > 1e-8:
            raise ValueError("their weights do not sum to 1")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The stored model's members are damaged: {error}") from None
    return mix


def _member(entry: Mapping[str, Any], first: Mapping[str, Any]) -> Member:
    model = arguments.from_document(entry.get("model", first))
    stored, uncertainty = entry["form"], entry["uncertainty"]
    read = {
        "transform": Transform(**stored["transform"]),
        "covariates": _tuple(stored.get("covariates")),
    }
    preparation = Preparation(**stored | read | {"lags": model.spec.lags})
    if uncertainty and "factor" in uncertainty:
        uncertainty = Widening(**uncertainty)
    elif uncertainty:
        width = model.mean.coefs.shape[1]
        roots = np.array(uncertainty["roots"], dtype=float).reshape(model.regimes, width, width)
        uncertainty = Uncertainty(
            np.array(uncertainty["counts"], dtype=float), roots, uncertainty.get("widening", 1.0)
        )
    return Member(entry["weight"], model, preparation, uncertainty)


def _season(entry: dict[str, Any]) -> Season:
    entry = entry | {"periods": tuple(entry["periods"]), "past": np.array(entry["past"])}
    entry["shapes"] = tuple(map(np.array, entry["shapes"]))
    entry["steady"] = tuple(map(np.array, entry.get("steady", ())))
    entry["dated"] = _dated(entry["dated"]) if "dated" in entry else DatedEffects()
    entry["shift"] = entry.get("shift") and Shift(*entry["shift"])
    entry["sizes"] = tuple(EffectSize(*size) for size in entry.get("sizes", ()))
    return Season(**entry)


def _dated(entry: dict[str, Any]) -> DatedEffects:
    holidays = Holidays.of(entry["holidays"])
    if holidays and "stored_names" not in entry["holidays"]:  # formats 1 to 3
        effective = [name for name, effect in entry["events"].items() if any(effect.values())]
        holidays = holidays.for_stored_events([*effective, *entry["zero_on"], *entry["skipped"]])
    read: dict[str, Any] = {
        "holidays": holidays,
        "profiles": {name: np.array(profile) for name, profile in entry["profiles"].items()},
        "harmonics": np.array(entry["harmonics"], dtype=float).reshape(-1, 2),
        "zero_on": tuple(entry["zero_on"]),
        "skipped": tuple(entry["skipped"]),
        "year_profile": np.array(entry.get("year_profile", []), dtype=float),
        "closing": tuple(map(tuple, entry.get("closing", ()))),
        "spells": tuple(map(tuple, entry.get("spells", ()))),
        "ranges": {
            name: Range(low, high, tuple(codes))
            for name, (low, high, codes) in entry.get("ranges", {}).items()
        },
        "coefficients": _coefficients(entry),
    }
    entry = {name: entry[name] for name in entry if name not in ("slopes", "centres")}
    return DatedEffects(**entry | read)


def _coefficients(entry: dict[str, Any]) -> tuple[Coefficient, ...]:
    if "slopes" in entry:  # format 3 has a line for each covariate
        centres = entry.get("centres", {})
        slopes = entry["slopes"].items()
        return tuple(
            Coefficient(Feature(name), slope, centres.get(name, 0.0)) for name, slope in slopes
        )
    return tuple(
        Coefficient(Feature(**feature), value, centre)
        for feature, value, centre in entry["coefficients"]
    )


def _tuple(names: list[str] | None) -> tuple[str, ...] | None:
    return None if names is None else tuple(names)


def _lists(value: Any) -> Any:
    """A record as JSON holds it."""
    if hasattr(value, "__dataclass_fields__"):
        return {name: _lists(item) for name, item in vars(value).items()}
    if isinstance(value, dict):
        return {name: _lists(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_lists(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
