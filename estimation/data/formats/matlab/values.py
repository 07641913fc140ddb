"""What a .mat file holds, whatever its version. Numbers are a `Variable`. Items are in MATLAB's order, by columns."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from estimation.data import limits
from estimation.data.formats.arrays import Variable
from estimation.data.formats.contents import Text

NUMERIC_CLASSES = ("double", "single", *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")))
REFERENCE_MARK = 0xDD000000
# A parser's own bound, which leaves room for the levels that the store of objects takes.
MOST_DEPTH = 3 * limits.MOST_NESTING


@dataclass(frozen=True)
class Cells:
    shape: tuple[int, ...]
    items: list["Value"]


@dataclass(frozen=True)
class Struct:
    records: list[dict[str, "Value"]]


@dataclass(frozen=True)
class Reference:
    """An object, such as a table or a datetime, whose properties are in the file's store of objects."""

    class_name: str
    words: "Value"  # the mark, the count of axes, their lengths, the number of each object, and that of the class


@dataclass(frozen=True)
class Unread:
    what: str


@dataclass(frozen=True)
class Table:
    rows: int
    columns: list[tuple[str, "Value"]]
    rate: float | None = None


Value: TypeAlias = Variable | Text | Cells | Struct | Reference | Table | Unread

SPARSE = Unread("a sparse matrix")
FUNCTION = Unread("a function handle")
TOO_DEEP = Unread(f"nested more than {limits.MOST_NESTING} levels deep")


def unread_object(class_name: str) -> Unread:
    return Unread(f"an object of the class {class_name}" if class_name else "an object")


def numbers_or_reference(values: NDArray[Any]) -> Variable | Reference:
    """Within the store, an object that belongs to another is told from numbers only by its mark."""
    is_marked = values.dtype == "uint32" and values.size == len(values) > 4 and values.flat[0] == REFERENCE_MARK
    if is_marked and values.size == 3 + (axes := int(values.flat[1])) + math.prod(values.ravel()[2:][:axes].tolist()):
        return Reference("", Variable.of(values))
    return Variable.of(values)


def text_of(letters: NDArray[Any]) -> Text:
    """Each row of an array of characters is a line."""
    lines = letters.reshape(len(letters), -1, order="F") if letters.size else [letters]
    encoding, kind = ("utf-32-le", "<u4") if letters.itemsize == 4 else ("utf-16-le", "<u2")
    return Text((len(lines), 1), [line.astype(kind).tobytes().decode(encoding, "replace").rstrip() for line in lines])
