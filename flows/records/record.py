"""Typed records, which become JSON only where they are written, and are read back from it."""

from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Annotated, Any, Self

from pydantic import SkipValidation, TypeAdapter, ValidationError

from hmmar_core import InputError

Number = Annotated[float, SkipValidation]  # read as it was written, so that 12 stays 12


@dataclass(slots=True)
class Record:
    """A field whose default is None is left out of the JSON while it is None."""

    @classmethod
    def parse(cls, entries: dict[str, Any]) -> Self:
        kind: type = cls
        try:
            record: Self = _adapter(kind).validate_python(entries)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            raise InputError(f"summary.json is damaged at {where}: {fault['msg']}.") from None
        return record

    def entries(self) -> dict[str, Any]:
        """Its keys in JSON. The records inside it stay as they are."""
        kind: type = type(self)
        return {
            name: value
            for name, written_with in _keys(kind)
            if (value := getattr(self, name)) is not None
            or written_with is None
            or getattr(self, written_with) is not None
        }


def null_beside(other: str) -> Any:
    """An optional field that is written, if only as null, whenever the field `other` is set."""
    return field(default=None, metadata={"written_with": other})


@cache
def _keys(kind: type) -> list[tuple[str, str | None]]:
    """Each field, with the one that must be set for it to be written, if it is optional."""
    return [
        (one.name, None if one.default is MISSING else one.metadata.get("written_with", one.name))
        for one in fields(kind)
    ]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
