"""From a format's raw columns to numbers, complex numbers, times and text."""

import re
from collections import Counter

import polars as pl

from estimation.core.errors import InputError
from estimation.data import angles, dates, gaps, limits, numerals, quantities, sentinels, stamps, time_parts, times
from estimation.data.cells import CellKind, kind_of_cell
from estimation.data.dataset import COMPLEX, Dataset, kind_of
from estimation.data.draft import JUDGED_CELLS, Draft, DraftColumn, sample_of
from estimation.data.names import clean_names
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.stated_time import stated_time

MOST_WARNINGS = 20
WANTED_CELLS: dict[str, CellKind] = {"number": "number", "complex": "complex", "text": "word"}


def interpret(table: RawTable, options: ReadOptions, account: Account) -> Dataset:
    draft = _draft(table, options, account)
    times.attach_fields(draft)
    _judge(draft)
    angles.parse(draft)
    quantities.parse(draft)
    times.parse_dates(draft)
    for column in draft.columns:
        if column.holds == "complex":
            draft.replace(column, numerals.parse_complex(column.values), "complex number")
        gaps.blank_numbers(draft, column)
    sentinels.blank(draft)
    angles.apply_hemispheres(draft)
    stamps.convert(draft)
    times.parse_clocks(draft)
    angles.split_pairs(draft)
    time_parts.join(draft)
    times.keep_nanoseconds(draft)
    series = [_finished(draft, column) for column in draft.columns]
    warnings = account.warnings
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS:,} more warnings are not shown."]
    time, sampling = stated_time(series, table, options, account)
    return Dataset(pl.DataFrame([*series, *time]), account.details, tuple(warnings), account.choices, sampling)


def _draft(table: RawTable, options: ReadOptions, account: Account) -> Draft:
    columns = [
        DraftColumn(name, _plain(values), is_unnamed=not name.strip(), nanoseconds=times.nanoseconds_of(values))
        for name, values in zip(table.names, table.columns, strict=True)
    ]
    # A trailing separator makes a column with neither name nor values.
    columns = [column for column in columns if not (column.is_unnamed and _is_empty(column.values))]
    if not columns or not len(columns[0].values):
        raise InputError("The file has no rows of data.", "file")
    limits.check_shape(len(columns[0].values), len(columns))
    times.name_clocks(columns)
    names = clean_names([column.name for column in columns])
    wanted = {choose("types", reference, names): kind for reference, kind in options.types.items()}
    for column, name in zip(columns, names, strict=True):
        column.name, column.wanted = name, wanted.get(name)
    account.offer("missing", "types")
    return Draft(table, options, account, columns)


def _judge(draft: Draft) -> None:
    """Decide what each column of text holds."""
    for column in draft.columns:
        if column.wanted == "text" and column.values.dtype != COMPLEX:
            column.values = column.values.cast(pl.String)
        if not column.is_text or times.parse_iso(column):
            continue
        written = column.values.str.strip_chars()
        column.values = gaps.without_marks(draft, column, written)
        column.holds = _usual_kind(column)
        gaps.restore_labels(draft, column, written)
    gaps.blank_buoy_marks(draft)


def _usual_kind(column: DraftColumn) -> CellKind:
    """By the majority of a sample."""
    sample = [cell for cell in sample_of(column.values) if cell != gaps.BUOY_MARK]
    counts = Counter(map(kind_of_cell, sample))
    if counts["complex"] > 0.1 * counts["number"]:
        counts["complex"] += counts.pop("number", 0)
    words = counts.pop("word", 0)
    usual, count = max(counts.items(), key=lambda item: item[1], default=("number", 0))
    if column.wanted:
        return WANTED_CELLS.get(column.wanted) or ("number" if usual == "number" and count else "date")
    # A sensor that is mostly out of order repeats one word among its many values.
    distinct = Counter(map(kind_of_cell, set(sample)))
    has_values = count >= words or distinct[usual] > 2 * distinct["word"] + 3
    return usual if has_values and not _are_codes(column.values.drop_nulls()) else "word"


def _finished(draft: Draft, column: DraftColumn) -> pl.Series:
    values, wanted = column.values, column.wanted
    if wanted == "complex" and values.dtype.is_numeric():
        values = pl.DataFrame({"i": values, "q": values * 0}).cast(pl.Float64).to_struct()
    if values.dtype == pl.Float64 and _is_whole(values):
        values = values.cast(pl.Int64)
    values = dates.as_days_if_whole(values)
    if wanted and kind_of(values) != ("time" if wanted in stamps.COUNTS else wanted):
        raise InputError(f"The values of “{column.name}” cannot be read as {wanted}.", "options.types")
    if not wanted and column.first_cell and re.fullmatch(r"(?i)date(time)?|time(stamp)?", column.name):
        draft.warn(
            f"“{column.name}” was left as text: {quoted(column.first_cell)} is no spelling of a date known here."
        )
    return values.alias(column.name)


def _plain(values: pl.Series) -> pl.Series:
    """One type for each kind of value, whatever the format had."""
    kind = values.dtype
    if kind == pl.Null:
        return values.cast(pl.Float64)
    if kind == pl.Duration:
        return values.dt.total_microseconds() / 1e6
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        local = values.dt.replace_time_zone(None)
        values = local if (local == local.dt.truncate("1d")).all() else values  # local midnights keep their day
    if kind in (pl.Datetime, pl.Date):
        return dates.in_calendar(values.dt.timestamp("us"))
    if kind.is_integer() and kind != pl.Int64 and numerals.are_beyond_floats(values):
        return values.cast(pl.String)
    if kind.is_numeric():
        return values if kind == pl.Int64 else values.cast(pl.Float64)
    return values if kind == COMPLEX else values.cast(pl.String)


def _is_empty(values: pl.Series) -> bool:
    return values.null_count() == len(values) or (values.dtype == pl.String and not values.str.contains(r"\S").any())


def _is_whole(values: pl.Series) -> bool:
    def check(some_values: pl.Series) -> bool:
        return bool(((some_values == some_values.round()) & (some_values.abs() < numerals.EXACT_IN_A_FLOAT)).all())

    return values.count() > 0 and check(values.head(JUDGED_CELLS)) and check(values)


def _are_codes(cells: pl.Series) -> bool:
    """Identifiers of one length, such as 3c4591 beside 400123, some of which only look like numbers."""
    if len(cells) < 2 or not re.fullmatch(r"[0-9A-Za-z]{4,}", cells[0]) or cells.str.len_bytes().n_unique() > 1:
        return False
    return bool(cells.str.contains("^[0-9A-Fa-f]+$").all() and cells.str.contains("[A-Fa-f]").sum() > 1)
