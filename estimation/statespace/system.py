"""A model and its derivatives, packed for the kernels, and the data that goes with it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats, Integers
from estimation.core.checks import as_floats
from estimation.core.errors import InputError
from estimation.core.lanes import zeros
from estimation.statespace.layout import AXES, COVARIANCES, FEEDBACKS, NOISES, Layout
from estimation.statespace.model import Model, StartKind, as_matrix, check_name, check_symmetric, expand

LARGEST_VALUE = 1e100
NO_VALUES = np.zeros((0, 0, 0))
NO_PLACES = np.zeros((0, 3), np.int64)


@dataclass(frozen=True, eq=False)
class Series:
    """Checked data. It is read-only, so that kernels are compiled for one type of array."""

    observations: Floats  # rows × channels
    regressors: Floats  # rows × regressors

    def __len__(self) -> int:
        return len(self.observations)


class System(NamedTuple):
    layout: Layout
    matrices: Floats  # (1 + parameters) × packed rows × lanes
    start: tuple[StartKind, ...]
    moves_mean: Integers
    places: Integers  # of the entries that vary, as `Stretch` has them
    varying: Callable[[int, int], Floats]  # their values, from one row up to another


def checked_series(
    observations: ArrayLike, regressors: ArrayLike | None, channels: int, columns: int, further_rows: int = 0
) -> Series:
    """`further_rows` of gaps are added to the observations. The regressors must cover them."""
    values = checked_table("observations", observations, channels)
    if further_rows:
        values = checked_table("observations", np.vstack([values, np.full((further_rows, channels), np.nan)]), channels)
    if not len(values):
        raise InputError("There are no observations.", "observations")
    if regressors is None and columns:
        raise InputError(f"regressors must be rows × {columns} for this model, and none were given.", "regressors")
    known = checked_table("regressors", np.zeros((len(values), 0)) if regressors is None else regressors, columns)
    if len(known) != len(values):
        raise InputError(f"regressors has {len(known):,} rows, and {len(values):,} are needed.", "regressors")
    if columns and np.isnan(known.sum()):
        raise InputError(f"regressors has a gap in row {np.argmax(np.isnan(known).any(axis=1)) + 1}.", "regressors")
    return Series(values, known)


def checked_table(name: str, values: ArrayLike, columns: int) -> Floats:
    table = np.asarray(as_floats(name, values), order="C")
    table = table.reshape(-1, 1) if table.ndim == 1 else table.view()
    if table.ndim != 2 or table.shape[1] != columns:
        raise InputError(f"{name} must be rows × {columns} for this model, and has the shape {table.shape}.", name)
    # These reductions pass over gaps, and make no copy of the data.
    if table.size and max(np.fmax.reduce(table, axis=None), -np.fmin.reduce(table, axis=None)) > LARGEST_VALUE:
        row = np.argmax((np.abs(table) > LARGEST_VALUE).any(axis=1)) + 1
        raise InputError(f"{name} is infinite, or too large to square, in row {row}.", name)
    table.flags.writeable = False
    return table


def nothing_varies(first: int, last: int) -> Floats:
    return NO_VALUES


def place_table(layout: Layout, entries: Sequence[Iterable[int]]) -> Integers:
    """`Stretch.places`, from the flat places of each entry that varies."""
    table = [(*divmod(int(place), layout.width), column) for column, places in enumerate(entries) for place in places]
    return np.array(table, np.int64) if table else NO_PLACES


def pack(model: Model, rows: int, derivatives: Sequence[Mapping[str, ArrayLike]] = ()) -> System:
    layout = model.layout
    layers = [model.matrices, *(_checked_derivative(layout, derivative) for derivative in derivatives)]
    flat = zeros(len(layers), 2 * layout.start_row * layout.width)
    varies: dict[str, np.ndarray] = {}
    depth = 1
    for index, layer in enumerate(layers):
        for name, matrix in layer.items():
            if matrix.ndim > len(AXES[name]):
                if len(matrix) != rows:
                    raise InputError(f"{name} covers {len(matrix):,} rows, and {rows:,} are needed.", name)
                varies[name] = varies.get(name, False) | (matrix != matrix[0]).any(axis=0)
                depth = len(layers) if index else depth
                matrix = matrix[0]
            flat[index, layout.places(name)] = matrix
    entries = [places for name, mask in varies.items() for places in layout.places(name)[:, mask].T]

    def varying(first: int, last: int) -> Floats:
        values = np.zeros((last - first, depth, len(entries)))
        column = 0
        for name, mask in varies.items():
            columns = slice(column, column := column + int(mask.sum()))
            for index, layer in enumerate(layers[:depth]):
                if (matrix := layer.get(name)) is not None:
                    values[:, index, columns] = matrix[first:last, mask] if matrix.ndim > mask.ndim else matrix[mask]
        return values

    return System(
        layout,
        flat.reshape(len(layers), -1, layout.width),
        model.start,
        np.array([any(moves_mean(name) for name in layer) for layer in layers[1:]], np.int64),
        place_table(layout, entries),
        varying if entries else nothing_varies,
    )


def moves_mean(name: str) -> bool:
    return name not in COVARIANCES and name not in NOISES


def _checked_derivative(layout: Layout, derivative: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    checked = {}
    for name, value in derivative.items():
        check_name(name)
        if (name in FEEDBACKS and not layout.is_pairwise) or 0 in layout.shape(name):
            raise InputError(f"A derivative of {name} needs a model that has it, even if as zeros.", name)
        checked[name] = expand(layout, name, as_matrix(name, value))
        if name in COVARIANCES:
            check_symmetric(name, checked[name])
    return checked
