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
        elif kind == "struct":
            variables |= _fields(name, load(name), 1)
    return table_of(variables, options, account)


def _fields(path: str, value: Any, depth: int) -> Iterator[tuple[str, Variable]]:
    limits.check_nesting(depth)
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _fields(f"{path}.{name}", field, depth + 1)
    elif isinstance(value, np.ndarray | float | int) and np.asarray(value).dtype.kind in "biufc":
        yield path, Variable.of(np.asarray(value))


def read_hdf5(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    import h5py

    by_columns = content.startswith(b"MATLAB")  # it stores its arrays with the axes reversed
    variables = {}

    def load(node: Any) -> NDArray[Any]:
        values = np.asarray(node[()])
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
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
