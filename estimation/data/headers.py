"""Which of the rows above a table's values are its header, and the names that they give."""

import re
from collections import Counter

from estimation.data.cells import kind_of_cell
from estimation.data.names import BRACKETED, says_time
from estimation.data.rows import COMMENT_MARK, JUDGED_COLUMNS, Row, filled_width, is_blank, is_comment

LONGEST_LONE_NAME = 80
MOST_RULES = 4
OTHER_MARK = re.compile(r"[!;*@]|[A-Za-z]+:")  # before a row of names
LIST_OF_NAMES = re.compile(r"(?i)^!?\s*(?:columns?|fields|names|variables|format|header)\s*[:=]\s*")
NUMBERED_NAME = re.compile(r"(?i)[#%/]+\s*col(?:umn)?\.?\s*([0-9]{1,3})\s*[-:.=)]?\s*(\S.*)")
# Words that a remark has and a row of names has not. "from", "to", "in" and "on" serve as names too.
PROSE = re.compile(
    r"(?i)\b(the|of|with|by|for|and|this|these|is|are|was|were|generated|exported|written|recorded|saved"
    r"|copyright|data|file|results|measurements|readings|samples|values|version)\b(?![-_])"
)
UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[%°$€£]|[-=]+|[kmµun]?(s|m|g|v|hz|pa)|k?m/[sh].?|deg.{0,2}|°[cf]|rad(/s)?|db.?|usd|eur|gbp"
    r"|y+[-/]m+[-/]d+|(unit|sec|second|volt|degree|knot|meter|metre|count)s?|feet|ft|percent|yr|mo|dy|hr|mn"
)


def header_rows(rows: list[Row], first_data_row: int, width: int, body: list[Row]) -> list[int]:
    """The block of rows just above the values that are as wide as the table."""
    counts = {width, width - len(clocks_after_dates(body))}
    block: list[int] = []
    for index in range(min(first_data_row, len(rows)) - 1, -1, -1):
        row = rows[index]
        lacks_names = all(are_units(uncommented(rows[found], width)) for found in block)
        if is_comment(row):
            # NumPy writes its header as a comment, and others draw a line under that.
            between = rows[index + 1 : min([*block, first_data_row])]
            if lacks_names and len(between) <= MOST_RULES:
                cells = uncommented(row, width)
                # Set off by an empty line, a few words are a title unless they name a time or a unit.
                is_plain = any(says_time(cell) or BRACKETED.search(cell) for cell in cells[:JUDGED_COLUMNS])
                is_next = all(_is_rule(line) or (is_plain and is_blank(line)) for line in between)
                if is_next and len(cells) in counts and _are_names(cells):
                    block.insert(0, index)
        elif is_blank(row):
            if not lacks_names:
                break
        elif width == 1:
            if not lacks_names or len(row[0]) > LONGEST_LONE_NAME or re.match(r"\s*\d+\s+\d", row[0]):
                break
            block.insert(0, index)
        elif len(row) >= max(2, min(width - 1, *counts)):
            block.insert(0, index)
        elif block:
            break
    return block


def names_from(header: list[Row], width: int) -> tuple[list[str], int]:
    """The names, and which row of the header gave them: the one that best tells the columns apart."""
    if not header:
        return [], 0
    header = [[cell.strip() for cell in uncommented(row, width)] for row in header]
    widest = max(map(len, header))
    rows = [[*row, *[""] * widest][:widest] for row in header]
    # Under pandas' column levels, a last row holds nothing but the name of the index.
    has_index_row = len(rows) > 1 and filled_width(rows[-1]) == 1 < max(map(filled_width, rows))

    def merit(index: int) -> tuple[bool, int, int, bool, int]:
        row = rows[index][:width]
        filled = [cell for cell in row if cell]
        is_units = are_units(row) and any(sum(map(bool, above)) >= len(filled) for above in rows[:index])
        distinct = len({cell for cell in row[1:] if cell} | {row[0]})  # the corner is often empty
        words = sum(not (re.match(r"[-+]?\d", cell) or (len(cell) > 1 and UNIT.fullmatch(cell))) for cell in filled)
        names_time = any(map(says_time, filled[:JUDGED_COLUMNS]))
        return not is_units, distinct, words, names_time, -index if has_index_row else index

    best = max(range(len(rows)), key=merit)
    names = [name or next((row[column] for row in rows if row[column]), "") for column, name in enumerate(rows[best])]
    # Siglent's row Source names the channels, and only the row of units names the time.
    if has_index_row or (names[0] == "Source" and rows[-1][0] == "Second"):
        names[0] = rows[-1][0]
    if len(rows) > 1:
        names = _with_groups(names, rows, best)
    return names[: max(len(header[best]), width if len(rows) > 1 else 0)], best


def uncommented(row: Row, width: int) -> Row:
    """A mark that has a column to itself is a name, as # is for a row's number."""
    if not is_comment(row):
        return row[1:] if len(row) == width + 1 and OTHER_MARK.fullmatch(row[0]) else row
    first = COMMENT_MARK.sub("", row[0], count=1)
    cells = [first, *row[1:]] if first else row[1:] if len(row) > width else row
    if (named := LIST_OF_NAMES.sub("", cells[0])) != cells[0]:
        cells = [named, *cells[1:]] if named else cells[1:]
    if len(cells) == 1 < width:  # written with another separator than the values
        readings = (re.split(mark, cells[0].strip()) for mark in (r"\s*[,;|]\s*", r"\s{2,}|\t", r"\s+"))
        cells = next((names for names in readings if len(names) == width), cells)
    if len(cells) > 1 and all(cell.endswith(",") for cell in cells[:-1]):
        cells = [cell.removesuffix(",") for cell in cells]
    unnumbered = [re.sub(rf"^\s*(?:{place}[:.]|[(\[]{place}[)\]])", "", cell) for place, cell in enumerate(cells, 1)]
    return unnumbered if all(map(str.__ne__, cells, unnumbered)) and cells else cells or row


def clocks_after_dates(body: list[Row]) -> list[int]:
    """The columns that hold the time of day of the date before them. One name often stands over the two."""
    row = max(body[-3:], key=len, default=[])[:JUDGED_COLUMNS]
    places = [place for place in range(1, len(row)) if ":" in row[place] and kind_of_cell(row[place]) == "clock"]
    return [place for place in places if kind_of_cell(row[place - 1]) == "date"]


def listed_names(rows: list[Row], width: int) -> list[str]:
    """From comments that number the columns, one to a line: "# Column 2: height"."""
    found = [NUMBERED_NAME.fullmatch(" ".join(row)[:200].strip()) for row in rows if is_comment(row)]
    listed = [match for match in found if match]
    is_whole = width > 1 and [int(match[1]) for match in listed] == list(range(1, width + 1))
    return [match[2] for match in listed] if is_whole else []


def _with_groups(names: list[str], rows: list[Row], named_row: int) -> list[str]:
    """Repeated names, told apart by the other rows of the header."""
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    for row in rows[:named_row]:  # a group's name stands over its first column alone
        for column in range(1, len(row)):
            row[column] = row[column] or row[column - 1]
    return [
        " ".join(filter(None, (row[column] for row in rows))) if name in repeated else name
        for column, name in enumerate(names)
    ]


def _is_rule(row: Row) -> bool:
    return not is_blank(row) and not any(re.search(r"\w", cell) for cell in row)


def are_units(row: Row) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    return 2 * sum(bool(UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def _are_names(cells: Row) -> bool:
    """And not a sentence."""
    remarks = sum(bool(PROSE.search(BRACKETED.sub("", cell))) for cell in cells)
    return (
        4 * remarks < len(cells)
        and not _is_rule(cells)
        and all(kind_of_cell(cell) == "word" and cell[-1] not in ".:," for cell in cells)
        and all(len(BRACKETED.sub("", cell).split()) <= 2 for cell in cells)
    )
