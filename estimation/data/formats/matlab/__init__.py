"""MATLAB's .mat, versions 4 to 7.3: from its variables, however nested, to arrays and tables."""

import io
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from estimation.data import limits, other_formats
from estimation.data.dataset import Sampling, series_from_array
from estimation.data.formats import hdf5_nodes
from estimation.data.formats.arrays import Times, Variable, plain
from estimation.data.formats.contents import Contents, StoredTable, Text
from estimation.data.formats.matlab import values, version5, version73
from estimation.data.formats.matlab.objects import Store
from estimation.data.formats.matlab.values import Cells, Struct, Table, Unread, Value
from estimation.data.formats.mixed import mixed_column
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

ADVICE = "In MATLAB, save the numbers as a plain array or a table, or as CSV with writetable or writematrix."


def read_classic(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    variables, store = (_version4(content), None) if b"\0" in content[:4] else version5.load(content)
    return _Gatherer(variables, store).contents.table(options, account, ADVICE)


def is_version73(content: bytes) -> bool:
    """Some writers of it begin the header as version 5 does."""
    return content.startswith(b"MATLAB 7.3") or (content.startswith(b"MATLAB") and content[512:516] == b"\x89HDF")


def read_version73(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    with hdf5_nodes.opened(content) as file:
        return _Gatherer(*version73.load(file)).contents.table(options, account, ADVICE)


def _version4(content: bytes) -> dict[str, Value]:
    from scipy.io import loadmat, whosmat

    stream: Any = io.BytesIO(content)  # SciPy's stubs know only of paths

    def load(name: str) -> Any:
        return loadmat(stream, variable_names=[name])[name]

    return {
        name: values.SPARSE if kind == "sparse" else Variable(shape, partial(load, name))
        for name, shape, kind in whosmat(stream)
        if kind != "char"
    }


class _Gatherer:
    def __init__(self, variables: dict[str, Value], store: Value | None) -> None:
        self.store, self.contents = Store(store), Contents()
        for name, value in variables.items():
            self._gather(name, value, 1)

    def _gather(self, path: str, value: Value, depth: int) -> None:
        value = self._merged(value) if depth <= limits.MOST_NESTING else values.TOO_DEEP
        if isinstance(value, Struct | Cells):
            for name, part in self._parts(value):
                self._gather(f"{path}.{name}" if name else path, part, depth + 1)
        elif isinstance(value, Table):
            size = sum(column.size if isinstance(column, Variable) else value.rows for _, column in value.columns)
            self.contents.tables[path] = StoredTable(size, partial(self._table, value))
        elif isinstance(value, Variable | Text):
            if path in ("data", "EEG.data") and isinstance(value, Text) and value.line.endswith(".fdt"):
                raise other_formats.EEGLAB.refusal()
            self.contents.add(path, value)
        elif isinstance(value, Unread):
            self.contents.left_out[path] = value.what

    def _parts(self, value: Struct | Cells) -> list[tuple[str, Value]]:
        """A struct array has a row in each record, and a sheet of cells has its columns."""
        if isinstance(value, Struct):
            if len(records := value.records) < 2:
                return [part for record in records for part in record.items()]
            return [(name, _column_of([record[name] for record in records])) for name in records[0]]
        items = [self.store.resolved(item) for item in value.items]
        if len(items) < 2:
            return [("", item) for item in items]
        if _are_records(items):
            return [("", Struct([item.records[0] for item in items if isinstance(item, Struct)]))]
        if len(items) not in value.shape:
            rows = value.shape[0]
            if rows >= len(items) // rows and all(map(_is_one_cell, items)):
                return self._sheet([items[at : at + rows] for at in range(0, len(items), rows)])
            items = [_column_of(items[row::rows]) for row in range(rows)]
        if len(items) > limits.MOST_COLUMNS:
            items[limits.MOST_COLUMNS :] = [Unread(f"and the {len(items) - limits.MOST_COLUMNS - 1:,} cells after it")]
        return [(str(number), item) for number, item in enumerate(items, 1)]

    def _sheet(self, columns: list[list[Value]]) -> list[tuple[str, Value]]:
        """As readcell and xlsread give one, with its names in the first row if that is all text."""
        names = [column[0].line for column in columns if isinstance(column[0], Text)]
        if len(set(names)) == len(columns) and not all(isinstance(column[1], Text) for column in columns):
            return [(name, _column_of(column[1:])) for name, column in zip(names, columns, strict=True)]
        return [(str(number), _column_of(column)) for number, column in enumerate(columns, 1)]

    def _merged(self, value: Value) -> Value:
        """A row or column of cells with one number, time or text in each, as a vector. An empty cell is a gap."""
        value = self.store.resolved(value)
        if not (isinstance(value, Cells) and value.items and len(value.items) in value.shape):
            return value
        items = [self.store.resolved(item) for item in value.items]
        if not all(map(_is_one_cell, items)):
            return value
        cells, shape = [_cell(item) for item in items], (len(items), 1)
        kinds = {type(item) for item, cell in zip(items, cells, strict=True) if cell is not None}
        if kinds <= {Variable}:
            return Variable.of(np.array([np.nan if cell is None else cell for cell in cells]).reshape(shape))
        if kinds == {Times}:
            return Times.of(np.array(cells, "M8[us]").reshape(shape))
        return Text(shape, mixed_column(cells).cast(pl.String).to_list())

    def _table(self, table: Table) -> RawTable:
        columns = list(self._columns("", table, table.rows, 0))
        return RawTable([name for name, _ in columns], [cells for _, cells in columns], sampling=Sampling(table.rate))

    def _columns(self, name: str, value: Value, rows: int, depth: int) -> Iterator[tuple[str, pl.Series]]:
        """A table's variable may have several columns, or be a table itself."""
        limits.check_nesting(depth)
        value = self._merged(value)
        if isinstance(value, Table):
            for inner, column in value.columns:
                yield from self._columns(f"{name}.{inner}" if name else inner, column, rows, depth + 1)
        elif isinstance(value, Variable | Text) and value.shape[:1] == (rows,):
            limits.check_shape(rows, width := math.prod(value.shape[1:]))
            flat = value.series() if isinstance(value, Text) else _series(name, value)
            for place in range(width):
                yield f"{name} {place + 1}" if width > 1 else name, flat.slice(place * rows, rows)
        else:
            self.contents.left_out[name] = value.what if isinstance(value, Unread) else "not one value in a row"


def _series(name: str, variable: Variable) -> pl.Series:
    return series_from_array("", plain(name, variable.load().ravel("F")))


def _column_of(items: list[Value]) -> Cells:
    return Cells((len(items), 1), items)


def _are_records(items: list[Value]) -> bool:
    records = [item.records[0] for item in items if isinstance(item, Struct) and len(item.records) == 1]
    return len(records) == len(items) and all(record.keys() == records[0].keys() for record in records)


def _is_one_cell(item: Value) -> bool:
    return isinstance(item, Variable | Text) and item.size <= 1


def _cell(item: Value) -> Any:
    if isinstance(item, Variable) and item.size:
        return item.load().item()
    return (item.line or None) if isinstance(item, Text) else None
