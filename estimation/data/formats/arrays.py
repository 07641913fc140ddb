"""From named arrays to a table: what NumPy, MATLAB and NetCDF files have in common."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.dataset import series_from_array
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted

MOST_SCALARS = 12
FEWEST_PULSES = 4


@dataclass(frozen=True)
class Variable:
    """An array that is unpacked only if it is chosen."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    axes: tuple[str, ...] = ()  # the file's own names of the dimensions, where it has any

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Variable":
        return cls(array.shape, lambda: array)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size in self.shape


def table_of(variables: Mapping[str, Variable], options: ReadOptions, account: Account) -> RawTable:
    """The largest array, with every vector that has as many rows."""
    arrays = {name: variable for name, variable in variables.items() if variable.size > 1}
    if not arrays:
        raise InputError("The file holds no array of numbers. Save a MATLAB table or other object as CSV.", "file")
    largest = max(arrays, key=lambda name: arrays[name].size)
    main = choose("variable", options.variable, list(arrays)) if options.variable else largest
    limits.check_unpacked_size(arrays[main].size * limits.BYTES_A_VALUE)
    lengths = {other.size for other in arrays.values() if other.is_vector}
    columns = _columns(main, arrays[main].load(), options.transpose, lengths, account)
    used = [main]
    if not options.variable:
        rows = len(columns[0][1])
        companions = [name for name, other in arrays.items() if name != main and other.is_vector and other.size == rows]
        limits.check_shape(rows, len(columns) + len(companions))
        used += companions
        columns += [(name, arrays[name].load().ravel()) for name in companions]
        if others := [quoted(name) for name in arrays if name not in used]:
            account.warnings.append(f"{quoted(main)} was read. The option variable can choose {some(others)}.")
    if list(variables) != [""]:
        account.choices["variable"] = list(arrays)
        account.details["Variable"] = ", ".join(used)[:200]
    for name in [name for name, variable in variables.items() if variable.size == 1][:MOST_SCALARS]:
        if (value := variables[name].load()).dtype.kind in "iuf":
            account.details[quoted(name)] = f"{value.item():g}"
    return RawTable(
        [name for name, _ in columns], [series_from_array("", plain(name, values)) for name, values in columns]
    )


def lies_on_its_side(rows: int, width: int) -> bool:
    return width >= max(30, 10 * rows)


def _columns(
    name: str, array: NDArray[Any], transpose: bool | None, lengths: set[int], account: Account
) -> list[tuple[str, NDArray[Any]]]:
    """`lengths` are those of the file's vectors, of which one may be the time."""
    array = array.squeeze()
    if array.dtype.names and array.ndim == 1:
        return [
            column for field in array.dtype.names for column in _columns(field, array[field], False, lengths, account)
        ]
    if array.ndim == 1:
        return [(name, array)]
    shape = " × ".join(f"{length:,}" for length in array.shape)
    account.details["Array"] = shape
    account.offer("transpose")
    if transpose is None:
        rows, width = len(array), array.size // len(array)
        is_channels = lies_on_its_side(rows, width) or (width in lengths and rows not in lengths)
        # Complex arrays are mostly pulses by range cells, where a burst of pulses has many cells.
        is_burst = array.dtype.kind == "c" and rows >= FEWEST_PULSES
        transpose = rows < width and ((is_channels and not is_burst) or width > limits.MOST_COLUMNS)
        if transpose:
            account.warnings.append(
                f"The array is {shape}, so its last axis was taken for time. The option transpose undoes that."
            )
    array = array.T if transpose else array
    limits.check_shape(len(array), array.size // len(array))
    places = [".".join(str(index + 1) for index in place) for place in np.ndindex(array.shape[1:])]
    return [
        (f"{name or 'column'} {place}", values)
        for place, values in zip(places, array.reshape(len(array), -1).T, strict=True)
    ]


def plain(name: str, values: NDArray[Any]) -> NDArray[Any]:
    kind = values.dtype.kind
    if kind == "S":
        return np.char.decode(values, "utf-8", "replace")
    if kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    if kind not in "biufcMU":
        raise InputError(f"The array {quoted(name)} holds neither numbers, times nor text.", "file")
    return values.astype({"b": np.int64, "c": np.complex128}.get(kind) or values.dtype.newbyteorder("="))
