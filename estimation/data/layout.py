"""Where the table lies in a text file or a sheet: its header, its first row of values, and its end."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.core.errors import InputError
from estimation.data.cells import VALUE_KINDS, CellKind, kind_of_cell
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted, some

Row = list[str]

JUDGED_COLUMNS = 40
JUDGED_ROWS = 60
MOST_FOOTER_ROWS = 30
COMMENT = re.compile(r"\s*(?:#(?!(?i:n/?a|nv|null!|div/0!|value!|ref!|name\?|num!))|%|//|```)")
UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[%°$€£-]|[kmµun]?(s|m|g|v|hz|pa)|m/s.?|deg|rad|db.?|usd|eur|gbp|units?|y+[-/]m+[-/]d+"
)
FOOTER = re.compile(r"(?i)\s*(grand )?(totals?|sum|summe|mean|average|count|source|notes?)\b")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    header: Row  # the row with the names, as it stands
    first_data_row: int  # from 0
    width: int


def is_comment(row: Row) -> bool:
    return bool(row) and bool(COMMENT.match(row[0]))


def is_blank(row: Row) -> bool:
    return not any(cell.strip() for cell in row)


def body_of(rows: list[Row]) -> list[Row]:
    """The last rows of an opening, which titles and headers are least likely to be among."""
    filled = [row for row in rows if not is_blank(row) and not is_comment(row)]
    return filled[len(filled) // 3 if len(filled) > 2 else len(filled) - 1 :][-JUDGED_ROWS:]


def find_layout(rows: list[Row], options: ReadOptions, account: Account) -> Layout:
    """Judge the opening rows. An option overrides its part of the judgement."""
    body = body_of(rows)
    if not body:
        raise InputError("The file has no rows of data.", "file")
    width = max(Counter(map(len, body)).items(), key=lambda item: (item[1], item[0]))[0]
    for name in ("header_row", "data_row"):
        if (getattr(options, name) or 0) > len(rows):
            raise InputError(f"The file has only {len(rows):,} lines.", f"options.{name}")
    if options.data_row and options.data_row <= (options.header_row or 0):
        raise InputError("The values must begin below the header.", "options.data_row")

    shape = _Shape(body, width)
    if options.data_row:
        first = options.data_row - 1
    elif options.header_row == 0:
        first = next(i for i, row in enumerate(rows) if len(row) >= width and not (is_blank(row) or is_comment(row)))
    else:
        first = shape.first_data_row(rows, options.header_row)
    if options.header_row is None:
        header_rows = _header_rows(rows, first, width)
    else:
        header_rows = [options.header_row - 1] if options.header_row else []

    names, named_row = _names([rows[index] for index in header_rows])
    account.details["Header row"] = str(header_rows[named_row] + 1) if header_rows else "None"
    account.details["First data row"] = str(first + 1)
    account.offer("header_row", "data_row")
    filled_width = max(map(_filled_width, body))
    if names and len(names) == filled_width - 1 == width - 1:
        # The column without a name is the time of day after a date, or else a leading index, as R writes.
        names.insert(1 if shape.kinds[1] == "clock" else 0, "")
    width = max(width, _filled_width(names))
    return Layout([*names, *[""] * width][:width], rows[header_rows[named_row]] if header_rows else [], first, width)


class _Shape:
    """What kind of value each column of the body holds."""

    def __init__(self, body: list[Row], width: int) -> None:
        self.width = width
        self.kinds = [
            _usual_kind([kind_of_cell(row[column]) for row in body if column < len(row)])
            for column in range(min(width, JUDGED_COLUMNS))
        ]

    def first_data_row(self, rows: list[Row], header_row: int | None) -> int:
        start = header_row or 0
        filled = [i for i in range(start, len(rows)) if not is_blank(rows[i]) and not is_comment(rows[i])]
        if not any(kind in VALUE_KINDS for kind in self.kinds):
            # A table of text alone. Its first full row is taken for the header.
            full = [i for i in filled if len(rows[i]) >= self.width]
            return start if header_row or not full else full[0] + 1
        for place, index in enumerate(filled):
            if not self._is_data(rows[index]):
                continue
            if header_row or _header_rows(rows, index, self.width):
                if self._starts_with_word(rows[index]) and self._header_follows(rows, filled[place + 1 : place + 9]):
                    continue
                return index
            if self.width > 1 and self._header_follows(rows, filled[place + 1 : place + 9]):
                continue  # figures about the file, above its header
            is_header = self._starts_with_word(rows[index]) or _counts_columns(rows[index], rows[index + 1 : index + 9])
            return index + 1 if is_header and self.width > 1 else index
        return len(rows)

    def _judged(self, row: Row) -> list[tuple[CellKind, CellKind]]:
        """Each cell's kind beside its column's, for the columns that hold values."""
        pairs = zip(row, self.kinds, strict=False)
        return [(kind_of_cell(cell), kind) for cell, kind in pairs if kind in VALUE_KINDS]

    def _is_data(self, row: Row) -> bool:
        judged = self._judged(row)
        values = sum(cell in VALUE_KINDS for cell, _ in judged)
        words = sum(cell == "word" for cell, _ in judged)
        if len(row) * 2 <= self.width and len(row) < 3 and not any(cell == kind == "date" for cell, kind in judged):
            return False
        if judged and judged[0] == ("date", "date"):
            return True
        if values == words == 0:
            # Gaps alone make a sample, unless its date is missing too: dashes then stand for units.
            return any(cell == "missing" for cell, _ in judged) and all(kind != "date" for _, kind in judged)
        if values == words:
            return judged[0][0] in VALUE_KINDS
        return values > words

    def _starts_with_word(self, row: Row) -> bool:
        return self.kinds[0] in VALUE_KINDS and kind_of_cell(row[0]) == "word"

    def _header_follows(self, rows: list[Row], indices: list[int]) -> bool:
        def is_header(row: Row) -> bool:
            return _filled_width(row) >= self.width - 1 > 0 and all(cell == "word" for cell, _ in self._judged(row))

        return any(is_header(rows[index]) and len(rows[index]) > 1 for index in indices[:-1])


def _usual_kind(kinds: list[CellKind]) -> CellKind:
    counts = Counter(kind for kind in kinds if kind not in ("empty", "missing"))
    return max(counts, key=lambda kind: (counts[kind], kind != "word"), default="empty")


def _filled_width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def _counts_columns(row: Row, following: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, and the index with nothing."""
    cells = [cell.strip() for cell in (row if row[0].strip() else row[1:])]
    has_fractions = any("." in cell for later in following for cell in later)
    return cells == [str(number) for number in range(len(cells))] and (has_fractions or not row[0].strip())


def _header_rows(rows: list[Row], first_data_row: int, width: int) -> list[int]:
    """The block of rows just above the values that are as wide as the table."""
    block: list[int] = []
    for index in range(min(first_data_row, len(rows)) - 1, -1, -1):
        row = rows[index]
        if is_comment(row):
            # NumPy writes its header as a comment.
            names = _uncommented(row)
            if not block and index == first_data_row - 1 and len(names) == width and _are_names(names):
                return [index]
        elif is_blank(row):
            if block:
                break
        elif width == 1:
            return [index] if len(row[0]) <= 40 and not re.match(r"\s*\d+\s+\d", row[0]) else []
        elif len(row) >= max(2, width - 1):
            block.insert(0, index)
        elif block:
            break
    return block


def _uncommented(row: Row) -> Row:
    if not is_comment(row):
        return row
    first = re.sub(r"^\s*(#+|%+|//|```\w*)\s*", "", row[0])
    return [first, *row[1:]] if first else row[1:]


def _are_names(cells: Row) -> bool:
    return all(kind_of_cell(cell) == "word" and len(cell.split()) <= 2 and cell[-1] not in ".:" for cell in cells)


def _names(header_rows: list[Row]) -> tuple[list[str], int]:
    """The names, and which header row gave them: the one that best tells the columns apart."""
    if not header_rows:
        return [], 0
    width = max(map(len, header_rows))
    rows = [[*(cell.strip() for cell in _uncommented(row)), *[""] * width][:width] for row in header_rows]

    def merit(index: int) -> tuple[bool, int, int]:
        filled = [cell for cell in rows[index] if cell]
        is_units = index > 0 and 2 * sum(bool(UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
        # Under pandas' column levels, a last row holds nothing but the name of the index.
        return not is_units, len(set(filled)), -index if has_index_row else index

    has_index_row = len(rows) > 1 and width > 1 and _filled_width(rows[-1]) == 1
    best = max(range(len(rows)), key=merit)
    names = [name or next((row[column] for row in rows if row[column]), "") for column, name in enumerate(rows[best])]
    if has_index_row:
        names[0] = rows[-1][0]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    if repeated and len(rows) > 1:
        for row in rows[:best]:  # a group's name stands over its first column alone
            for column in range(1, width):
                row[column] = row[column] or row[column - 1]
        names = [
            " ".join(filter(None, (row[i] for row in rows))) if name in repeated else name
            for i, name in enumerate(names)
        ]
    return names[: len(_uncommented(header_rows[best]))] if len(rows) == 1 else names, best


def trimmed(table: RawTable, header: Row, account: Account) -> RawTable:
    """Without the empty rows, comments, repeated headers and closing remarks that lie among the values."""
    assert table.lines is not None
    unwanted = np.ones(len(table.lines), dtype=np.bool_)
    for column in table.columns:
        if unwanted.any():
            unwanted &= (
                (column.str.strip_chars() == "" if column.dtype == pl.String else column.is_null())
                .fill_null(True)
                .to_numpy()
            )
    first = table.columns[0]
    if first.dtype == pl.String and len(first):
        is_values = _usual_kind([kind_of_cell(cell) for cell in first.head(JUDGED_ROWS).drop_nulls()]) in VALUE_KINDS
        if is_values:
            for index in first.str.contains(r"^\s*(?:[#%`]|//)").fill_null(False).arg_true():
                unwanted[index] |= is_comment([first[index]])
        if header and header[0].strip():
            for index in (first == header[0]).fill_null(False).arg_true():
                cells = (column[index] or "" for column in table.columns)
                unwanted[index] |= all(cell == name for cell, name in zip(cells, header, strict=False))
        if is_values and (footer := _footer(table, np.flatnonzero(~unwanted)[-MOST_FOOTER_ROWS:].tolist())):
            unwanted[footer] = True
            remarks = some([f"line {table.lines[index]} ({quoted(first[index] or '')})" for index in footer])
            account.warnings.append(f"Text below the table was left out: {remarks}.")
    if unwanted.any():
        table.columns = [column.filter(~unwanted) for column in table.columns]
        table.lines = table.lines[~unwanted]
    return table


def _footer(table: RawTable, last_rows: list[int]) -> list[int]:
    """Closing rows that begin with a word where the table has values, and are totals or hold no values."""
    footer: list[int] = []
    for index in reversed(last_rows[1:]):
        cells = [column[index] for column in table.columns[:JUDGED_COLUMNS]]
        first, *others = (kind_of_cell("" if cell is None else str(cell)) for cell in cells)
        is_remark = first == "word" and others and not any(kind in VALUE_KINDS for kind in others)
        if not (is_remark or FOOTER.match(cells[0] or "")):
            break
        footer.insert(0, index)
    return footer
