"""MATLAB's version 7.3, which is HDF5 with the axes reversed, and with cells as references into the group #refs#."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data.formats import hdf5_nodes
from estimation.data.formats.arrays import Variable
from estimation.data.formats.matlab import values
from estimation.data.formats.matlab.values import Cells, Reference, Struct, Unread, Value

MOST_CELLS = 50_000  # each is an array of its own in the file, and takes a third of a millisecond
TOO_LONG = Unread(f"over {MOST_CELLS:,} cells, which are read only from a file saved with -v7")


def load(file: Any) -> tuple[dict[str, Value], Value | None]:
    """The variables, and the store of objects if there is one."""
    parser, nodes = _Parser(file), hdf5_nodes.children(file)
    variables = {name: parser.value(node, 0) for name, node in nodes.items() if not name.startswith("#")}
    store = hdf5_nodes.children(nodes["#subsystem#"]).get("MCOS") if "#subsystem#" in nodes else None
    return variables, None if store is None else parser.value(store, 0)


def _numbers(node: Any) -> NDArray[Any]:
    return hdf5_nodes.values_of(node).T


class _Parser:
    def __init__(self, file: Any) -> None:
        self.file = file
        self.known: dict[Any, Value] = {}

    def value(self, node: Any, depth: int) -> Value:
        if depth >= values.MOST_DEPTH:
            return values.TOO_DEEP
        if node.id not in self.known:
            self.known[node.id] = values.TOO_DEEP  # what a cell that holds itself finds
            self.known[node.id] = self._parsed(node, depth + 1)
        return self.known[node.id]

    def _parsed(self, node: Any, depth: int) -> Value:
        if obstacle := hdf5_nodes.obstacle(node):
            return Unread(obstacle)
        marks = node.attrs
        kind = hdf5_nodes.text(marks.get("MATLAB_class", ""))
        if "MATLAB_sparse" in marks:
            return values.SPARSE
        if kind == "function_handle":
            return values.FUNCTION
        if hdf5_nodes.is_group(node):
            return self._struct(node, depth) if kind in ("struct", "") else values.unread_object(kind)
        if "MATLAB_empty" in marks or node.shape is None:
            return Variable.of(np.zeros((0, 0)))
        if node.dtype.hasobject:
            return self._cells(node, depth)
        if kind == "char":
            return values.text_of(np.atleast_2d(_numbers(node)))
        if kind == "uint32" and depth > 1 and node.ndim == 2 and node.shape[0] == 1:
            return values.numbers_or_reference(_numbers(node))
        numbers = Variable(node.shape[::-1], partial(_numbers, node))
        return numbers if kind in (*values.NUMERIC_CLASSES, "logical", "") else Reference(kind, numbers)

    def _cells(self, node: Any, depth: int) -> Value:
        if node.size > MOST_CELLS:
            return TOO_LONG
        references = hdf5_nodes.values_of(node).ravel()
        return Cells(node.shape[::-1], [self.value(self.file[reference], depth) for reference in references])

    def _struct(self, group: Any, depth: int) -> Value:
        nodes = hdf5_nodes.children(group)
        fields = {name: self.value(node, depth) for name, node in nodes.items()}
        # In an array of structs each field is a list of references, which unlike a cell array has no class.
        lists = [field.items for field in fields.values() if isinstance(field, Cells)]
        if fields and len(lists) == len(fields) and not any("MATLAB_class" in node.attrs for node in nodes.values()):
            return Struct([dict(zip(fields, record, strict=True)) for record in zip(*lists, strict=True)])
        return Struct([fields])
