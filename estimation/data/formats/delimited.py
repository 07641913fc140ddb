"""Delimited text."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.cells import MISSING_MARKS, kind_of_cell
from estimation.data.layout import Layout, Row, find_layout, is_blank, is_comment, trimmed
from estimation.data.options import MOST_LEADING_LINES, SEPARATOR_LABELS, SEPARATORS, ReadOptions
from estimation.data.raw import Account, RawTable, some
from estimation.data.separators import find_separator, split

MOST_LINE_BYTES = 2**20
BATCH_CELLS = 500_000
PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    """`text` is UTF-8, with a line feed between lines."""
    lines = _opening_lines(text, options)
    separator = options.separator or find_separator(lines, account)
    account.details["Separator"] = SEPARATOR_LABELS[separator]
    account.offer("separator")
    rows = [split(line, separator) for line in lines]
    layout = find_layout(rows, options, account)
    limits.check_shape(_count(text, "\n") - layout.first_data_row, layout.width)

    start = sum(len(line.encode()) + 1 for line in lines[: layout.first_data_row])
    skipped = layout.first_data_row
    if separator == "blanks":
        text, start, skipped = _single_blanks(text[start:]), 0, 0
    if layout.width == 1 and b'""' in text:
        text = re.sub(rb'(?m)^""$', b"NA", text)  # how pandas tells a gap from an empty line
    sample = [row for row in rows[layout.first_data_row :] if not is_blank(row)]
    mark = SEPARATORS[separator]
    plain = _plain_columns(sample, layout.width) if separator != "semicolon" and not options.decimal else {}
    plain = {} if options.types else plain
    table = _read_regular(text, skipped, start, mark, layout, plain) or _read_ragged(
        text[start:], mark, layout, account
    )
    table.hints_decimal_comma = separator == "semicolon"
    return trimmed(table, layout.header, account)


def _opening_lines(text: bytes, options: ReadOptions) -> list[str]:
    """Enough lines to reach well past any titles and comments."""
    stream = io.BytesIO(text)
    lines: list[str] = []
    with_values = 0
    least = max(options.header_row or 0, options.data_row or 0) + 10
    while len(lines) < MOST_LEADING_LINES + 100 and (line := stream.readline(MOST_LINE_BYTES)):
        if len(line) == MOST_LINE_BYTES:
            raise InputError(f"Line {len(lines) + 1} is over 1 MB long. Save the data with one row a line.", "file")
        lines.append(line.decode().removesuffix("\n"))
        with_values += 2 * len(re.findall(r"[0-9]", lines[-1][:200])) > len(re.findall(r"[A-Za-z]", lines[-1][:200]))
        if len(lines) >= least and (with_values >= 150 or stream.tell() > 8 * MOST_LINE_BYTES):
            break
    return lines


def _count(text: bytes, mark: str, start: int = 0) -> int:
    """Several times as fast as bytes.count."""
    view = np.frombuffer(text, np.uint8)[start:]
    return sum(int(np.count_nonzero(view[at : at + 2**18] == ord(mark))) for at in range(0, len(view), 2**18))


def _single_blanks(text: bytes) -> bytes:
    whole = pl.Series([text]).cast(pl.String).str.replace_all(r"[ \t]{2,}|\t", " ")
    return bytes(
        whole.str.replace_many({" \n ": "\n", "\n ": "\n", " \n": "\n"}, leftmost=True)
        .str.strip_chars(" ")
        .cast(pl.Binary)[0]
    )


def _plain_columns(sample: list[Row], width: int) -> dict[int, set[str]]:
    """The columns that polars can parse as numbers while it reads, each with the marks of its gaps."""
    columns = {}
    for index in range(width):
        cells = {row[index] for row in sample[:100] if index < len(row)}
        if any("," in cell for cell in cells):
            return {}  # the decimal mark has to be judged first
        gaps = {cell for cell in cells if cell.lower() in MISSING_MARKS}
        numbers = cells - gaps
        if numbers and all(PLAIN_NUMBER.fullmatch(cell.lstrip()) for cell in numbers):
            columns[index] = gaps - {""}
    return columns


def _read_regular(
    text: bytes, skipped: int, start: int, mark: str, layout: Layout, plain: dict[int, set[str]]
) -> RawTable | None:
    """polars' reader, where every row has the same fields. It would fill a short row in silence."""
    has_quotes = text.find(b'"', start) >= 0
    if has_quotes and text.find(f'{mark} "'.encode(), start) >= 0:
        return None
    for numeric in (plain, {}) if plain else ({},):
        gaps = sorted(set().union(*numeric.values()))
        schema = {str(index): pl.Float64 if index in numeric else pl.String for index in range(layout.width)}
        try:
            frame = pl.read_csv(
                text, has_header=False, separator=mark, skip_lines=skipped, schema=schema, null_values=gaps or None
            )
        except pl.exceptions.PolarsError:
            continue
        if has_quotes and frame.height < _count(text, "\n", start):
            return None  # a quote may have swallowed rows
        if frame.to_series(-1).has_nulls():
            filled_rows = frame.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
            if gaps and filled_rows < frame.height:
                continue  # a row of gaps is a sample, and only as text can it be told from an empty line
            if layout.width > 1 and (has_quotes or _count(text, mark, start) != filled_rows * (layout.width - 1)):
                return None
        return RawTable(layout.names, frame.get_columns(), np.arange(frame.height) + layout.first_data_row + 1)
    return None


def _read_ragged(text: bytes, mark: str, layout: Layout, account: Account) -> RawTable:
    """Row by row, noting the rows that do not fit."""
    width = layout.width
    short: list[int] = []
    long: list[int] = []

    def fitted_rows() -> Iterator[list[str | int]]:
        for line, row, is_last in _numbered_rows(text, mark, layout.first_data_row):
            if is_blank(row) or is_comment(row):
                continue
            if len(row) > width and not is_blank(row[width:]) and kind_of_cell(row[0]) != "word":
                long.append(line)
                continue
            if len(row) < filled_width and kind_of_cell(row[0]) != "word":
                if is_last and not text.endswith(b"\n"):
                    account.warnings.append(f"The file is cut short in line {line}, which was left out.")
                    continue
                short.append(line)
            elif len(row) > width and not is_blank(row[width:]) and not is_last:
                long.append(line)
                continue
            yield [*row[:width], *[""] * (width - len(row)), line]

    filled_width = max((index + 1 for index, name in enumerate(layout.names) if name.strip()), default=width)
    schema = {**{str(index): pl.String for index in range(width)}, "line": pl.Int64}
    rows, batches = fitted_rows(), [pl.DataFrame(schema=schema)]
    while batch := list(itertools.islice(rows, BATCH_CELLS // width + 1)):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    frame = pl.concat(batches)

    def where(numbers: list[int]) -> str:
        return f"line{'s' * (len(numbers) > 1)} {some([str(number) for number in numbers[:3]], len(numbers))}"

    if len(long) > max(3, 0.05 * frame.height):
        message = (
            f"The table has {width} columns, but there are more fields in {where(long)}. Check the option separator."
        )
        raise InputError(message, "file")
    if long:
        account.warnings.append(f"There are more than {width} fields in {where(long)}, which had to be left out.")
    if short:
        account.warnings.append(f"There are too few fields in {where(short)}. The last columns were taken as missing.")
    return RawTable(layout.names, frame.get_columns()[:-1], frame["line"].to_numpy())


def _numbered_rows(text: bytes, mark: str, lines_before: int) -> Iterator[tuple[int, Row, bool]]:
    """Each row with the line on which it begins, and whether it is the last."""
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    reader = csv.reader(stream, delimiter=mark, skipinitialspace=mark != "\t")
    total = _count(text, "\n") + (not text.endswith(b"\n"))
    line = 1
    try:
        for row in reader:
            is_last = reader.line_num == total
            if is_last and reader.line_num > line and _count(text, '"') % 2:
                raise csv.Error
            yield lines_before + line, row, is_last
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"A quote that opens in line {lines_before + line} is never closed.", "file") from error
