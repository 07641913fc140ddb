"""The tagged elements of MATLAB's versions 5 to 7, after MathWorks' "MAT-File Format".

SciPy cannot list a file that holds an object, and unpacks a struct whatever its size.
"""

import math
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data import limits
from estimation.data.formats.arrays import Variable
from estimation.data.formats.matlab import values
from estimation.data.formats.matlab.values import Cells, Reference, Struct, Value

HEADER_BYTES = 128
OPENING_BYTES = 4_096  # enough for an array's flags, shape and name
MATRIX, COMPRESSED, UTF8 = 14, 15, 16
STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
STORED_TYPES |= {UTF8: "u1", 17: "u2", 18: "u4"}
CELL, STRUCT, OLD_OBJECT, CHARACTERS, SPARSE, FUNCTION, OBJECT = 1, 2, 3, 4, 5, 16, 17
NUMERIC_CLASSES = dict(enumerate(values.NUMERIC_CLASSES, 6))
IS_COMPLEX = 0x800

Elements = Iterator[tuple[int, memoryview]]


def load(content: bytes) -> tuple[dict[str, Value], Value | None]:
    """The variables, and the store of objects if there is one."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:HEADER_BYTES])
    if order is None:
        raise ValueError("its header gives no byte order")
    parser = _Parser(order)
    variables = dict(parser.variable(*element) for element in parser.elements(memoryview(content)[HEADER_BYTES:]))
    # The one without a name, which SciPy calls __function_workspace__, is a small .mat file of its own.
    store = variables.pop("", None)
    if not isinstance(store, Variable):
        return variables, None
    try:
        inner = memoryview(store.load().astype(np.uint8, copy=False).ravel().data)[8:]
        systems = parser.matrix(_next(parser.elements(inner))[1], 0)[1]
    except (ValueError, zlib.error):
        return variables, None
    found = systems.records[0].get("MCOS") if isinstance(systems, Struct) and systems.records else None
    return variables, found.words if isinstance(found, Reference) else None


def _next(elements: Elements) -> tuple[int, memoryview]:
    if (element := next(elements, None)) is None:
        raise ValueError("an array ends too early")
    return element


class _Parser:
    def __init__(self, order: str) -> None:
        self.order, self.tag, self.unpacked_bytes = order, struct.Struct(f"{order}II"), 0

    def elements(self, data: memoryview) -> Elements:
        at = 0
        while at + 8 <= len(data):
            kind, size = self.tag.unpack_from(data, at)
            if kind >> 16:  # up to four bytes share the tag's place
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            elif at + 8 + size > len(data):
                raise ValueError("an array ends too early")
            elif kind:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == COMPRESSED else -size % 8)
            else:  # padding
                return

    def variable(self, kind: int, data: memoryview) -> tuple[str, Value]:
        """An array of numbers is unpacked only if it is chosen."""
        if kind not in (MATRIX, COMPRESSED):
            raise ValueError("a variable is of no known type")
        opening = memoryview(zlib.decompressobj().decompress(data, OPENING_BYTES))[8:] if kind == COMPRESSED else data
        flags, shape, name = self._heading(self.elements(opening))
        if flags & 0xFF in NUMERIC_CLASSES:
            return name, Variable(shape, partial(self._load_numbers, kind, data))
        if flags & 0xFF in (SPARSE, FUNCTION):
            return name, values.SPARSE if flags & 0xFF == SPARSE else values.FUNCTION
        return self.matrix(self._inflated(kind, data), 0)

    def matrix(self, data: memoryview, depth: int) -> tuple[str, Value]:
        if not data:
            return "", Variable.of(np.zeros((0, 0)))
        parts = self.elements(data)
        flags, shape, name = self._heading(parts)
        return name, self._value(flags, shape, parts, depth + 1) if depth < values.MOST_DEPTH else values.TOO_DEEP

    def _value(self, flags: int, shape: tuple[int, ...], parts: Elements, depth: int) -> Value:
        kind, size = flags & 0xFF, math.prod(shape)
        if kind in NUMERIC_CLASSES:
            return values.numbers_or_reference(self._numbers(flags, shape, parts))
        if kind == CHARACTERS:
            return values.text_of(self._letters(shape, parts))
        if kind == CELL:
            return Cells(shape, [self.matrix(_next(parts)[1], depth)[1] for _ in range(size)])
        if kind == STRUCT:
            width, names = int(self._array(parts).sum()), bytes(_next(parts)[1])
            fields = _told_apart([_name(names[at : at + width]) for at in range(0, len(names), max(width, 1))])
            records = range(size if fields else 0)
            return Struct([{field: self.matrix(_next(parts)[1], depth)[1] for field in fields} for _ in records])
        if kind == OBJECT:
            system, class_name = _name(_next(parts)[1]), _name(_next(parts)[1])
            if system != "MCOS":
                return values.unread_object(class_name)
            words = self.matrix(_next(parts)[1], depth)[1]
            return Reference(class_name, words.words if isinstance(words, Reference) else words)
        if kind == OLD_OBJECT:
            return values.unread_object(_name(_next(parts)[1]))
        return {SPARSE: values.SPARSE, FUNCTION: values.FUNCTION}.get(kind) or values.unread_object("")

    def _heading(self, parts: Elements) -> tuple[int, tuple[int, ...], str]:
        flags = int(self._array(parts)[:1].sum())
        shape = (1, 1) if flags & 0xFF == OBJECT else tuple(map(int, self._array(parts).tolist()))
        if not 0 < len(shape) <= 32 or not 0 <= min(shape) <= max(shape) < 2**31:
            raise ValueError("an array has an impossible shape")
        return flags, shape, _name(_next(parts)[1])

    def _inflated(self, kind: int, data: memoryview) -> memoryview:
        if kind != COMPRESSED:
            return data
        size = self.tag.unpack(zlib.decompressobj().decompress(data, 8).ljust(8, b"\0"))[1]
        self.unpacked_bytes += size
        limits.check_unpacked_size(self.unpacked_bytes)
        whole = zlib.decompressobj().decompress(data, 8 + size + 8)  # past its end, so that the checksum is tested
        if len(whole) == 8 + size + 8:
            raise ValueError("an array is longer than its heading says")
        return memoryview(whole)[8 : 8 + size]

    def _load_numbers(self, kind: int, data: memoryview) -> NDArray[Any]:
        before = self.unpacked_bytes
        parts = self.elements(self._inflated(kind, data))
        self.unpacked_bytes = before  # an array may be loaded twice, and the table has its own limit
        return self._numbers(*self._heading(parts)[:2], parts)

    def _array(self, parts: Elements) -> NDArray[Any]:
        kind, data = _next(parts)
        if kind not in STORED_TYPES:
            raise ValueError("an array's values are of no known type")
        return np.frombuffer(data, self.order + STORED_TYPES[kind])

    def _numbers(self, flags: int, shape: tuple[int, ...], parts: Elements) -> NDArray[Any]:
        """MATLAB stores them in the smallest type that holds them."""
        numbers = self._array(parts).astype(NUMERIC_CLASSES[flags & 0xFF], copy=False)
        if flags & IS_COMPLEX:
            numbers = numbers.astype(np.complex64 if numbers.dtype == np.float32 else np.complex128)
            numbers.imag = self._array(parts)
        return numbers.reshape(shape, order="F")

    def _letters(self, shape: tuple[int, ...], parts: Elements) -> NDArray[Any]:
        kind, data = next(parts, (UTF8, memoryview(b"")))
        if kind == UTF8:
            letters = np.frombuffer(str(data, "utf-8", "replace").encode("utf-32-le"), "<u4")
        else:
            letters = self._array(iter([(kind, data)]))
        # Writers differ in whether the shape counts bytes, letters or UTF-16's units.
        return letters.reshape(shape, order="F") if letters.size == math.prod(shape) else letters[np.newaxis]


def _told_apart(fields: list[str]) -> list[str]:
    """Some instruments write a field twice. The repeats are named as SciPy names them."""
    counts = Counter[str]()
    names = []
    for field in fields:
        names.append(f"_{counts[field]}_{field}" if counts[field] else field)
        counts[field] += 1
    return names


def _name(data: bytes | memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")
