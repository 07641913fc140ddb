"""The opening lines of a text file, from which its separator and its layout are judged."""

import io
import re

from estimation.core.errors import InputError
from estimation.data.cells import kind_of_cell
from estimation.data.options import MOST_LEADING_LINES, ReadOptions

MOST_LINE_BYTES = 2**20


def opening_lines(text: bytes, options: ReadOptions) -> list[str]:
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


def are_quoted_whole(lines: list[str]) -> bool:
    """Excel saves a file so, if it opened it with another separator and put each line in one cell."""
    filled = [line for line in lines if line]
    is_one_cell = all(re.fullmatch(r'"(?=.*[,;\t])(?:[^"]|"")*+"', line) for line in filled)
    if not is_one_cell or len(filled) < 2:
        return False
    first, last = filled[0][1:-1], filled[-1][1:-1]
    return kind_of_cell(first) == kind_of_cell(last) == "word" and bool(re.search(r"[0-9]", last))


def joined_at_quotes(lines: list[str]) -> list[str]:
    """A record with line ends in a quoted cell stands on its first line, and leaves its others empty."""
    records = list(lines)
    for index, line in enumerate(records):
        if line.count('"') % 2 and re.search(r'(^|[,;|\t])"([^"]|"")*+$', line):
            for end in range(index + 2, min(index + 50, len(records)) + 1):
                if (joined := " ".join(records[index:end])).count('"') % 2 == 0:
                    records[index:end] = [joined, *[""] * (end - index - 1)]
                    break
    return records
