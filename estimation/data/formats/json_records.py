"""JSON: a list of records, JSON Lines, or columns, in the shapes that pandas and web services write."""

import json
import re
from collections.abc import Iterator
from typing import Any

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.formats.mixed import mixed_column
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted, some

Columns = dict[str, list[Any]]

# What may stand around a document: blanks, lines of comment, and the fence of a block of Markdown.
PADDING = r"(?:\s|(?://|#|```)[^\n]*+)*+"
BLANKS = re.compile(PADDING)
OPENING = re.compile(PADDING.encode() + rb'(\{\s*["}]|\[\s*([\[\]{"]|-?[0-9][0-9.eE+-]*\s*[,\]]|null|NaN))')


def is_json(text: bytes) -> bool:
    """A header such as [s],[m] is not."""
    return bool(OPENING.match(text[:4_096]))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    documents = list(_documents(text.decode()))
    if len(documents) > 1:
        account.details["Format"] = "JSON Lines"
    tables = dict(_tables(documents if len(documents) > 1 else documents[0], "", 0))
    if not tables:
        raise InputError("The JSON holds no list of records, and no columns.", "file")
    path = max(tables, key=lambda name: _size(tables[name]))
    if list(tables) != [""]:
        account.choices["variable"] = list(tables)
        if options.variable:
            path = choose("variable", options.variable, list(tables))
        elif others := [quoted(name) for name in tables if name != path]:
            account.warnings.append(f"The list {quoted(path)} was read. The option variable can choose {some(others)}.")
        account.details["Variable"] = path
    columns = _columns(tables[path])
    return RawTable(
        ["" if name.isdigit() and name == str(i) else name for i, name in enumerate(columns)],
        [mixed_column(cells) for cells in columns.values()],
    )


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder()
    position = 0
    try:
        while (position := BLANKS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            yield document
    except json.JSONDecodeError as error:
        is_cut = "Unterminated" in error.msg or len(text.rstrip()) - error.pos < 6
        cause = "is cut short" if is_cut else f"is not valid ({error.msg})"
        if re.search(r",\s*[]}]$", text[max(error.pos - 200, 0) : error.pos + 1]):
            cause = "has a comma before a closing bracket"
        raise InputError(f"The JSON {cause} in line {error.lineno}, column {error.colno}.", "file") from error
    except RecursionError:
        limits.check_nesting(limits.MOST_NESTING + 1)


def _tables(node: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Every table in a document, by its path: a list of rows, or a dict of columns."""
    limits.check_nesting(depth)
    if isinstance(node, list) and node:
        yield path, node
    if not isinstance(node, dict) or not node:
        return
    values = list(node.values())
    if isinstance(node.get("columns"), list) and _are(node.get("data"), list):  # pandas' "split"
        labels = node["index"] if isinstance(node.get("index"), list) else range(len(node["data"]))
        rows = (dict(zip(map(str, node["columns"]), row, strict=False)) for row in node["data"])
        yield path, [{"index": label, **row} for label, row in zip(labels, rows, strict=False)]
    elif _are(values, dict) and all(_is_flat(value.values()) for value in values) and _have_same_keys(values):
        # pandas' "columns" or "index". The longer side counts the rows.
        if len(values[0]) > len(values):
            yield (
                path,
                {
                    "index": list(values[0]),
                    **{name: [column[key] for key in values[0]] for name, column in node.items()},
                },
            )
        else:
            yield path, [{"index": label, **row} for label, row in node.items()]
    else:
        lists = {name: value for name, value in node.items() if isinstance(value, list) and _is_flat(value)}
        longest = max(map(len, lists.values()), default=0)
        columns = {name: value for name, value in lists.items() if len(value) == longest > 0}
        if columns:
            yield path or ", ".join(columns)[:100] if len(columns) < len(node) else path, columns
        for name in (name for name in node if name not in columns):
            yield from _tables(node[name], f"{path}.{name}" if path else name, depth + 1)


def _are(items: Any, kind: type) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _is_flat(items: Any) -> bool:
    return not any(isinstance(item, list | dict) for item in items)


def _have_same_keys(records: list[dict[str, Any]]) -> bool:
    return bool(records[0]) and all(record.keys() == records[0].keys() for record in records)


def _size(table: Any) -> int:
    return len(table if isinstance(table, list) else next(iter(table.values())))


def _columns(table: Any) -> Columns:
    if isinstance(table, dict):
        limits.check_shape(_size(table), len(table))
        return table
    if _are(table, list) and len(table) > 1 and _are(table[0], str) and not _are(table[1], str):
        table = [dict(zip(table[0], row, strict=False)) for row in table[1:]]
    columns: Columns = {}
    for row, record in enumerate(table):
        fields = (
            record if isinstance(record, dict) else dict(enumerate(record if isinstance(record, list) else [record]))
        )
        for name, value in _flattened(fields, "", 1):
            if name not in columns:
                limits.check_shape(len(table), len(columns) + 1)
                columns[name] = [None] * len(table)
            columns[name][row] = value
    return columns


def _flattened(record: dict[Any, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    limits.check_nesting(depth)
    for key, value in record.items():
        if isinstance(value, list) and len(value) <= 3:  # such as coordinates; longer lists stay text
            value = dict(enumerate(value, 1))
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.", depth + 1)
        else:
            yield f"{prefix}{key}", value
