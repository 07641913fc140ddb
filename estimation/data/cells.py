"""What one cell of text looks like."""

import re
from typing import Literal

from estimation.data import clocks, dates, numerals

CellKind = Literal["empty", "missing", "number", "complex", "date", "clock", "word"]
VALUE_KINDS = ("number", "complex", "date", "clock")

# Each language has its own: #VALUE! is #WERT! and #¡VALOR!.
SPREADSHEET_ERROR = r"#(?:(?i:n/?a(?: .{1,20})?|n/?[vd])|[¡¿]?[A-ZА-Я/0]{3,9}[!?]|Н/Д)"
MISSING_MARKS = frozenset(
    (
        *("", ".", "..", "...", "-", "--", "–", "—", "?", ":", "\\n"),
        *("na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "nd", "null", "none", "nil", "missing"),
        *("#n/a", "#n/a n/a", "#na", "#nv", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"),
        *("1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"),
    )
)
# Statistical offices mark values as provisional, estimated, revised and so on: 5.2 p, 5.2 be, 12.3E, 5.2(r), 5.2*.
FLAG = r"[bcdefinprsuz]{1,3}|[AEFPR]|\((?:[A-Za-z]{1,3})\)|\[[A-Za-z0-9]{1,3}\]|[*†‡]{1,3}"
NO_FLAG = r"[0-9](?: bn|[a-z]{2,3}|[bcdfinsuz])$"  # billions, imaginary parts, versions and the like
FLAGGED_GAP = r": ?(?:[a-z]{1,4}|[a-z]{0,3} ?@[A-Z])|\[[cxz]\]|\((?:NA|D|X)\)"
# Only with decimals, since "2020 e" and "10d" head columns. The same goes for positions.
ANNOTATED = re.compile(rf"-?[0-9][0-9,]{{0,20}}\.[0-9]+(?: ?(?:{FLAG})|°?[NSEW])")


def kind_of_cell(cell: str) -> CellKind:
    cell = cell.strip()
    if not cell:
        return "empty"
    if len(cell) > 80:
        return "word"
    if cell.lower() in MISSING_MARKS or (cell[0] == "#" and re.fullmatch(SPREADSHEET_ERROR, cell)):
        return "missing"
    if cell[0] in ":[(" and re.fullmatch(FLAGGED_GAP, cell):
        return "missing"
    if numerals.is_number(cell) or (ANNOTATED.fullmatch(cell) and not re.search(NO_FLAG, cell)):
        return "number"
    if dates.is_date(cell):
        return "date"
    if numerals.is_complex(cell):
        return "complex"
    return "clock" if clocks.is_clock(cell) else "word"
