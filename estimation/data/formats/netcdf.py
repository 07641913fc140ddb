"""Classic NetCDF, with its 64-bit offset and 64-bit data (CDF-5) variants, after Unidata's specification.

SciPy does not read CDF-5, and copies every variable. NetCDF-4 is HDF5, and is in hdf5.py.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data.formats import cf, ipix
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
DIMENSIONS, VARIABLES, ATTRIBUTES = 10, 11, 12
MOST_AXES = 32


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    variables, attributes = _parsed(content, account)
    if "adc_data" in variables:
        return ipix.read(variables, attributes, options, account)
    return cf.contents_of(variables, attributes, options, account).table(options, account, cf.ADVICE)


class _Header:
    def __init__(self, content: bytes) -> None:
        self.content, self.at = content, 4
        self.count_bytes, self.offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[content[3]]

    def take(self, size: int) -> bytes:
        """Everything is padded to four bytes."""
        if self.at + size > len(self.content):
            raise ValueError("its header ends too early")
        start, self.at = self.at, self.at + size + -size % 4
        return self.content[start : start + size]

    def number(self, size: int = 0) -> int:
        return int.from_bytes(self.take(size or self.count_bytes))

    def kind(self) -> np.dtype[Any]:
        if (code := self.number(4)) not in TYPES:
            raise ValueError("a variable is of no known type")
        return np.dtype(TYPES[code])

    def names(self, tag: int) -> Iterator[str]:
        """Of the items of a list. The rest of each item is for the caller to take."""
        found, count = self.number(4), self.number()
        if count and found != tag:
            raise ValueError("its header is out of order")
        for _ in range(count):
            if not (name := self.take(self.number())):
                raise ValueError("a name is empty")
            yield name.decode(errors="replace").rstrip("\0")

    def attributes(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name in self.names(ATTRIBUTES):
            kind = self.kind()
            data = self.take(self.number() * kind.itemsize)
            found[name] = data.decode(errors="replace").rstrip("\0") if kind.kind == "S" else np.frombuffer(data, kind)
        return found


def _parsed(content: bytes, account: Account) -> tuple[dict[str, cf.Described], dict[str, Any]]:
    header = _Header(content)
    promised = header.number()
    dimensions = [(name, header.number()) for name in header.names(DIMENSIONS)]
    attributes = header.attributes()
    entries = []
    for name in header.names(VARIABLES):
        places = [header.number() for _ in range(min(header.number(), MOST_AXES + 1))]
        if len(places) > MOST_AXES or any(place >= len(dimensions) for place in places):
            raise ValueError("a variable has dimensions that the file lacks")
        marks, kind, _, start = header.attributes(), header.kind(), header.number(), header.number(header.offset_bytes)
        axes, shape = tuple(dimensions[place][0] for place in places), tuple(dimensions[place][1] for place in places)
        entries.append((name, axes, shape, marks, kind, start))

    # The unlimited dimension has the length 0 here. A record holds one step of it, of each variable that has it.
    slabs = [
        (start, math.prod(shape[1:]) * kind.itemsize) for *_, shape, _, kind, start in entries if shape[:1] == (0,)
    ]
    step = slabs[0][1] if len(slabs) == 1 else sum(size + -size % 4 for _, size in slabs)
    whole = min(((len(content) - start - size) // step + 1 for start, size in slabs if step), default=promised)
    records = max(min(promised, whole), 0)
    if records < promised < 256**header.count_bytes - 1:  # the greatest number stands for "not known"
        if not records:
            raise ValueError("it has none of its records")
        account.warnings.append(
            f"The file is cut short: it has {records:,} of the {promised:,} records that its header says."
        )
    variables = {}
    for name, axes, shape, marks, kind, start in entries:
        strides = [math.prod(shape[place + 1 :]) * kind.itemsize for place in range(len(shape))]
        if shape[:1] == (0,):
            shape, strides[0] = (records, *shape[1:]), step
        elif start + math.prod(shape) * kind.itemsize > len(content):
            raise ValueError(f"{name} ends too early")
        load = partial(_view, content, shape, kind, start, strides)
        variables[name] = cf.Described(shape, load, axes, kind, marks)
    return variables, attributes


def _view(content: bytes, shape: tuple[int, ...], kind: np.dtype[Any], start: int, strides: list[int]) -> NDArray[Any]:
    return np.ndarray(shape, kind, content, start, strides) if math.prod(shape) else np.zeros(shape, kind)
