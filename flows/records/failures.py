"""Among many series, one that fails is listed with its reason, and the rest go on."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hmmar_core import InputError

Failures = dict[str, str]  # the reasons, by id


@contextmanager
def listing_failure(id: str | None, failures: Failures) -> Iterator[None]:
    """Note an error of the block in `failures`. That of a lone series, with no id, is raised."""
    try:
        yield
    except (InputError, np.linalg.LinAlgError) as error:
        if id is None:
            raise
        failures[id] = str(error)


def listed(failures: Failures) -> list[dict[str, str]]:
    """Each failure's id and reason, as a summary holds them."""
    return [{"id": id, "reason": reason} for id, reason in failures.items()]


def all_failed(failures: Failures) -> InputError:
    id, reason = next(iter(failures.items()))
    if len(failures) == 1:
        return InputError(f"The only series, {id!r}, failed: {reason}")
    return InputError(f"All {len(failures)} series failed. The first, {id!r}: {reason}")
