"""The text that Octave saves by default, whatever the file's ending."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.formats import arrays
from estimation.data.formats.arrays import Variable
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted

OPENING = re.compile(rb"(?m)^[#%] name: ([^\n]*)\n[#%] type: (?:global )?([^\n]*)\n")
KEYWORD = re.compile(rb"[#%] (rows|columns|ndims|length|elements|nnz|base)(?:: *([0-9]{1,12}))?[^\n]*\n")
NUMERIC = re.compile(r"(float )?(complex )?(scalar|matrix)|u?int[0-9]+ (scalar|matrix)|bool( matrix)?")


@dataclass
class _Entry:
    name: str
    kind: str
    body: bytes  # after the keywords
    keywords: dict[str, int] = field(default_factory=dict)
    shape: tuple[int, ...] = ()
    children: list["_Entry"] = field(default_factory=list)

    def damaged(self) -> InputError:
        return InputError(f"The Octave file is cut short or damaged, in the variable {quoted(self.name)}.", "file")


def is_octave(text: bytes) -> bool:
    kinds = rb"[\w ]{0,30}(?:scalar|matrix|range|string|struct|cell|bool|handle)"
    return bool(re.match(rb"(?:[#%][^\n]*+\n|\n){0,20}?[#%] name: \S++\n[#%] type: " + kinds + rb"\n", text[:4_096]))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    entries = _entries(text)
    variables: dict[str, Variable] = {}
    unread: list[str] = []
    for entry in entries:
        variables |= _variables(entry.name, _with_children(entry, entries, 1), unread)
    if unread:
        account.warnings.append(f"Variables of a kind that is not read were left out: {some(unread)}.")
    return arrays.table_of(variables, options, account)


def _entries(text: bytes) -> Iterator[_Entry]:
    """In the file's order, in which a struct's fields and a cell array's cells follow it."""
    openings = list(OPENING.finditer(text))
    for opening, stop in zip(openings, [*(later.start() for later in openings[1:]), len(text)], strict=True):
        entry, at = _Entry(opening[1].decode().strip(), opening[2].decode().strip(), b""), opening.end()
        while keyword := KEYWORD.match(text, at, stop):
            name, at = keyword[1].decode(), keyword.end()
            entry.keywords[name] = int(keyword[2] or 0)
            if name == "ndims":
                end = text.find(b"\n", at, stop) + 1 or stop
                if not re.fullmatch(rb"(?:\s*+[0-9]{1,12}\b){1,32}\s*", text[at:end]):
                    raise entry.damaged()
                entry.shape, at = tuple(map(int, text[at:end].split())), end
        if {"rows", "columns"} <= entry.keywords.keys():
            entry.shape = (entry.keywords["rows"], entry.keywords["columns"])
        entry.body = text[at:stop]
        yield entry


def _with_children(entry: _Entry, following: Iterator[_Entry], depth: int) -> _Entry:
    limits.check_nesting(depth // 2)  # a struct array takes two levels
    count = math.prod(entry.shape) if entry.kind == "cell" else 0
    if entry.kind in ("struct", "scalar struct", "class", "function handle"):
        found = re.search(rb"[#%] length: ([0-9]{1,12})", entry.body)
        count = entry.keywords.get("length", int(found[1]) if found else 0)
    for _ in range(count):
        if (child := next(following, None)) is None:
            raise entry.damaged()
        entry.children.append(_with_children(child, following, depth + 1))
    return entry


def _variables(path: str, entry: _Entry, unread: list[str]) -> Iterator[tuple[str, Variable]]:
    children = entry.children
    if entry.kind in ("struct", "scalar struct"):
        for child in children:
            yield from _variables(f"{path}.{child.name}", child, unread)
    elif entry.kind == "cell" and len(children) == 1:
        yield from _variables(path, children[0], unread)
    elif entry.kind == "cell" and children and all(child.kind.endswith("string") for child in children):
        yield path, Variable.of(np.array([child.body[:200].decode(errors="ignore").strip() for child in children]))
    elif entry.kind == "cell" and children and all(map(_is_one_number, children)):
        cells = [_array(child).item() if math.prod(child.shape) else np.nan for child in children]
        yield path, Variable.of(np.array(cells).reshape(entry.shape, order="F"))
    elif entry.kind == "cell":
        for number, child in enumerate(children[: limits.MOST_COLUMNS], 1):
            yield from _variables(f"{path}.{number}", child, unread)
    elif entry.kind.endswith("range"):
        yield path, _range(entry)
    elif NUMERIC.fullmatch(entry.kind):
        yield path, Variable(entry.shape, lambda: _array(entry))
    elif not entry.kind.endswith(("string", "null_matrix")):
        unread.append(f"{quoted(path)} ({entry.kind[:40]})")


def _is_one_number(entry: _Entry) -> bool:
    return bool(NUMERIC.fullmatch(entry.kind) or entry.kind == "null_matrix") and math.prod(entry.shape) <= 1


def _numbers(entry: _Entry) -> NDArray[Any]:
    cells = entry.body.translate(bytes.maketrans(b"(,)", b"   ")).replace(b"NA", b"NaN")
    try:
        if len(cells) < 1_000:
            return np.array(cells.split(), dtype=np.float64)
        lines = pl.read_lines(cells).to_series()
        return lines.str.extract_all(r"\S+").explode().drop_nulls().cast(pl.Float64).to_numpy()
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise entry.damaged() from error


def _array(entry: _Entry) -> NDArray[Any]:
    """A matrix is written by rows, and an array with its ndims by columns."""
    values, is_complex = _numbers(entry), "complex" in entry.kind
    if len(values) != math.prod(entry.shape) * (1 + is_complex):
        raise entry.damaged()
    values = np.ascontiguousarray(values).view(np.complex128) if is_complex else values
    return values.reshape(entry.shape, order="F" if "ndims" in entry.keywords else "C")


def _range(entry: _Entry) -> Variable:
    """Written as its first value, its limit and its step. With a step of 0, the limit is its length."""
    numbers = _numbers(entry)[:3].tolist()
    if len(numbers) < 3:
        raise entry.damaged()
    base, limit, step = numbers
    steps = (limit - base) / step if step else limit - 1
    if not abs(steps) < 1e15:
        raise entry.damaged()
    length = max(math.floor(steps + 1e-14 * abs(steps) + 1e-12) + 1, 0)
    return Variable((1, length), lambda: base + step * np.arange(length))
