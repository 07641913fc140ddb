"""JSON: a list of records, JSON Lines, or columns, in the shapes that pandas and web services write."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.cells import VALUE_KINDS, kind_of_cell
from estimation.data.formats.mixed import mixed_column
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted

Columns = dict[str, list[Any]]

JUDGED_ITEMS = 1_000

# What may stand around a document: blanks, lines of comment, and the fence of a block of Markdown.
PADDING = r"(?:\s|(?://|#|```)[^\n]*+)*+"
BLANKS = re.compile(PADDING)
OPENING = re.compile(PADDING.encode() + rb'(\{\s*["}]|\[\s*([\[\]{"]|-?[0-9][0-9.eE+-]*\s*[,\]]|null|NaN))')


def is_json(text: bytes) -> bool:
    """A header such as [s],[m] is not."""
    return bool(OPENING.match(text[:4_096]))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    documents = list(documents_in(text.decode(), account))
    if len(documents) > 1:
        account.details["Format"] = "JSON Lines"
    tables = _tables(documents if len(documents) > 1 else documents[0])
    if not tables:
        raise InputError("The JSON holds no list of records, and no columns.", "file")
    path = max(tables, key=lambda name: _merit(tables[name]))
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


def documents_in(text: str, account: Account) -> Iterator[Any]:
    decoder = json.JSONDecoder()
    position = count = 0
    try:
        while (position := BLANKS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            count += 1
            yield document
    except json.JSONDecodeError as error:
        is_cut = "Unterminated" in error.msg or len(text.rstrip()) - error.pos < 6
        if is_cut and count > 1 and "\n" not in text[position:]:  # a logger that was stopped
            account.warnings.append(f"The file is cut short in line {error.lineno}, which was left out.")
            return
        cause = "is cut short" if is_cut else f"is not valid ({error.msg})"
        if re.search(r",\s*[]}]$", text[max(error.pos - 200, 0) : error.pos + 1]):
            cause = "has a comma before a closing bracket"
        raise InputError(f"The JSON {cause} in line {error.lineno}, column {error.colno}.", "file") from error
    except RecursionError:
        limits.check_nesting(limits.MOST_NESTING + 1)


def _tables(document: Any) -> dict[str, Any]:
    """Every table in a document, by its path: a list of rows, or a dict of columns."""
    lists = dict(_lists(document, "", 0))
    columns = {path: items for path, items in lists.items() if path and _is_flat(items)}
    longest = len(max(columns.values(), key=_merit, default=[]))
    # Lists of one length are columns of one table, wherever they lie. Their items may be short lists themselves.
    columns = {path: items for path, items in lists.items() if len(items) == longest and all(map(_is_cell, items))}
    tables: dict[str, Any] = {path: items for path, items in lists.items() if path not in columns}
    if columns:
        shared = _shared_parent(list(columns))
        named = {path.removeprefix(shared).removeprefix("."): items for path, items in columns.items()}
        is_flat = all(map(_is_flat, named.values()))
        rows = named if is_flat else [dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)]
        tables[shared or (", ".join(named)[:100] if tables else "")] = rows
    return tables


def _shared_parent(paths: list[str]) -> str:
    parent = paths[0].rpartition(".")[0]
    while parent and not all(path.startswith(f"{parent}.") for path in paths):
        parent = parent.rpartition(".")[0]
    return parent


def _lists(node: Any, path: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """The lists inside any envelopes, with the tables that are laid out in other ways made into lists of records."""
    limits.check_nesting(depth)
    if isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict) and _has_series(node[0]):
        yield from _lists(node[0], path, depth + 1)
    elif isinstance(node, list) and len(node) == 2 and isinstance(node[0], dict) and _are(node[1], dict):
        yield path, node[1]  # a page of records, after a record about the page
    elif isinstance(node, list) and node:
        yield path, node
    elif isinstance(node, dict) and (records := _labelled_rows(node) or _keyed_rows(node)):
        yield path, records
    elif isinstance(node, dict):
        for name, value in node.items():
            yield from _lists(value, f"{path}.{name}" if path else name, depth + 1)


def _has_series(record: dict[str, Any]) -> bool:
    fields = _flattened(record, "", 1)
    return any(isinstance(value, list) for _, value in fields)


def _labelled_rows(node: dict[str, Any]) -> list[dict[str, Any]]:
    """Rows of values with their names apart, as in pandas' "split"."""
    names = node.get("columns") or node.get("column_names")
    if not (isinstance(names, list) and _are(node.get("data"), list)):
        return []
    rows = [dict(zip(map(str, names), row, strict=False)) for row in node["data"]]
    if not isinstance(node.get("index"), list):
        return rows
    return [{"index": label, **row} for label, row in zip(node["index"], rows, strict=False)]


def _keyed_rows(node: dict[str, Any]) -> list[dict[str, Any]]:
    """Rows under their dates or labels, as in pandas' "index". In its "columns", the labels are the inner keys."""
    values = list(node.values())
    if len(values) > 1 and _is_flat(values) and _are_labels(node):
        return [{"index": label, "value": value} for label, value in node.items()]
    if not (_are(values, dict) and values[0] and all(_is_flat(value.values()) for value in values)):
        return []
    has_outer_labels, has_inner_labels = _are_labels(node), _are_labels(values[0])
    if not (has_outer_labels or all(value.keys() == values[0].keys() for value in values)):
        return []
    # Where the keys do not tell, the longer side counts the rows.
    is_by_columns = len(values[0]) > len(values) if has_outer_labels == has_inner_labels else has_inner_labels
    if not is_by_columns:
        return [{"index": label, **row} for label, row in node.items()]
    labels = dict.fromkeys(label for column in values for label in column)
    limits.check_shape(len(labels), len(node))
    return [{"index": label, **{name: column.get(label) for name, column in node.items()}} for label in labels]


def _are_labels(keys: Iterable[str]) -> bool:
    return all(kind_of_cell(key) in ("date", "number") for key in itertools.islice(keys, 20))


def _are(items: Any, kind: type) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _is_flat(items: Any) -> bool:
    return not any(isinstance(item, list | dict) for item in items)


def _is_cell(item: Any) -> bool:
    """A value, or a list as short as coordinates and quaternions are."""
    return len(item) <= 4 if isinstance(item, list) else not isinstance(item, dict)


def _size(table: Any) -> int:
    return len(table if isinstance(table, list) else next(iter(table.values())))


def _merit(table: Any) -> tuple[bool, int]:
    """The longest is the likeliest, but a list of words alone, such as a service's choices, is no series."""
    return _size(table) > 1 and _has_values(table, 0), _size(table)


def _has_values(node: Any, depth: int) -> bool:
    if isinstance(node, dict | list):
        items = node.values() if isinstance(node, dict) else node
        present = itertools.islice((item for item in items if item is not None), JUDGED_ITEMS)
        return depth < limits.MOST_NESTING and any(_has_values(item, depth + 1) for item in present)
    return kind_of_cell(node) in VALUE_KINDS if isinstance(node, str) else not isinstance(node, bool)


def _columns(table: Any) -> Columns:
    if isinstance(table, dict):
        limits.check_shape(_size(table), len(table))
        return table
    if _are(table, list) and len(table) > 1 and _are(table[0], str) and _is_header(table[0], table[1]):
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


def _is_header(first: list[str], second: list[Any]) -> bool:
    are_words = [all(isinstance(cell, str) and kind_of_cell(cell) == "word" for cell in row) for row in (first, second)]
    return not _are(second, str) or are_words == [True, False]


def _flattened(record: dict[Any, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    limits.check_nesting(depth)
    for key, value in record.items():
        if isinstance(value, list) and _is_cell(value):  # longer lists stay text
            value = dict(enumerate(value, 1))
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.", depth + 1)
        else:
            yield f"{prefix}{key}", value
