"""Leaving out what lies among and below a table's values, and is not part of it."""

import re

import numpy as np
import polars as pl

from estimation.core.arrays import Flags, Integers
from estimation.core.wording import some
from estimation.data.cells import VALUE_KINDS, kind_of_cell
from estimation.data.raw import Account, RawTable, lines_named, quoted
from estimation.data.rows import JUDGED_COLUMNS, JUDGED_ROWS, Row, is_comment, usual_kind

MOST_FOOTER_ROWS = 30
FOOTER = re.compile(
    r"(?i)\s*(grand )?(totals?|sum|summe|mean|average|median|min(imum)?|max(imum)?|std|count|source|notes?)\b"
)


def trimmed(table: RawTable, header: Row, account: Account) -> RawTable:
    """Without empty rows, comments, repeated headers and closing remarks."""
    assert table.lines is not None
    empty = _empty_rows(table)
    unwanted = empty.copy()
    unwanted[_repeated_headers(table, header)] = True
    first = table.columns[0]
    kind = usual_kind([kind_of_cell(str(cell)) for cell in first.head(JUDGED_ROWS).drop_nulls()])
    if first.dtype == pl.String and kind in VALUE_KINDS:
        for index in first.str.contains(r"^\s*(?:[#%`]|//)").fill_null(False).arg_true():
            unwanted[index] |= is_comment(_row(table, index))
        if footer := _footer(table, np.flatnonzero(~unwanted)[-MOST_FOOTER_ROWS:].tolist()):
            unwanted[footer] = True
            remarks = some([f"line {table.lines[index]} ({quoted(first[index] or '')})" for index in footer])
            account.warnings.append(f"Text below the table was left out: {remarks}.")
    if unwanted.any():
        if kind == "number":
            _report_lost_samples(table.lines, empty, first.filter(~unwanted), account)
        table.columns = [column.filter(~unwanted) for column in table.columns]
        table.lines = table.lines[~unwanted]
    return table


def _row(table: RawTable, index: int) -> Row:
    return ["" if (cell := column[index]) is None else str(cell) for column in table.columns[:JUDGED_COLUMNS]]


def _empty_rows(table: RawTable) -> Flags:
    empty = np.ones(len(table.columns[0]), dtype=np.bool_)
    for column in table.columns:
        if empty.any():
            is_empty = column.str.strip_chars() == "" if column.dtype == pl.String else column.is_null()
            empty &= is_empty.fill_null(True).to_numpy()
    return empty


def _repeated_headers(table: RawTable, header: Row) -> list[int]:
    named = [(column, name) for column, name in zip(table.columns, header, strict=False) if name.strip()]
    if not named or any(column.dtype != pl.String for column, _ in named):
        return []
    same = pl.DataFrame({str(i): column.str.strip_chars() == name.strip() for i, (column, name) in enumerate(named)})
    return same.select(pl.all_horizontal(pl.all())).to_series().fill_null(False).arg_true().to_list()


def _footer(table: RawTable, last_rows: list[int]) -> list[int]:
    """Closing rows that begin with a word where the table has values, and are totals or hold no values."""
    footer: list[int] = []
    for index in reversed(last_rows[1:]):
        cells = _row(table, index)
        first, *others = map(kind_of_cell, cells)
        is_remark = first == "word" and others and not any(kind in VALUE_KINDS for kind in others)
        if not (is_remark or FOOTER.match(cells[0])):
            break
        footer.insert(0, index)
    return footer


def _report_lost_samples(lines: Integers, empty: Flags, first: pl.Series, account: Account) -> None:
    """pandas and Excel save a sample of gaps as an empty row. With no time to go by, the rest then moves up."""
    inner = slice(int(empty.argmin()), len(empty) - int(empty[::-1].argmin()))
    lost = lines[inner][empty[inner]]
    times = first.cast(pl.Float64, strict=False)
    is_timed = not times.has_nulls() and len(times) > 2 and times.is_sorted()
    if 0 < 2 * len(lost) < len(first) and not is_timed:  # more of them are only the file's spacing
        account.warnings.append(
            f"Nothing stands in {lines_named(lost)}, which was skipped. If that is a missing sample, write NA there."
        )
