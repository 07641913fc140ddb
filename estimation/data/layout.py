"""Where the table begins in a text file or a sheet: its header, and its first row of values."""

import re
from dataclasses import dataclass

from estimation.core.errors import InputError
from estimation.data.cells import VALUE_KINDS, CellKind, kind_of_cell
from estimation.data.headers import are_units, clocks_after_dates, header_rows, listed_names, names_from, uncommented
from estimation.data.names import says_time
from estimation.data.options import ReadOptions
from estimation.data.periods import periods_among
from estimation.data.raw import Account
from estimation.data.rows import (
    JUDGED_COLUMNS,
    Row,
    body_of,
    filled_width,
    is_blank,
    is_comment,
    usual_kind,
    usual_width,
)
from estimation.data.stacks import Part


@dataclass(frozen=True)
class Layout:
    names: list[str]
    header: Row  # the row with the names, as it stands
    first_data_row: int  # from 0
    width: int
    units: Row  # a row of them below the names, if there is one
    preamble_rows: int  # above the header


def find_layout(rows: list[Row], options: ReadOptions, account: Account, part: Part) -> Layout:
    """Judge the opening rows of a file's part. An option overrides its share of the judgement."""
    rows_above = part.start
    lines = {name: getattr(options, name) for name in ("header_row", "data_row")}
    options = options.model_copy(update={name: line - rows_above for name, line in lines.items() if line})
    body = body_of(rows[part.prose :]) or body_of(rows)
    if not body:
        raise InputError("The file has no rows of data.", "file")
    for name in ("header_row", "data_row"):
        if (getattr(options, name) or 0) > len(rows):
            raise InputError(f"The file has only {rows_above + len(rows):,} lines.", f"options.{name}")
    if options.data_row and options.data_row <= (options.header_row or 0):
        raise InputError("The values must begin below the header.", "options.data_row")

    shape = _Shape(body)
    width = shape.width
    if options.data_row:
        first = options.data_row - 1
    elif options.header_row == 0:
        first = next(i for i, row in enumerate(rows) if len(row) >= width and not (is_blank(row) or is_comment(row)))
    else:
        first = shape.first_data_row(rows, options.header_row, part.prose)
    if options.header_row is None:
        block = header_rows(rows, first, width, body)
    else:
        block = [options.header_row - 1] if options.header_row else []

    names, named_row = names_from([rows[index] for index in block], width)
    header = rows[block[named_row]] if block else []
    where = f"{rows_above + block[named_row] + 1}{' (a comment)' * is_comment(header)}" if block else "None"
    if not block and options.header_row is None and (names := listed_names(rows[:first], width)):
        where = "None, but comments name the columns"
    account.details["Header row"] = where
    account.details["First data row"] = str(rows_above + first + 1)
    account.offer("header_row", "data_row")
    if options.header_row is None and names[:2] == ["0", "1"]:
        account.warnings.append(
            "The row of 0, 1… was read as pandas' header. If it is data, set the option header_row to 0."
        )
    clocks = clocks_after_dates(body)
    if names and clocks and len(names) + len(clocks) == max(map(filled_width, body)) == width:
        for place in clocks:
            names.insert(place, "")
    elif names and len(names) == max(map(filled_width, body)) - 1 == width - 1:
        names.insert(_unnamed_column(names, body, shape.kinds, account), "")
    width = max(width, filled_width(names))
    below = (uncommented(rows[index], width) for index in block[named_row + 1 :])
    units = next(filter(are_units, below), [])
    preamble_rows = block[named_row] if block else first
    return Layout([*names, *[""] * width][:width], header, first, width, units, preamble_rows)


def _unnamed_column(names: list[str], body: list[Row], kinds: list[CellKind], account: Account) -> int:
    """Under a header that is one name short: a time of day, or the rows' labels, as R writes them."""
    if kinds[1] == "clock":
        return 1
    is_last = says_time(names[0]) and kinds[0] == "date" != kinds[1]
    if is_last or (kinds[0] == "number" and not all(row[0].strip().isdigit() for row in body)):
        account.warnings.append(
            f"The header has one name too few, and the {'last' if is_last else 'first'} column was left without. "
            "Check that the names stand over their values, and that no number has the separator in it."
        )
    return len(names) if is_last else 0


class _Shape:
    """What kind of value each column of the body holds."""

    def __init__(self, body: list[Row]) -> None:
        self.body = body
        self.width = usual_width(body)
        self.kinds = [
            usual_kind([kind_of_cell(row[column]) for row in body if column < len(row)])
            for column in range(min(self.width, JUDGED_COLUMNS))
        ]

    def first_data_row(self, rows: list[Row], header_row: int | None, prose: int) -> int:
        start = header_row or prose
        filled = [i for i in range(start, len(rows)) if not is_blank(rows[i]) and not is_comment(rows[i])]
        if not any(kind in VALUE_KINDS for kind in self.kinds):
            # A table of text alone. Its first full row is taken for the header.
            full = [i for i in filled if len(rows[i]) >= self.width]
            return start if header_row or not full else full[0] + 1
        for place, index in enumerate(filled):
            row, following = rows[index], [rows[later] for later in filled[place + 1 : place + 9]]
            is_gaps = self._is_label_with_gaps(row)
            if not is_gaps and not self._is_data(row) and not self._has_strays(row, following):
                continue
            is_named = bool(header_row) or any(
                self._names(rows[i]) for i in header_rows(rows, index, self.width, self.body)
            )
            is_doubtful = is_gaps or self._starts_with_word(row) or not is_named or filled_width(row) > self.width
            if is_doubtful and self._header_is_among(following[:-1]):
                continue  # figures about the file, above its header or below it
            if is_gaps and not self._continues(row, rows[filled[place - 1]] if is_named and place else None):
                continue
            if is_named and self._are_dashes_for_units(row, rows[filled[place - 1]] if place else [], following):
                continue
            if is_named and not self._are_periods(row, rows[filled[place - 1]] if place else [], following):
                return index
            if is_gaps:
                return index
            if self._is_data(row) and not self._are_labels(row, following):
                return index
        return len(rows)

    def _judged(self, row: Row) -> list[tuple[CellKind, CellKind]]:
        """Each cell's kind beside its column's, for the columns that hold values."""
        pairs = zip(row, self.kinds, strict=False)
        return [(kind_of_cell(cell), kind) for cell, kind in pairs if kind in VALUE_KINDS]

    def _is_data(self, row: Row) -> bool:
        judged = self._judged(row)
        values = sum(cell in VALUE_KINDS for cell, _ in judged)
        words = sum(cell == "word" for cell, _ in judged)
        if len(row) * 2 <= self.width and len(row) < 3 and ("date", "date") not in judged:
            return False
        if judged and judged[0] == ("date", "date"):
            return True
        if values == words == 0:
            # Gaps alone make a sample, unless its date is missing too: dashes then stand for units.
            return any(cell == "missing" for cell, _ in judged) and all(kind != "date" for _, kind in judged)
        if values == words:
            return judged[0][0] in VALUE_KINDS
        return values > words

    def _is_label_with_gaps(self, row: Row) -> bool:
        """Such as a ticker's first day, which has no return yet."""
        judged = self._judged(row)
        if len(row) < self.width or not judged:
            return False
        # A stray word with a figure in it, such as "about 5", is no name either.
        strays = [cell for cell, kind in zip(row, self.kinds, strict=False) if kind in VALUE_KINDS and cell.strip()]
        are_strays = all(kind_of_cell(cell) == "word" and re.search(r"\d[.,]\d", cell) for cell in strays)
        return not strays or (are_strays and self._has_usual_label(row))

    def _continues(self, row: Row, header: Row | None) -> bool:
        """Whether such a row is data: its label comes again, or it follows a header that lacks no name."""
        return self._has_usual_label(row) or (bool(header and header[0].strip()) and not are_units(row))

    def _has_usual_label(self, row: Row) -> bool:
        """A ticker, say, that rows of values have too."""
        cells = enumerate(zip(row, self.kinds, strict=False))
        labels = [(place, cell) for place, (cell, kind) in cells if kind == kind_of_cell(cell) == "word"]
        alike = (later for place, cell in labels for later in self.body if later[place : place + 1] == [cell])
        return any(later is not row and self._is_data(later) for later in alike)

    def _are_dashes_for_units(self, row: Row, header: Row, following: list[Row]) -> bool:
        """And not a sample of gaps: the time is missing too, or dashes stand for no gap further down."""
        if not all(re.fullmatch(r"\s*[-–—]*\s*", cell) for cell in row):
            return False
        is_timed = any(says_time(name) and kind in VALUE_KINDS for name, kind in zip(header, self.kinds, strict=False))
        dashes = {cell.strip() for cell in row} - {""}
        is_mark = any(
            cell.strip() in dashes for later in (*following, *self.body) if later is not row for cell in later
        )
        return is_timed or (self.width > 1 and not is_mark)

    def _has_strays(self, row: Row, following: list[Row]) -> bool:
        """A first row of values with more words than values in it, such as 0,OVER,OVER."""
        has_value = any(cell == kind for cell, kind in self._judged(row))
        is_dated = self.kinds[0] != "date" or re.search(r"\d", row[0])
        return bool(has_value and is_dated and len(row) == self.width and following and self._is_data(following[0]))

    def _starts_with_word(self, row: Row) -> bool:
        return self.kinds[0] in VALUE_KINDS and kind_of_cell(row[0]) == "word"

    def _names(self, row: Row) -> bool:
        """Unlike a title or a figure about the file, it has something to say of most columns."""
        said = [cell for cell in row[: self.width] if cell.strip()]
        is_figure = len(said) == 2 and kind_of_cell(said[1]) in VALUE_KINDS and self.width > 2
        return 2 * len(said) > self.width - (not row[0].strip()) and not is_figure

    def _header_is_among(self, rows: list[Row]) -> bool:
        def is_header(row: Row) -> bool:
            cells = {cell.strip() for cell in row} - {""}
            is_wide = filled_width(row) >= self.width - 1 > 0 and len(row) > 1
            return is_wide and (len(cells) > 1 or not row[-1]) and all(cell == "word" for cell, _ in self._judged(row))

        return any(is_header(row) and not self._has_usual_label(row) for row in rows)

    def _are_labels(self, row: Row, following: list[Row]) -> bool:
        """Values that name their columns, such as maturities, years or pandas' 0, 1, 2."""
        if self.width == 1:
            return False
        if self._starts_with_word(row) or (self.kinds[0] == "date" and not row[0].strip()):
            return True
        if all(pair == ("date", "number") for pair in self._judged(row)):
            return True
        return _counts_columns(row, following) or (_has_periods(row) and not any(map(_has_periods, following)))

    def _are_periods(self, row: Row, above: Row, following: list[Row]) -> bool:
        """Even below something that passes for a header, such as a wide title, or the name of their group."""
        if len({cell.strip() for cell in above} - {""}) >= filled_width(row) - 1:
            return False
        return self.kinds[0] == "word" and _has_periods(row, 4) and not any(_has_periods(later) for later in following)


def _has_periods(row: Row, fewest: int = 3) -> bool:
    found = periods_among(row[:JUDGED_COLUMNS])
    values = sum(kind_of_cell(cell) in VALUE_KINDS for cell in row[:JUDGED_COLUMNS]) if found else 0
    # Several dates in a row may be a record's, such as when it was ordered, sent and paid.
    return sum(map(len, found.values())) >= max(fewest + 2 * ("dates" in found), values)


def _counts_columns(row: Row, following: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, and the index with nothing."""
    cells = [cell.strip() for cell in (row if row[0].strip() else row[1:])]
    has_fractions = any("." in cell for later in following for cell in later)
    is_plain = has_fractions or len(cells) > 3 or not row[0].strip()
    return is_plain and cells == [str(number) for number in range(len(cells))]
