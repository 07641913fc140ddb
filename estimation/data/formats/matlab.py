"""MATLAB's .mat: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data import limits
from estimation.data.formats.arrays import Variable, table_of
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

NUMERIC_CLASSES = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def read_classic(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    from scipy.io import loadmat, whosmat

    stream: Any = io.BytesIO(content)  # SciPy's stubs know only of paths

    def load(name: str) -> Any:
        return loadmat(stream, variable_names=[name], simplify_cells=True)[name]

    variables: dict[str, Variable] = {}
    for name, shape, kind in whosmat(stream):
        if kind in NUMERIC_CLASSES:
            variables[name] = Variable(shape, partial(lambda name: np.asarray(load(name)), name))
        elif kind in ("struct", "cell"):
            variables |= _fields(name, load(name), 1)
    return table_of(variables, options, account)


def _fields(path: str, value: Any, depth: int) -> Iterator[tuple[str, Variable]]:
    limits.check_nesting(depth)
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _fields(f"{path}.{name}", field, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
        yield from _items(path, list(value), depth)
    elif isinstance(value, np.ndarray | float | int | complex) and np.asarray(value).dtype.kind in "biufc":
        yield path, Variable.of(np.asarray(value))


def _items(path: str, items: list[Any], depth: int) -> Iterator[tuple[str, Variable]]:
    """A struct array has a row in each item. A cell array has a number, or else a variable."""
    if items and all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
        yield from _fields(path, {name: [item[name] for item in items] for name in items[0]}, depth)
    elif items and all(isinstance(item, float | int | complex) or getattr(item, "size", 1) == 0 for item in items):
        yield path, Variable.of(np.array([item if np.isscalar(item) else np.nan for item in items]))
    else:
        for number, item in enumerate(items[: limits.MOST_COLUMNS], 1):
            yield from _fields(f"{path}.{number}", item, depth + 1)


def _unpacked(values: NDArray[Any], attributes: Any) -> NDArray[Any]:
    """NetCDF-4 is HDF5, and tells in attributes what its stored numbers stand for."""
    for name in ("_FillValue", "missing_value"):
        if name in attributes:
            values = np.where(np.isin(values, attributes[name]), np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values.astype(np.float64) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return values


def read_hdf5(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    import h5py

    by_columns = content.startswith(b"MATLAB")  # it stores its arrays with the axes reversed
    variables = {}

    def load(node: Any) -> NDArray[Any]:
        values = np.asarray(node[()])
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        values = _unpacked(values, node.attrs) if values.dtype.kind in "iuf" else values
        return values.T if by_columns else values

    def note(path: str, node: Any) -> None:
        limits.check_nesting(path.count("/"))
        # An external or virtual array takes its values from other files on this machine.
        if path.startswith("#") or not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return
        kind = node.attrs.get("MATLAB_class", b"double")
        is_numeric = (
            kind.decode() if isinstance(kind, bytes) else kind
        ) in NUMERIC_CLASSES and not node.dtype.hasobject
        if is_numeric and node.shape is not None and "MATLAB_empty" not in node.attrs:
            variables[path.replace("/", ".")] = Variable(
                node.shape[::-1] if by_columns else node.shape, partial(load, node)
            )

    with h5py.File(io.BytesIO(content), "r") as file:
        file.visititems(note)  # follows no links
        return table_of(variables, options, account)
