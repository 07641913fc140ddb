"""Marks of a missing value, and labels that only look like them."""

import re

import polars as pl

from estimation.data import names
from estimation.data.cells import FLAGGED_GAP, MISSING_MARKS, SPREADSHEET_ERROR, kind_of_cell
from estimation.data.dataset import COMPLEX
from estimation.data.draft import Draft, DraftColumn, sample_of
from estimation.data.raw import quoted

BUOY_MARK = "MM"  # NDBC's. It also heads their months and stands for Myanmar, so it is a gap only among numbers

# Each way to write labels, with the marks that are then labels too: Namibia, Nadi's airport, sodium, no symptom.
CODE = r"[A-Z][A-Z0-9.]{0,5}"
LABELS = {CODE: ("NA", "ND", "NAN", "NAT", "NIL"), r"[A-Z][a-z].*|[A-Z]": ("Na", "Nd", "Nan", "Nat", "Nil", "None")}
LABELS |= {r"[a-z][a-z _-]+": ("none", "nil"), r"[A-Z][A-Z _-]+": ("NONE", "NIL")}
LABEL_MARKS = frozenset(mark for marks in LABELS.values() for mark in marks)


def without_marks(draft: Draft, column: DraftColumn, cells: pl.Series) -> pl.Series:
    marks = [*([""] if column.wanted == "text" else MISSING_MARKS), *draft.options.missing_marks]
    is_gap = cells.str.to_lowercase().is_in(marks)
    if column.wanted != "text":
        is_gap |= cells.str.contains(f"^(?:{SPREADSHEET_ERROR}|{FLAGGED_GAP})$")
        is_gap |= _is_declared(draft, column, cells)
    return cells.set(is_gap.fill_null(False), None)


def _is_declared(draft: Draft, column: DraftColumn, cells: pl.Series) -> pl.Series | bool:
    """Words that the file names as its gaps, among values. Numbers that it names are sentinels."""
    words = [mark for mark in draft.table.declared_gaps if kind_of_cell(mark) == "word"]
    if not words or not (is_declared := cells.is_in(words).fill_null(False)).any():
        return False
    if "word" in map(kind_of_cell, sample_of(cells.filter(~is_declared))):
        return False
    draft.note(column, f"{quoted(cells.filter(is_declared)[0])} is a gap, as the file says")
    return is_declared


def restore_labels(draft: Draft, column: DraftColumn, written: pl.Series) -> None:
    """NA is a country beside NO and ZA, and None is an answer beside Mild and Severe."""
    is_empty = not column.values.count()
    if column.wanted or column.values.null_count() == written.null_count() or not (column.holds == "word" or is_empty):
        return
    found = set(written.filter(written.is_in(list(LABEL_MARKS))).unique())
    others = {cell for cell in sample_of(column.values) if cell.lower() not in ("true", "false")}
    labels = sorted(
        mark
        for mark in found
        if mark.lower() not in draft.options.missing_marks and _is_label(mark, others, column.name, is_empty)
    )
    if labels:
        column.values, column.holds = written.zip_with(written.is_in(labels).fill_null(False), column.values), "word"
        draft.note(column, f"{quoted(labels[0])} is kept as a label. The option missing can make it a gap")


def _is_label(mark: str, others: set[str], name: str, is_alone: bool) -> bool:
    if is_alone:
        return mark == "NA" and names.says_country(name)
    for style, marks in LABELS.items():
        if mark in marks and others and all(re.fullmatch(style, other) for other in others):
            # R writes NA among labels of any kind.
            return style != CODE or len(mark) in map(len, others) or names.says_country(name)
    return False


def blank_buoy_marks(draft: Draft) -> None:
    """A column of nothing else is empty if another column has the mark too."""
    marked = [one for one in draft.columns if one.holds == "number" and (one.values == BUOY_MARK).any()]
    for column in marked:
        blanked = column.values.replace(BUOY_MARK, None)
        if blanked.count() or len(marked) > 1 or column.wanted:
            column.values = blanked
        else:
            column.holds = "word"


def blank_numbers(draft: Draft, column: DraftColumn) -> None:
    """NaN, infinity, and the numbers that the option `missing` names."""
    if column.values.dtype == COMPLEX:
        parts = [_finite(draft, column.name, part) for part in column.values.struct.unnest()]
        column.values = pl.DataFrame(parts).to_struct()
    elif column.values.dtype.is_numeric():
        column.values = _finite(draft, column.name, column.values)


def _finite(draft: Draft, name: str, values: pl.Series) -> pl.Series:
    if values.dtype == pl.Float64 and not values.is_finite().all():
        if len(rows := values.is_infinite().fill_null(False).arg_true()):
            draft.warn(f"“{name}” is infinite in {draft.places(rows)}, which was treated as missing.")
        values = values.set(~values.is_finite().fill_null(True), None)
    if numbers := numbers_among(draft.options.missing_marks):
        values = values.set(values.cast(pl.Float64).is_in(numbers).fill_null(False), None)
    return values


def numbers_among(marks: list[str]) -> list[float]:
    if not marks:
        return []
    cells = pl.Series([mark.replace(",", ".").replace("−", "-") for mark in marks])
    return cells.cast(pl.Float64, strict=False).drop_nulls().drop_nans().to_list()
