"""Names for the kinds of array that the package passes around, and two helpers for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Columns = dict[str, Any]  # a table as an array for each name, which costs far less than a DataFrame


def finite_array(name: str, given: Any, shape: tuple[int | str, ...]) -> Floats:
    """A copy that cannot be changed. A size that `shape` gives by name may be any."""
    wanted = f"{name} must be finite numbers of shape ({', '.join(map(str, shape))})"
    wanted = wanted if shape else f"{name} must be one finite number"
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}.") from error
    if array.ndim != len(shape) or any(
        isinstance(want, int) and want != size
        for want, size in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{wanted}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{wanted}, but holds NaN or infinity.")
    array.flags.writeable = False
    return array


def unless_fixed(values: Floats, fixed: Floats) -> Floats:
    """`fixed` holds NaN where a value is free."""
    return np.where(np.isnan(fixed), values, fixed)
