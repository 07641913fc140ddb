"""Columns of dates and clocks that are written as text."""

import re
from itertools import pairwise

import polars as pl

from estimation.data import clocks, dates, names, zones
from estimation.data.draft import Draft, DraftColumn
from estimation.data.options import DATE_ORDER_LABELS
from estimation.data.raw import quoted

HALF_OF_DAY = r"(?i)^\s*([ap])\.?m\.?\s*$"
ENDS_IN_CLOCK = r"[0-9]:[0-5][0-9](?:[.,][0-9]+)?$"
NANOSECONDS = r":[0-5][0-9][.,]([0-9]{1,9})"


def name_clocks(columns: list[DraftColumn]) -> None:
    """Between blanks, "10:00 AM" is two fields under one name, which belongs to the first."""
    for clock, half in pairwise(columns):
        if clock.is_unnamed and _is_half_of_day(clock, half) and names.says_time(half.name):
            clock.name, clock.is_unnamed, half.name = half.name, False, "AM/PM"


def attach_fields(draft: Draft) -> None:
    """AM or PM in a field of its own goes with the time before it. So does a zone, if it changes."""
    for clock, field in draft.neighbours():
        if clock.wanted == "text":
            continue
        is_zone = zones.is_zone(field.first_cell.lower()) and dates.is_date(clock.first_cell)
        if is_zone and re.search(ENDS_IN_CLOCK, clock.first_cell):
            found = field.values.drop_nulls().str.strip_chars().str.to_lowercase().unique()
            is_zone = len(found) > 1 and all(map(zones.is_zone, found))
        else:
            is_zone = False
        if is_zone or _is_half_of_day(clock, field):
            cells = clock.values.str.strip_chars()
            has_clock = (cells.str.contains(ENDS_IN_CLOCK) & field.values.is_not_null()).fill_null(False)
            clock.values = (cells + " " + field.values.str.strip_chars()).zip_with(has_clock, cells).str.strip_chars()
            draft.note(field, f"Applied to the times in “{clock.name}”")


def _is_half_of_day(clock: DraftColumn, field: DraftColumn) -> bool:
    if not (re.match(HALF_OF_DAY, field.first_cell) and re.search(ENDS_IN_CLOCK, clock.first_cell)):
        return False
    # Beside a clock of 24 hours, it is only a label.
    return not clock.values.str.contains(r"(?:^|[\sT])(?:1[3-9]|2[0-4]):").any()


def parse_iso(column: DraftColumn) -> bool:
    """The quick way, and whether it served."""
    if column.wanted not in (None, "time") or (parsed := dates.parse_iso(column.values)) is None:
        return False
    column.nanoseconds = _written_nanoseconds(column, parsed)
    column.values = parsed
    return True


def parse_dates(draft: Draft) -> None:
    for column in draft.columns:
        if column.holds == "date":
            _parse_dates(draft, column)


def _parse_dates(draft: Draft, column: DraftColumn) -> None:
    parsed = dates.parse_dates(column.values, draft.options.date_order)
    if parsed.order:
        draft.account.offer("date_order")
        draft.account.details["Order of dates"] = DATE_ORDER_LABELS[parsed.order]
    if parsed.doubt:
        day = parsed.values.filter(column.values == parsed.doubt).drop_nulls()
        reading = f"{day[0].day} {day[0]:%B %Y}" if len(day) else "no date"
        draft.warn(
            f"The dates in “{column.name}” are ambiguous: {quoted(parsed.doubt)} was read as {reading}. "
            "If that is wrong, set the option date_order."
        )
    if parsed.has_short_years:
        draft.warn(f"The years in “{column.name}” have two digits, and were taken to lie {dates.SHORT_YEARS}.")
    if parsed.is_half_swapped:
        draft.warn(
            f"“{column.name}” mixes two spellings of dates, and one has no day past the 12th. "
            "A spreadsheet may have swapped its days and months."
        )
    if parsed.unknown_zone:
        zone = quoted(parsed.unknown_zone)
        draft.warn(f"The time zone {zone} in “{column.name}” is unclear, so times stand as written.")
    if parsed.lacks_some_zones:
        draft.warn(f"Some times in “{column.name}” have no zone, and were given that of the rows before them.")
    if parsed.has_zones:
        draft.note(column, "Converted to UTC")
    column.nanoseconds = _written_nanoseconds(column, parsed.values)
    draft.replace(column, parsed.values.to_frame(), "date")


def parse_clocks(draft: Draft) -> None:
    for column in draft.columns:
        column.values = dates.as_days_if_whole(column.values)
    for place, column in enumerate(draft.columns):
        if column.holds == "clock":
            _parse_clock(draft, column, _dates_beside(draft, place))


def _dates_beside(draft: Draft, place: int) -> DraftColumn | None:
    """The dates that a time of day belongs to: those just before it, or the only ones to a column called time."""
    dated = [column for column in draft.columns if column.values.dtype == pl.Date]
    if place and draft.columns[place - 1].values.dtype == pl.Date:
        return draft.columns[place - 1]
    return dated[0] if len(dated) == 1 and names.says_clock(draft.columns[place].name) else None


def _parse_clock(draft: Draft, column: DraftColumn, days: DraftColumn | None) -> None:
    """A time of day joins its dates. On its own it becomes seconds, counted on where the clock starts again."""
    written = DraftColumn(column.name, column.values)
    times, is_of_day = clocks.parse_clock(column.values)
    draft.replace(column, times.to_frame(), "time of day")
    if column.holds == "word":
        return
    if is_of_day and days:
        days.values = dates.in_calendar(days.values.cast(dates.MICROSECONDS).to_physical() + times.fill_null(0))
        days.nanoseconds = _written_nanoseconds(written, days.values)
        draft.note(days, f"Joined with the times of day in “{column.name}”")
    else:
        column.time_of_day = times if is_of_day else None
        times, turn = clocks.counted_on(times, is_of_day)
        column.nanoseconds = _written_nanoseconds(written, times)
        if turn:
            draft.warn(
                f"The clock in “{column.name}” starts again {turn}, and was counted on. "
                "To keep it as written, set the column to text in the option types."
            )
    column.values = (times / clocks.SECOND).round(6)
    draft.note(column, "Seconds since midnight" if is_of_day else "Seconds")


def nanoseconds_of(values: pl.Series) -> pl.Series | None:
    """Of a column that a format gives as times or as lengths of time."""
    is_fine = isinstance(values.dtype, pl.Datetime | pl.Duration) and values.dtype.time_unit == "ns"
    return values.to_physical() if is_fine else None


def _written_nanoseconds(written: DraftColumn, times: pl.Series) -> pl.Series | None:
    """The times in full, if the text has more than six decimals of a second."""
    ends = pl.concat([written.values.head(100), written.values.tail(100)])
    if times.dtype == pl.Date or not ends.str.contains(r":[0-5][0-9][.,][0-9]{7}").any():
        return None
    fractions = written.values.str.extract(NANOSECONDS).fill_null("").str.pad_end(9, "0").cast(pl.Int64)
    seconds = (times.to_physical() - fractions // 1_000 + clocks.SECOND // 2) // clocks.SECOND
    return seconds * 10**9 + fractions


def keep_nanoseconds(draft: Draft) -> None:
    """Times are kept to the microsecond. Where that merges some, a new column tells them apart."""
    for column in list(draft.columns):
        exact = column.nanoseconds
        if exact is None or column.is_text or not (exact % 1_000 != 0).any():
            continue
        if (merged := exact.n_unique() - column.values.n_unique()) > 0:
            seconds = draft.append(f"{column.name} in seconds", (exact - exact.min()) / 1e9)
            draft.warn(
                f"Times are kept to the microsecond, so {merged:,} in “{column.name}” merged with others. "
                f"The new column “{seconds.name}” counts from the earliest, and keeps them apart."
            )
