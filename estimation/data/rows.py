"""Rows of cells as a text file or a sheet has them, before the table is found."""

import re
from collections import Counter

from estimation.data.cells import SPREADSHEET_ERROR, CellKind

Row = list[str]

JUDGED_COLUMNS = 40
JUDGED_ROWS = 60
COMMENT_MARK = re.compile(r"\s*(?:#+|%+|//|```\w*)\s*")


def is_comment(row: Row) -> bool:
    if not row or not COMMENT_MARK.match(row[0]):
        return False
    # A spreadsheet saves ######## for a value that is too wide for its column.
    is_too_wide = row[0].startswith("####") and not row[0].strip("#") and any(re.search(r"\d", cell) for cell in row)
    return not (is_too_wide or re.fullmatch(SPREADSHEET_ERROR, row[0].strip()))


def is_blank(row: Row) -> bool:
    return not any(cell.strip() for cell in row)


def filled_width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def body_of(rows: list[Row]) -> list[Row]:
    """The last rows of an opening, which titles and headers are least likely to be among."""
    filled = [row for row in rows if not is_blank(row) and not is_comment(row)]
    return filled[len(filled) // 3 if len(filled) > 2 else len(filled) - 1 :][-JUDGED_ROWS:]


def usual_width(rows: list[Row]) -> int:
    return max(Counter(map(len, rows)).items(), key=lambda item: (item[1], item[0]), default=(0, 0))[0]


def usual_kind(kinds: list[CellKind]) -> CellKind:
    counts = Counter(kind for kind in kinds if kind not in ("empty", "missing"))
    return max(counts, key=lambda kind: (counts[kind], kind != "word"), default="empty")


def first_of_size(sizes: list[int]) -> int:
    """The place of the first sheet or table, unless it is small enough beside another to be a cover or notes."""
    largest = max(sizes)
    return next(place for place, size in enumerate(sizes) if 5 * size > largest or not largest)
