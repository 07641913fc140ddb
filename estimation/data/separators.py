"""Telling what stands between the fields of a text file."""

import csv
import re
from collections import Counter

from estimation.data.cells import ANNOTATED, kind_of_cell
from estimation.data.options import SEPARATORS, Separator
from estimation.data.raw import Account, quoted
from estimation.data.rows import JUDGED_COLUMNS, Row, body_of, is_blank, is_comment, usual_width

MARKS: tuple[Separator, ...] = ("tab", "semicolon", "pipe", "comma")  # between equals, the rarer in text wins
JUDGED_LINES = 30
LONE_NUMBER = re.compile(r"(^|[,;|\t])-?[0-9][0-9.]*($|[,;|\t])")
SPACED_COMPLEX = r"([0-9]) ([-+]) ([0-9][0-9.eE+-]*[ij])"  # as MATLAB prints it
LETTER = re.compile(r"[^\W\d]")


def split(line: str, separator: Separator) -> Row:
    if separator == "blanks":
        line = re.sub(r"^(#+|%+|//) ", r"\1", re.sub(r"[ \t]+", " ", line.strip()))
        line = re.sub(SPACED_COMPLEX, r"\1\2\3", line)
    if '"' not in line:
        return line.split(SEPARATORS[separator])
    try:
        return next(csv.reader([line], delimiter=SEPARATORS[separator], skipinitialspace=True))
    except csv.Error:
        return [line]


def split_all(lines: list[str], separator: Separator) -> list[Row]:
    rows = [split(line, separator) for line in lines]
    if separator == "blanks":
        width = usual_width(body_of(rows))
        rows = [
            _spaced_names(line, width) or row if len(row) > width or "\xa0" in line else row
            for line, row in zip(lines, rows, strict=True)
        ]
    return rows


def _spaced_names(line: str, width: int) -> Row | None:
    """Names with blanks in them, if wider gaps or units in brackets show where each one ends."""
    line = re.sub(r"^(#+|%+|//)\s+", r"\1", line.replace("\xa0", " ").strip())
    readings = (re.split(r"\s{2,}|\t", line), re.findall(r"\S+(?: [(\[].{0,40}?[)\]])?", line))
    return next((row for row in readings if len(row) == width > 1 and _share_of_values(row) == 0), None)


def find_separator(lines: list[str], account: Account) -> Separator:
    """The separator that gives rows of one width, with the most cells that read as values."""
    if lines and (declared := re.match(r'(?i)"?sep=(.)', lines[0])):  # Excel's own convention
        for name in MARKS:
            if SEPARATORS[name] == declared[1]:
                return name
    filled = [line for line in lines if line.strip() and not is_comment([line])]
    body = [line for (line,) in body_of([[line] for line in filled])][-JUDGED_LINES:]
    if not body:
        return "comma"
    headings = [line for line in filled[: max(len(filled) // 3, 1)][:20] if LETTER.search(line)]
    candidates: tuple[Separator, ...] = (*MARKS, "blanks")
    merits = {name: merit for name in candidates if (merit := _merit(name, body, headings)) is not None}

    whole_lines = [split(line, "none")[0] for line in body]
    if _share_of_values(whole_lines) > 0.9:
        # Such as 12,5 or 1 234: one value a line, unless a header says otherwise.
        has_names = kind_of_cell(filled[0]) == "word" and any(
            SEPARATORS[name] in filled[0] for name in MARKS if name in merits
        )
        if (kind_of_cell(body[-1]) in ("date", "complex") and not has_names) or _has_one_name(
            filled[0], headings, list(merits)
        ):
            return "none"
        if "comma" in merits and not any(re.search(r"[^\W\d]{2}|^[^\W\d]", line) for line in filled):
            return _commas_in_bare_numbers(filled, account)
    best = max((name for name in MARKS if name in merits), key=lambda name: merits[name], default=None)
    if best is None:
        return "blanks" if merits.get("blanks", 0) >= max(_share_of_values(whole_lines), 0.01) else "none"
    # Blanks also stand inside dates and text, so they must do clearly better than a mark.
    return "blanks" if merits.get("blanks", 0) > merits[best] + 0.1 else best


def _merit(separator: Separator, body: list[str], headings: list[str]) -> float | None:
    """None if most lines do not have it."""
    rows = [row for line in body if not is_blank(row := split(line, separator))]
    if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    # A quote at one end of a field, or a tab inside it, shows that the line was cut in the wrong place.
    regular = [row for row in rows if is_blank(row[width:]) and len(row) >= width - (not row[-1].strip())]
    regular = [row for row in regular if not any(cell.count('"') % 2 or "\t" in cell.strip() for cell in row)]
    headers = (split(line, separator) for line in headings if not LONE_NUMBER.search(line))
    has_header = any(len(row) == width and _share_of_values(row) == 0 for row in headers)
    cells = [cell for row in rows for cell in row[:JUDGED_COLUMNS]]
    if separator == "tab":  # a blank before a statistical office's flag parts no fields
        cells = [re.sub(r"(?<=[0-9]) [a-z]{1,3}$", "", cell) for cell in cells]
    if separator == "comma":  # where blanks group thousands, commas are decimal marks
        cells = [re.sub(r"^\s*[0-9]+ [0-9]+$", "cut", cell) for cell in cells]
    return (0.1 + 0.9 * _share_of_values(cells) + 0.5 * has_header) * (0.2 + 0.8 * len(regular) / len(rows))


def _share_of_values(cells: Row) -> float:
    # "1.5 b" is more often two fields than a flagged value.
    kinds = ["word" if ANNOTATED.fullmatch(cell.strip()) else kind_of_cell(cell) for cell in cells if cell.strip()]
    return sum(kind != "word" for kind in kinds) / max(len(kinds), 1)


def _has_one_name(first_line: str, headings: list[str], separators: list[Separator]) -> bool:
    """A name may have a blank before its unit, as in "Return (%)"."""
    has_unit = first_line.strip().endswith((")", "]"))
    splits = (split(line, name) for line in headings for name in separators if not (has_unit and name == "blanks"))
    is_name = bool(LETTER.search(first_line)) and kind_of_cell(split(first_line, "none")[0]) == "word"
    return is_name and all(len(row) == 1 for row in splits)


def _commas_in_bare_numbers(lines: list[str], account: Account) -> Separator:
    """Lines such as 12,5 under no header are two whole numbers, or one with a decimal comma."""
    if any(re.search(r",0[0-9]", line) for line in lines):
        return "none"
    account.warnings.append(
        f"Lines such as {quoted(lines[-1])} are ambiguous, and were read as separate columns. "
        "If each is one number, set the option separator to none."
    )
    return "comma"
