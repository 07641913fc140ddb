"""Tables, timetables, datetimes, durations, strings and categoricals, from a file's store of objects (MCOS).

MathWorks does not document the store. Its layout is as the mat-io project describes it, and an object that departs
from it is left unread. The store is a cell array: an index, an empty cell, the values of properties, and lastly each
class's default values.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.formats import typed_times
from estimation.data.formats.arrays import Times, Variable
from estimation.data.formats.contents import Text
from estimation.data.formats.matlab import values
from estimation.data.formats.matlab.values import Cells, Reference, Struct, Table, Unread, Value

Properties = dict[str, Value]
Kind = TypeVar("Kind")

INDEX_VERSIONS = (2, 3, 4)
NAMES_AT = 40
IN_A_CELL = 1  # of the ways in which the index gives a property's value
ABSENT_STRING = 2**64 - 1
MILLISECOND = 1_000


class Store:
    def __init__(self, cells: Value | None) -> None:
        self.cells = cells.items if isinstance(cells, Cells) else []
        self.known: dict[int, Value] = {}

    def resolved(self, value: Value) -> Value:
        """What a reference stands for. Any other value is itself."""
        if not isinstance(value, Reference):
            return value
        unknown = Unread(f"{values.unread_object(value.class_name).what} in a layout that is not known")
        try:
            words = _numbers(value.words).ravel().tolist()
            if words[:4] != [values.REFERENCE_MARK, 2, 1, 1]:  # the classes read here are one object, of any size
                return values.unread_object(value.class_name)
            if (number := int(words[4])) not in self.known:
                self.known[number] = unknown  # what an object that holds itself finds
                self.known[number] = self._decoded(number)
            return self.known[number]
        except InputError:
            raise
        except (ValueError, LookupError, OverflowError):
            return unknown

    @cached_property
    def _index(self) -> "_Index":
        return _Index(_numbers(self.cells[0]).tobytes())

    def _decoded(self, number: int) -> Value:
        class_number, class_name, places = self._index.entry(number)
        decoders: dict[str, Callable[[Properties], Value]] = {
            "datetime": _datetime,
            "duration": _duration,
            "string": _string,
            "categorical": self._categorical,
            "table": self._table,
            "timetable": self._timetable,
        }
        if class_name not in decoders:
            return values.unread_object(class_name)
        return decoders[class_name](self._properties(class_number, places))

    def _properties(self, class_number: int, places: dict[str, int]) -> Properties:
        defaults = _as(Cells, self.cells[-1]).items[class_number]
        stored = {name: self.cells[2 + place] for name, place in places.items()}
        return (defaults.records[0] if isinstance(defaults, Struct) and defaults.records else {}) | stored

    def _words(self, value: Value) -> list[str]:
        """Of a cell array of text, or an array of strings."""
        value = self.resolved(value)
        return [cell or "" for cell in value.cells] if isinstance(value, Text) else list(map(_line, _items(value)))

    def _categorical(self, properties: Properties) -> Text:
        names, codes = [None, *self._words(properties["categoryNames"])], _numbers(properties["codes"])
        return Text(codes.shape, [names[code] for code in codes.astype(np.int64).ravel("F").tolist()])

    def _names(self, plain: Value, record: Properties, *fields: str) -> list[str]:
        """A name that older releases would refuse, such as one with a blank, is kept apart from a stand-in for it."""
        names = self._words(plain)
        kept = (self._words(record[field]) for field in fields if field in record)
        return next((words for words in kept if len(words) == len(names)), names)

    def _table(self, properties: Properties) -> Table:
        about = _record(properties["props"])
        names = self._names(properties["varnames"], about, "VariableNames2048", "VariableNamesOriginal")
        columns = list(zip(names, _items(properties["data"]), strict=True))
        if labels := self._words(properties["rownames"]):
            columns.insert(0, ("Row", Text((len(labels), 1), list(labels))))
        return Table(int(_numbers(properties["nrows"]).item()), columns)

    def _timetable(self, properties: Properties) -> Table:
        record = _record(properties["any"]) if "any" in properties else properties
        names = self._names(record["varNames"], record, "varNames2048", "varNamesOrig")
        time_name = self._names(record["dimNames"], record, "dimNames2048", "dimNamesOrig")[0]
        rows, times, rate = int(_numbers(record["numRows"]).item()), record["rowTimes"], None
        limits.check_shape(rows, len(names) + 1)
        if isinstance(times, Struct):
            times, rate = self._regular_times(_record(times), rows)
        return Table(rows, [(time_name, times), *zip(names, _items(record["data"]), strict=True)], rate)

    def _regular_times(self, rule: Properties, rows: int) -> tuple[Value, float | None]:
        """A timetable with a sample rate or a time step stores that alone."""
        origin = self.resolved(rule["origin"])
        start, counts = _numbers(origin).ravel()[0], np.arange(rows)[:, np.newaxis]
        if 0 < abs(rate := float(_numbers(rule["sampleRate"]).item())) < math.inf:
            if isinstance(origin, Times):
                return Times.of(start + typed_times.microseconds_of(counts / rate, typed_times.SECOND)), rate
            return Variable.of(start + counts / rate), rate
        # A step in months or days has no rate.
        class_number, _, places = self._index.entry(int(_numbers(_as(Reference, rule["stepSize"]).words).flat[4]))
        step = _record(self._properties(class_number, places)["components"])
        months, days, millis = (_numbers(step[part]).sum() for part in ("months", "days", "millis"))
        later = typed_times.months_later(np.datetime64(start, "us"), counts * int(months))
        return Times.of(later + typed_times.microseconds_of(counts * (days * 86_400_000 + millis), MILLISECOND)), None


class _Index:
    """Which class each object has, and which cells hold its properties."""

    def __init__(self, data: bytes) -> None:
        order = "<" if data[:1] != b"\0" else ">"
        version, _, *starts = np.frombuffer(data, f"{order}u4", 7).tolist()
        if version not in INDEX_VERSIONS:
            raise ValueError(version)
        self.names = ["", *data[NAMES_AT : starts[0]].decode().split("\0")]
        classes, saved, objects, plain = (
            np.frombuffer(data[start:end], f"{order}u4") for start, end in itertools.pairwise(starts)
        )
        self.classes, self.objects = classes.reshape(-1, 4), objects.reshape(-1, 6)
        # A class may save one value of its own making, called "any", in place of its properties.
        self.saved, self.plain = _blocks(saved.tolist()), _blocks(plain.tolist())

    def entry(self, number: int) -> tuple[int, str, dict[str, int]]:
        class_number, _, _, saved, plain, _ = self.objects[number].tolist()
        class_name = ".".join(self.names[name] for name in self.classes[class_number, :2].tolist() if name)
        block = self.saved[saved] if saved else self.plain[plain]
        triples = zip(block[::3], block[1::3], block[2::3], strict=True)
        return class_number, class_name, {self.names[name]: place for name, way, place in triples if way == IN_A_CELL}


def _blocks(words: list[int]) -> list[list[int]]:
    """Each is a count and as many triples, padded to eight bytes."""
    blocks, at = [], 0
    while at < len(words):
        end = at + 1 + 3 * words[at]
        blocks.append(words[at + 1 : end])
        at = end + end % 2
    return blocks


def _as(kind: type[Kind], value: Value) -> Kind:
    if not isinstance(value, kind):
        raise ValueError(kind)
    return value


def _numbers(value: Value) -> NDArray[Any]:
    return _as(Variable, value).load()


def _record(value: Value) -> Properties:
    return _as(Struct, value).records[0]


def _items(value: Value) -> list[Value]:
    return [] if isinstance(value, Variable) and not value.size else _as(Cells, value).items


def _line(value: Value | None) -> str:
    return value.line if isinstance(value, Text) else ""


def _datetime(properties: Properties) -> Value:
    """Milliseconds since 1970, in UTC if there is a zone. An imaginary part holds what the real part rounds away."""
    millis, zone = _numbers(properties["data"]), _line(properties.get("tz"))
    if zone == "UTCLeapSeconds":
        return Unread("datetimes that count leap seconds")
    fine = typed_times.microseconds_of(millis.imag, MILLISECOND) if millis.dtype.kind == "c" else 0
    times = np.datetime64(0, "us") + typed_times.microseconds_of(millis.real, MILLISECOND) + fine
    return Times.of(typed_times.days_or_utc(times, zone) if zone else times)


def _duration(properties: Properties) -> Value:
    return Variable.of(_numbers(properties["millis"]) / 1_000)


def _string(properties: Properties) -> Value:
    """A version, the count of axes, their lengths, the length of each string, and then all of them in UTF-16."""
    words = _numbers(properties["any"]).ravel()
    shape = tuple(map(int, words[2 : 2 + int(words[1])]))
    first, last = 2 + len(shape), 2 + len(shape) + math.prod(shape)
    if words[0] != 1 or words.dtype != np.uint64 or last > len(words):
        raise ValueError(shape)
    letters, at = words[last:].tobytes(), 0
    cells: list[str | None] = []
    for length in words[first:last].tolist():
        end = at if length == ABSENT_STRING else at + 2 * length
        cells.append(letters[at:end].decode("utf-16-le", "replace") or None)
        at = end
    return Text(shape, cells)
