"""From a grid of cells to a table: what workbooks and the tables of web pages have in common."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation.core.wording import some
from estimation.data.blocks import NUMBER_OPENING, Rows
from estimation.data.finishing import finished
from estimation.data.formats.mixed import cell_text, mixed_column
from estimation.data.layout import find_layout
from estimation.data.options import MOST_LEADING_LINES, ReadOptions
from estimation.data.preamble import declared_gaps, statement_of
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.rows import Row, filled_width, first_of_size, is_comment
from estimation.data.stacks import chosen_part
from estimation.data.turning import check_shape_before_turning

OPENING_ROWS = 200
OPENS_AS_NUMBER = re.compile(rf"\s*{NUMBER_OPENING}")

Grid = list[list[Any]]  # rows of one length, with "" for an empty cell


def likeliest(option: str, sizes: Mapping[str, int], shown: list[str], account: Account) -> str:
    """The sheet or table to read, of those `shown`, where the option names none."""
    name = shown[first_of_size([sizes[name] for name in shown])]
    if others := [quoted(other) for other, size in sizes.items() if size and other != name]:
        account.warnings.append(f"The {option} {quoted(name)} was read. The option {option} can choose {some(others)}.")
    return name


def table_of(grid: Grid, options: ReadOptions, account: Account) -> RawTable:
    rows = _rows_of(grid)
    part = chosen_part(rows, options, account)
    places = np.setdiff1d(np.arange(part.start, part.stop), part.skipped, assume_unique=True)
    empty_rows = min(int(rows.filled[part.start :].argmax()), MOST_LEADING_LINES)
    reach = empty_rows + max(options.header_row or 0, options.data_row or 0) + OPENING_ROWS
    opening = [_texts(grid[index]) for index in places[:reach]]
    if "table" in account.choices:  # another may be wider
        width = max(_filled_width(grid[index]) for index in places)
        opening = [row[:width] for row in opening]
    layout = find_layout(opening, options, account, part)
    places = places[layout.first_data_row :]
    check_shape_before_turning(len(places), layout.names, options)
    body = [grid[index] for index in places.tolist()]
    columns = [mixed_column([row[index] for row in body]) for index in range(layout.width)]
    statements = [statement_of(row) for row in opening[: layout.first_data_row]]
    table = finished(RawTable(layout.names, columns, places + 1), layout, statements, part.start, options, account)
    table.declared_gaps += declared_gaps([statement_of(_texts(row)) for row in grid[: min(part.start, OPENING_ROWS)]])
    return table


def _texts(cells: list[Any]) -> Row:
    return [cell_text(cell) or "" for cell in cells]


def _filled_width(cells: list[Any]) -> int:
    return next((place for place in range(len(cells), 0, -1) if cells[place - 1] != ""), 0)


def _rows_of(grid: Grid) -> Rows:
    def is_value(cell: Any) -> bool:
        return not isinstance(cell, str) or bool(cell and OPENS_AS_NUMBER.match(cell))

    def row_at(index: int) -> Row:
        """Without the empty cells that only a wider table elsewhere on the sheet gives it."""
        row = _texts(grid[index])
        return row[: max(filled_width(row), 1)]

    commented = np.array([isinstance(row[0], str) and is_comment(_texts(row[:2])) for row in grid])
    return Rows(
        row_at,
        filled=np.array([row.count("") < len(row) for row in grid]) & ~commented,
        valued=np.array([any(map(is_value, row)) for row in grid]),
        numbered=np.array([is_value(row[0]) for row in grid]),
        commented=commented,
    )
