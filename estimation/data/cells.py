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


def kind_of_cell(cell: str) -> CellKind:
    cell = cell.strip()
    if not cell:
        return "empty"
    if len(cell) > 80:
        return "word"
    if cell.lower() in MISSING_MARKS or (cell[0] == "#" and re.fullmatch(SPREADSHEET_ERROR, cell)):
        return "missing"
    if numerals.is_number(cell):
        return "number"
    if dates.is_date(cell):
        return "date"
    if numerals.is_complex(cell):
        return "complex"
    return "clock" if clocks.is_clock(cell) else "word"
