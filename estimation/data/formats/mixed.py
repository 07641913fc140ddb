"""Columns from formats in which each cell has a type of its own."""

import json
from datetime import date, time, timedelta
from typing import Any

import polars as pl

from estimation.data.numerals import EXACT_IN_A_FLOAT


def mixed_column(cells: list[Any]) -> pl.Series:
    """Numbers if every cell is one. Otherwise text, to be interpreted as a text file's is."""
    if all(cell is None or cell == "" or type(cell) is float or _fits_a_float(cell) for cell in cells):
        return pl.Series([None if cell is None or cell == "" else float(cell) for cell in cells], dtype=pl.Float64)
    return pl.Series([cell_text(cell) for cell in cells], dtype=pl.String)


def _fits_a_float(cell: Any) -> bool:
    return type(cell) is int and abs(cell) < EXACT_IN_A_FLOAT


def cell_text(cell: Any) -> str | None:
    if cell is None:
        return None
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode().replace("\0", "")
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    return json.dumps(cell) if isinstance(cell, list | dict) else str(cell)
