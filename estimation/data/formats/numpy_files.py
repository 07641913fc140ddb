"""NumPy's .npy and .npz. Arrays of objects are pickles, and are never loaded."""

import io
import math
import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.data.formats.arrays import Variable, table_of
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted


def read_one(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    return table_of({"": Variable.of(_array(content))}, options, account)


def read_many(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    archive = zipfile.ZipFile(io.BytesIO(content))
    variables = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            shape, _, dtype = _header(stream)
        name = member.removesuffix(".npy")
        if dtype.hasobject:
            account.warnings.append(f"{quoted(name)} holds pickled objects, which are never loaded.")
        else:
            variables[name] = Variable(shape, partial(lambda member: _array(archive.read(member)), member))
    if not variables:
        raise _pickled()
    return table_of(variables, options, account)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    is_first_version = npy.read_magic(stream) == (1, 0)
    return npy.read_array_header_1_0(stream) if is_first_version else npy.read_array_header_2_0(stream)


def _array(content: bytes) -> NDArray[Any]:
    """A view of the bytes. np.load would first allocate whatever the header claims."""
    stream = io.BytesIO(content)
    shape, is_by_columns, dtype = _header(stream)
    if dtype.hasobject:
        raise _pickled()
    if math.prod(shape) * dtype.itemsize > len(content) - stream.tell():
        raise InputError("The NumPy file is cut short: it has fewer values than its header says.", "file")
    return np.frombuffer(content, dtype, math.prod(shape), stream.tell()).reshape(
        shape, order="F" if is_by_columns else "C"
    )


def _pickled() -> InputError:
    return InputError("The array holds pickled objects, which are never loaded. Save it with a numeric dtype.", "file")
