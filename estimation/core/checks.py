"""Checks on what callers pass to public functions. Each raises an InputError under the argument's name."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.frames import values_of
from estimation.core.settings import suggest


def as_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """Real or complex numbers from an array, lists or a data frame. None, pandas' NA and masked entries become NaN.

    A frame's column of dates labels its rows, and is left out.
    """
    try:
        array = np.asarray(values_of(values))
    except ValueError as error:
        raise InputError(f"{name} must have rows of equal length.", name) from error
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {'text' if array.dtype.kind in 'SU' else array.dtype}.", name)
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Real numbers, with NaN in the gaps. They may share the caller's memory."""
    array = as_numbers(name, values)
    if array.dtype.kind == "c":
        raise InputError(f"{name} must hold real numbers, not complex ones.", name)
    return array.astype(np.float64, copy=False)


def as_finite(name: str, values: ArrayLike) -> Floats:
    """A copy of real numbers that have no gap, such as a model's matrices."""
    array = np.array(as_floats(name, values), order="C")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError(f"{name} holds a value that is not finite.", name)
    return array


def check_count(name: str, count: object, least: int = 1, most: int | None = None) -> None:
    if not isinstance(count, int | np.integer) or count < least or (most is not None and count > most):
        bounds = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number, {bounds}.", name)


def check_choice(name: str, choice: object, choices: Iterable[str]) -> None:
    names = list(choices)
    if not isinstance(choice, str) or choice not in names:
        raise InputError(f"There is no {name} “{choice}”. {suggest(str(choice), names)}", name)


def _from_objects(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A data frame gives objects as soon as its columns differ in type."""
    numbers: list[Any] = []
    for cell in array.flat:
        if cell is None or type(cell).__name__ == "NAType":
            numbers.append(np.nan)
        elif isinstance(cell, complex | np.complexfloating):
            numbers.append(cell)
        elif hasattr(cell, "__float__") and not isinstance(cell, str | np.ndarray):
            numbers.append(float(cell))
        else:
            raise InputError(f"{name} must hold numbers alone, and holds {repr(cell)[:60]}.", name)
    return np.reshape(numbers, array.shape)
