"""Delimited text."""

import copy
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.data.blocks import NUMBER_OPENING, Rows
from estimation.data.cells import MISSING_MARKS, SPREADSHEET_ERROR, kind_of_cell
from estimation.data.finishing import finished
from estimation.data.fixed_widths import with_gaps_marked
from estimation.data.formats.arrays import Variable, table_of
from estimation.data.formats.axis_guessing import lies_on_its_side
from estimation.data.formats.oscilloscopes import without_time_base
from estimation.data.gaps import LABEL_MARKS
from estimation.data.layout import Layout, find_layout
from estimation.data.numerals import are_beyond_floats
from estimation.data.opening import MOST_LINE_BYTES, are_quoted_whole, joined_at_quotes, opening_lines
from estimation.data.options import SEPARATOR_LABELS, SEPARATORS, ReadOptions, Separator
from estimation.data.preamble import LONGEST_LINE, declared_gaps, statement_of
from estimation.data.raw import Account, RawTable, lines_named
from estimation.data.rows import Row, is_blank, is_comment
from estimation.data.separators import SPACED_COMPLEX, find_separator, split, split_all
from estimation.data.stacks import Part, chosen_part, is_interrupted
from estimation.data.turning import check_shape_before_turning

LAST_NUMBER = re.compile(rb"[0-9](\.[0-9]*)?$")
BATCH_CELLS = 500_000
SEARCHED_BYTES = 200_000  # a smaller file is searched for further tables at once
PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class _Plain(NamedTuple):
    dtype: type[pl.DataType]
    gaps: set[str]  # the marks that it has for them
    may_lose_digits: bool  # it opens with whole numbers, which floats hold only up to a size


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    """`text` is UTF-8, with a line feed between lines."""
    lines = opening_lines(text, options)
    if are_quoted_whole(lines) and options.separator != "none":
        text = re.sub(rb'(?m)^"|"$|"(")', rb"\1", text)
        lines = opening_lines(text, options)
    if len(text) > SEARCHED_BYTES and not options.table and (table := _read_clean(text, lines, options, account)):
        return table

    separator = options.separator or find_separator(joined_at_quotes(lines), Account())
    part = chosen_part(_rows_of(text, separator), options, account)
    preamble = [line[:LONGEST_LINE] for line in lines[: part.start]]
    if (cut := _cut(text, part)) is not text:
        text, lines = cut, opening_lines(cut, options)
    if (
        separator == "blanks"
        and (marked := with_gaps_marked(text, [""] * part.prose + lines[part.prose :], account)) is not text
    ):
        text = marked
        lines, options = opening_lines(text, options), options.model_copy(update={"separator": "blanks"})
    table = _read_table(text, lines, options, account, part)
    assert table is not None
    table.declared_gaps += declared_gaps(preamble)
    return table


def _read_clean(text: bytes, lines: list[str], options: ReadOptions, account: Account) -> RawTable | None:
    """A file whose columns of numbers hold nothing else has one table, and need not be searched for more."""
    separator = options.separator or find_separator(joined_at_quotes(lines), Account())
    if separator == "semicolon" or is_interrupted(_rows_of("\n".join(lines).encode(), separator)):
        return None
    trial = copy.deepcopy(account)
    if table := _read_table(text, lines, options, trial, Part(0, len(lines)), only_clean=True):
        vars(account).update(vars(trial))
    return table


def _read_table(
    text: bytes, lines: list[str], options: ReadOptions, account: Account, part: Part, *, only_clean: bool = False
) -> RawTable | None:
    """`text` holds one table, which is that `part` of the file."""
    records = joined_at_quotes(lines)
    separator = options.separator or find_separator(records, account)
    account.details["Separator"] = SEPARATOR_LABELS[separator]
    account.offer("separator")
    rows = split_all(records, separator)
    line_ends = _count(text, "\n")
    if (
        len(lines) >= line_ends + (not text.endswith(b"\n"))
        and (array := _array_on_its_side(rows, options)) is not None
    ):
        return table_of({"": Variable.of(array)}, options, account)
    statements = [statement_of(row, line) for row, line in zip(rows, records, strict=True)]
    rows, time_base = without_time_base(rows)
    layout = find_layout(rows, options, account, part)
    check_shape_before_turning(line_ends - layout.first_data_row, layout.names, options)

    start = sum(len(line.encode()) + 1 for line in lines[: layout.first_data_row])
    skipped = layout.first_data_row
    sample = [row for row in rows[layout.first_data_row :] if not is_blank(row)]
    mark = SEPARATORS[separator]
    plain = _plain_columns(sample, layout.width) if separator != "semicolon" and not options.decimal else {}
    plain = {} if options.types else plain
    if only_clean and not plain:
        return None
    if separator == "blanks":
        text, start, skipped = _single_blanks(text[start:]), 0, 0
    if layout.width == 1 and b'""' in text:
        text = re.sub(rb'(?m)^""$', b"NA", text)  # how pandas tells a gap from an empty line
    first_line = part.start + layout.first_data_row + 1
    columns = _read_regular(text, skipped, start, mark, layout, [plain] if only_clean else [plain, {}][not plain :])
    if columns:
        table = RawTable(layout.names, columns, np.arange(len(columns[0])) + first_line)
    elif only_clean:
        return None
    else:
        table = _read_ragged(text[start:], mark, layout, first_line, account)
    if _ends_within_a_number(text):
        account.warnings.append("The last number has fewer decimals than those above it. The file may be cut short.")
    table.hints_decimal_comma = separator == "semicolon"
    return finished(table, layout, statements, part.start, options, account, time_base)


def _rows_of(text: bytes, separator: Separator) -> Rows:
    lines = pl.read_lines(text).to_series()
    mark = r"\s" if separator == "blanks" else f"\\x{ord(SEPARATORS[separator]):02x}"
    line, quotes = pl.first(), pl.first().str.count_matches('"', literal=True)
    is_in_quotes = (
        (quotes.cum_sum() - quotes) % 2 == 1 if b'"' in text and _count(text, '"') % 2 == 0 else pl.lit(False)
    )
    is_comment = line.str.contains(r"^\s*(?:[#%]|//)") & ~line.str.contains(f"^(?:{SPREADSHEET_ERROR}|####+){mark}")
    flags = lines.to_frame().select(
        filled=line.str.contains(rf'[^\s"{mark}]') & ~is_comment,
        valued=line.str.contains(rf'(?:^|{mark})[ "]*{NUMBER_OPENING}') | is_in_quotes,
        numbered=line.str.contains(rf'^[ "]*{NUMBER_OPENING}') | is_in_quotes,
        commented=is_comment,
    )
    return Rows(lambda index: split(lines[index][:MOST_LINE_BYTES], separator), *(flag.to_numpy() for flag in flags))


def _cut(text: bytes, part: Part) -> bytes:
    """A skipped line becomes a comment, so that the others keep their numbers."""
    if not (part.start or part.skipped) and part.stop >= _count(text, "\n") + (not text.endswith(b"\n")):
        return text
    lines = pl.read_lines(text).to_series()
    has_end = part.stop < len(lines) or text.endswith(b"\n")
    lines = lines.scatter(part.skipped, "#") if part.skipped else lines
    return bytes(lines[part.start : part.stop].str.join("\n").cast(pl.Binary)[0]) + b"\n" * has_end


def _array_on_its_side(rows: list[Row], options: ReadOptions) -> Floats | None:
    """A few very long rows of bare numbers, as MATLAB saves a row vector."""
    rows = [row[:-1] if not row[-1] else row for row in rows if not is_blank(row) and not is_comment(row)]
    if not rows or not lies_on_its_side(len(rows), len(rows[0])) or options.header_row or options.data_row:
        return None
    try:
        return np.array(rows, dtype=np.float64)
    except ValueError:
        return None


def _ends_within_a_number(text: bytes) -> bool:
    *above, last = text[-4_096:].split(b"\n")[-21:]
    decimals = [len(match[1] or b"") for line in (*above[1:], last) if (match := LAST_NUMBER.search(line[-40:]))]
    return len(decimals) == len(above) > 10 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]


def _count(text: bytes, mark: str, start: int = 0) -> int:
    """Several times as fast as bytes.count."""
    view = np.frombuffer(text, np.uint8)[start:]
    return sum(int(np.count_nonzero(view[at : at + 2**18] == ord(mark))) for at in range(0, len(view), 2**18))


def _single_blanks(text: bytes) -> bytes:
    whole = pl.Series([text]).cast(pl.String).str.replace_all(r"[ \t]{2,}|\t", " ")
    whole = whole.str.replace_all(SPACED_COMPLEX, "${1}${2}${3}") if b"i" in text or b"j" in text else whole
    return bytes(
        whole.str.replace_many({" \n ": "\n", "\n ": "\n", " \n": "\n"}, leftmost=True)
        .str.strip_chars(" ")
        .cast(pl.Binary)[0]
    )


def _plain_columns(sample: list[Row], width: int) -> dict[int, _Plain]:
    """The columns that polars can parse as numbers while it reads."""
    columns = {}
    for index in range(width):
        cells = {row[index] for row in sample[:100] if index < len(row)}
        if any("," in cell for cell in cells):
            return {}  # the decimal mark has to be judged first
        gaps = {cell for cell in cells if cell.lower() in MISSING_MARKS}
        numbers = cells - gaps
        if numbers and all(PLAIN_NUMBER.fullmatch(cell.lstrip()) for cell in numbers):
            is_whole = all(cell.lstrip(" -").isdigit() for cell in numbers)
            is_long = is_whole and any(len(cell.lstrip(" -")) > 15 for cell in numbers)
            columns[index] = _Plain(pl.Int64 if is_long else pl.Float64, gaps - {""}, is_whole and not is_long)
    return columns


def _read_regular(
    text: bytes, skipped: int, start: int, mark: str, layout: Layout, attempts: list[dict[int, _Plain]]
) -> list[pl.Series] | None:
    """polars' reader, where every row has the same fields. It would fill a short row in silence."""
    has_quotes = text.find(b'"', start) >= 0
    if has_quotes and text.find(f'{mark} "'.encode(), start) >= 0:
        return None
    for numeric in attempts:
        gaps = sorted(set().union(*(column.gaps for column in numeric.values())))
        schema = {str(index): numeric[index].dtype if index in numeric else pl.String for index in range(layout.width)}
        try:
            frame = pl.read_csv(
                text, has_header=False, separator=mark, skip_lines=skipped, schema=schema, null_values=gaps or None
            )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):  # it panics at a lone quote
            continue
        if any(column.may_lose_digits and are_beyond_floats(frame[:, index]) for index, column in numeric.items()):
            continue
        if LABEL_MARKS.intersection(gaps) and any(one.dtype == pl.String and one.has_nulls() for one in frame):
            continue  # the NA of a column of text may be a country
        if has_quotes and frame.height < _count(text, "\n", start):
            return None  # a quote may have swallowed rows
        if frame.to_series(-1).has_nulls():
            filled_rows = frame.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
            if gaps and filled_rows < frame.height:
                continue  # a row of gaps is a sample, and only as text can it be told from an empty line
            if layout.width > 1 and (has_quotes or _count(text, mark, start) != filled_rows * (layout.width - 1)):
                return None
        return frame.get_columns()
    return None


def _read_ragged(text: bytes, mark: str, layout: Layout, first_line: int, account: Account) -> RawTable:
    """Row by row, noting the rows that do not fit."""
    width = layout.width
    short: list[int] = []
    long: list[int] = []

    def fitted_rows() -> Iterator[list[str | int]]:
        for line, row, is_last in _numbered_rows(text, mark, first_line - 1):
            if is_comment(row):
                continue
            is_long, is_short = len(row) > width and not is_blank(row[width:]), len(row) < filled_width
            is_remark = (is_long or is_short) and (is_blank(row) or kind_of_cell(row[0]) == "word")
            if is_long and not (is_remark and is_last):
                long.append(line)
                continue
            if is_short and not is_remark:
                if is_last and not text.endswith(b"\n"):
                    account.warnings.append(f"The file is cut short in line {line}, which was left out.")
                    continue
                short.append(line)
            yield [*row[:width], *[""] * (width - len(row)), line]

    filled_width = max((index + 1 for index, name in enumerate(layout.names) if name.strip()), default=width)
    schema = {**{str(index): pl.String for index in range(width)}, "line": pl.Int64}
    rows, batches = fitted_rows(), [pl.DataFrame(schema=schema)]
    while batch := list(itertools.islice(rows, BATCH_CELLS // width + 1)):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    frame = pl.concat(batches)

    if len(long) > max(3, 0.05 * frame.height):
        message = (
            f"The table has {width} columns, but there are more fields in {lines_named(long)}. "
            "Check the option separator."
        )
        raise InputError(message, "file")
    if long:
        account.warnings.append(f"There are more than {width} fields in {lines_named(long)}, which had to be left out.")
    if short:
        account.warnings.append(
            f"There are too few fields in {lines_named(short)}. The last columns were taken as missing."
        )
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
