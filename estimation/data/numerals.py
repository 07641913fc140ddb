"""Numbers as people write them. Each pattern here suits both Python's and polars' regular expressions."""

import re
import unicodedata
from typing import Any

import polars as pl

from estimation.data.options import Decimal

# A currency or a percent sign is dropped, and the number kept as it was written.
_CURRENCY = r"[$€£¥₹₽₩₺]|USD|EUR|GBP|CHF|JPY"
DECORATION = rf"^(?:[A-Z]{{1,2}}\$|{_CURRENCY})\s*|\s*(?:{_CURRENCY}|%|kr|zł)$"
SUFFIXES = {"K": "e3", "k": "e3", "M": "e6", "B": "e9", "T": "e12"}
_SUFFIX = f"[{''.join(SUFFIXES)}]"
_TAIL = rf"(?:[eEdD][-+]?[0-9]+|{_SUFFIX})?$"
EXACT_IN_A_FLOAT = 2**53


def _pattern(decimal: str, group: str) -> str:
    # The second form of groups is India's: 12,34,567.
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    )
    return rf"^[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_TAIL}"


PATTERNS: dict[Decimal, str] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
INFINITE = r"(?i)^[-+]?(?:inf|infinity|∞)$"

_REAL = r"(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?|[nN]a[nN]"
COMPLEX_PATTERN = rf"^\(?(?:([-+]?(?:{_REAL}))(?:\+?([-+])((?:{_REAL})?)\*?[ijIJ])?|([-+]?(?:{_REAL}))\*?[ijIJ])\)?$"

_ANY_NUMBER = re.compile("|".join(PATTERNS.values()))
_ANY_COMPLEX = re.compile(COMPLEX_PATTERN)


def is_number(cell: str) -> bool:
    if _ANY_NUMBER.match(cell):
        return True
    cell = (
        re.sub(r"^\((.*)\)$", r"\1", unicodedata.normalize("NFKC", cell))
        .replace("’", "'")
        .lstrip("-−–")
        .removesuffix("-")
    )
    return bool(_ANY_NUMBER.match(re.sub(DECORATION, "", cell)) or re.match(INFINITE, cell))


def is_complex(cell: str) -> bool:
    return cell.rstrip(") ").endswith(("i", "j", "I", "J")) and bool(_ANY_COMPLEX.match(cell.replace(" ", "")))


def tidied(cells: pl.Series) -> pl.Series:
    """Without currency and percent signs, wide digits and typographic marks. (5) and 5- are an accountant's −5."""
    if not cells.str.contains(r"[^-+0-9.,eE]|-$").any():
        return cells
    cells = cells.str.normalize("NFKC").str.replace_many({"−": "-", "–": "-", "’": "'"})
    cells = cells.str.replace(r"^\((.*)\)$|^(.*[0-9])-$", "-${1}${2}")
    return cells.str.replace(r"^-([$€£¥₹])", "${1}-").str.replace_all(DECORATION, "")


def decimal_evidence(cells: pl.Series) -> tuple[Decimal | None, str | None]:
    """The decimal mark that these tidied cells prove, if any. And a cell, such as 1,234, that suits both."""
    marked = cells.filter(cells.str.contains_any([".", ","]))
    if marked.is_empty():
        return None, None
    as_point, as_comma = (marked.str.contains(PATTERNS[mark]) for mark in ("point", "comma"))
    points, commas = (as_point & ~as_comma).sum(), (as_comma & ~as_point).sum()
    doubtful = marked.filter(as_point & as_comma)
    example = doubtful[0] if len(doubtful) else None
    # One mistyped cell must not make all the others a thousand times as large.
    if points == commas or 50 * max(points, commas) < len(doubtful):
        return None, example
    return "point" if points > commas else "comma", example


def suffixed(cells: pl.Series) -> pl.Series:
    """The first of these tidied cells to end in each of the `SUFFIXES`."""
    found = cells.filter(cells.str.contains(f"[0-9]{_SUFFIX}$"))
    return found.filter(found.str.tail(1).is_first_distinct())


def without_suffixes(cells: pl.Series) -> pl.Series:
    return cells.str.replace(f"([0-9]){_SUFFIX}$", "${1}")


def parse_numbers(cells: pl.Series, decimal: Decimal) -> pl.Series:
    """Tidied cells as floats, with null for what is no number. Whole numbers keep every digit."""
    numbers = _floats(cells, decimal)
    if not are_beyond_floats(numbers) or not cells.filter(numbers.is_not_null()).str.contains("^-?[0-9]+$").all():
        return numbers
    digits = cells.set(numbers.is_null(), None)
    whole = digits.cast(pl.Int64, strict=False)
    if whole.null_count() == digits.null_count():
        return whole
    # Too long for any integer. As text, identifiers that floats would merge stay apart.
    return digits if numbers.n_unique() < digits.n_unique() else numbers


def are_beyond_floats(numbers: pl.Series) -> bool:
    """Whether any is so large that a float would drop its last digits."""
    least: Any = numbers.min()
    most: Any = numbers.max()
    return least is not None and bool(max(-least, most) >= EXACT_IN_A_FLOAT)


def _floats(cells: pl.Series, decimal: Decimal) -> pl.Series:
    if decimal == "point" and (plain := cells.cast(pl.Float64, strict=False)).null_count() == cells.null_count():
        return plain
    marks = {"'": "", " ": "", "d": "e", "D": "e", **SUFFIXES}
    marks |= {",": ""} if decimal == "point" else {".": "", ",": "."}
    cell = pl.col("cell")
    number = (
        pl.when(cell.str.contains(PATTERNS[decimal]))
        .then(cell.str.replace_many(marks).cast(pl.Float64, strict=False))
        .when(cell.str.contains(INFINITE))
        .then(float("inf"))
    )
    return cells.to_frame("cell").select(number).to_series()


def parse_complex(cells: pl.Series) -> pl.DataFrame:
    """1+2j, (1-2j), 1 + 2i, 2i and 1, as columns i and q."""
    compact = cells.str.replace_many({" ": "", "−": "-"}).str.replace_all(",", ".", literal=True)
    parts = compact.str.extract_groups(COMPLEX_PATTERN).struct.unnest()
    real, sign, size, alone = (pl.col(name) for name in parts.columns)
    imaginary = pl.coalesce(sign + size.replace("", "1"), alone, pl.when(real.is_not_null()).then(pl.lit("0")))
    real = pl.coalesce(real, pl.when(alone.is_not_null()).then(pl.lit("0")))
    return parts.select(i=real, q=imaginary).cast(pl.Float64, strict=False)
