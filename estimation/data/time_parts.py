"""A time that a table gives in pieces, joined in a new column: year, month and day, a date and hhmmss, a GPS week."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import polars as pl

from estimation.core.wording import listed
from estimation.data import clocks, dates, names, spacing
from estimation.data.clocks import DAY, HOUR, MINUTE, SECOND
from estimation.data.draft import Draft, DraftColumn
from estimation.data.times import HALF_OF_DAY

Parts = dict[str, DraftColumn]

# Each with its largest value. Hours that are named by their end run to 24.
CLOCK_PARTS = {"hour": (HOUR, 24), "minute": (MINUTE, 59), "second": (SECOND, 60), "millisecond": (1_000, 999)}
GPS_START = 315_964_800 * SECOND
# Totals and annual means stand among the months, as "Annual" or M13.
LEAST_VALID = 0.75
QUARTER = r"^(?:(?:q|qtr|quarter|t|k)[ .]?0?([1-4])|([1-4])(?:q|(?:st|nd|rd|th|\.)? ?(?:qtr|quarter|quartal))?)$"
ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


@dataclass
class _Joined:
    microseconds: pl.Series  # since 1970, or since midnight if there is no date
    sources: list[DraftColumn]
    remarks: list[str] = field(default_factory=list)
    has_date: bool = True

    def add(self, microseconds: pl.Series, *sources: DraftColumn) -> None:
        self.microseconds += microseconds
        self.sources += sources

    @property
    def repeats(self) -> bool:
        return self.microseconds.drop_nulls().n_unique() < self.microseconds.count()


def join(draft: Draft) -> None:
    known = [column for column in draft.columns if column.is_time]
    varying = [column for column in known if column.values.min() != column.values.max()]
    if any(column.values.dtype == pl.Datetime for column in varying):
        return
    groups = _named_parts(draft)
    joined = None
    if not varying:
        for parts in groups:
            joined = joined or _gps_time(parts) or _calendar(draft, parts)
        joined = joined or _unnamed_calendar(draft)
    days = [column for column in varying or known if column.values.dtype == pl.Date]
    for parts in groups or [{}]:
        if days:
            joined = joined or _date_and_clock(draft, days[0], parts)
        elif not known:
            joined = joined or _clock_alone(draft, parts)
    if joined and joined.microseconds.min() != joined.microseconds.max():
        _append(draft, joined)


def _append(draft: Draft, joined: _Joined) -> None:
    # A bracket does not hide the name from the analyses' guess of the time.
    is_taken = any(column.name.lower() == "time" for column in draft.columns)
    values = dates.in_calendar(joined.microseconds) if joined.has_date else joined.microseconds / SECOND
    column = draft.append("time (joined)" if is_taken else "time", dates.as_days_if_whole(values))
    sources = listed([f"“{source.name}”" for source in joined.sources])
    draft.note(column, f"Joined from {sources}")
    first = column.values.drop_nulls()[0]
    sentences = [f"{sources} were joined in a new column, “{column.name}”, which begins with {first}.", *joined.remarks]
    if len(rows := (values.is_null() & joined.sources[0].values.is_not_null()).arg_true()):
        sentences.append(f"They give no time in {draft.places(rows)}.")
    part = next((source for source in joined.sources if source.is_number), joined.sources[-1])
    advice = f"To do without it, set “{part.name}” to {'number' if part.is_number else 'text'} in the option types."
    draft.warn(" ".join([*sentences, advice]))


def _named_parts(draft: Draft) -> list[Parts]:
    """Parts belong together if the rest of their names agree, as with start_year and start_month."""
    groups: dict[str, Parts] = defaultdict(dict)
    has_maximum = any(column.name.lower() == "max" for column in draft.columns)
    for before, column in zip([None, *draft.columns], draft.columns, strict=False):
        meanings, rest, is_short = names.time_part(column.name)
        if not meanings or column.is_time or (has_maximum and column.name.lower() == "min"):
            continue
        parts = groups[rest]
        # MM is the month after a year and the minute after an hour. Far from both, it is rain.
        follows = next((part for part, other in parts.items() if other is before), None)
        if len(meanings) > 1:
            meanings = ["minute" if follows == "hour" else "month"]
        if not is_short or follows or not parts:
            parts.setdefault(meanings[0], column)
    # A type that the user gave to one part leaves them all as they are.
    groups = {rest: parts for rest, parts in groups.items() if not any(part.wanted for part in parts.values())}
    return [groups[rest] for rest in sorted(groups, key=bool)]


def _numbers(column: DraftColumn | None, least: float, most: float, *, is_whole: bool = True) -> pl.Series | None:
    """A part's values with gaps for those out of range, unless these are too many for it to be that part."""
    if column is None or not column.is_number:
        return None
    values = column.values.cast(pl.Float64)
    is_valid = values.is_between(least, most) & ((values == values.round()) | (not is_whole))
    return _if_mostly_valid(values.set(~is_valid.fill_null(True), None), column)


def _if_mostly_valid(values: pl.Series, column: DraftColumn) -> pl.Series | None:
    return values if values.count() >= max(LEAST_VALID * column.values.count(), 1) else None


def _calendar(draft: Draft, parts: Parts) -> _Joined | None:
    year = parts.get("year")
    years, remarks = _numbers(year, 1000, 2999), []
    if year is None:
        return None
    # 1, 2, 3 are also the years of a simulation, and y is seldom a year.
    if years is None and (short := _numbers(year, 0, 99)) is not None:
        if not ("yy" in year.name.lower() or {"month", "day"} <= set(parts) or (short >= 50).any()):
            return None
        years = pl.select(dates.full_years(pl.lit(short))).to_series()
        remarks = [f"The years were taken to lie {dates.SHORT_YEARS}."]
    if years is None or (year.name.lower() == "y" and remarks and not {"month", "day"} <= set(parts)):
        return None
    is_sparse = 2 * years.null_count() > len(years)  # printed tables give a year only where it changes
    joined = _within_year(draft, years.forward_fill() if is_sparse else years, year, parts)
    if joined is None or (is_sparse and joined.repeats):
        return None
    joined.remarks += remarks
    return joined


def _within_year(draft: Draft, years: pl.Series, year: DraftColumn, parts: Parts) -> _Joined | None:
    by_month = _months(parts)
    day = parts.get("day of year") or parts.get("day")
    if by_month and (days := _numbers(parts.get("day"), 1, 31)) is not None:
        joined = _Joined(_first_of(years, by_month[1], days), [year, by_month[0], parts["day"]])
        return _with_clock(draft, joined, parts)
    days = _numbers(day, 1, 366.999_999, is_whole=False)
    if day and days is not None and ("day of year" in parts or (days > 31).any()):
        is_inside = days < 366 + (_first_of(years, 2, 29).is_not_null()).cast(pl.Int64)
        offsets = ((days - 1) * DAY / 1_000).round().cast(pl.Int64).set(~is_inside.fill_null(True), None) * 1_000
        return _with_clock(draft, _Joined(_first_of(years, 1) + offsets, [year, day]), parts)
    if (weeks := _numbers(parts.get("week"), 1, 53)) is not None and not (by_month and (weeks <= 6).all()):
        text = pl.format("{}-{}-1", pl.lit(years.cast(pl.Int64)), pl.lit(weeks.cast(pl.Int64)))
        mondays = pl.select(text.str.to_date("%G-%V-%u", strict=False)).to_series()
        return _Joined(_microseconds(mondays), [year, parts["week"]], ["Weeks begin on Monday, as in ISO 8601."])
    if (by_month := by_month or _quarters(parts)) is None:
        return None
    column, months = by_month
    turns_late = ((years.diff() == 1) & months.diff().is_between(1, 3)).any()
    if turns_late and ((years.diff() == 0) & (months.diff() <= -9)).any() and spacing.is_ordered(years):
        draft.warn(f"“{year.name}” does not begin in January, so it was not joined with “{column.name}”.")
        return None
    return _Joined(_first_of(years, months), [year, column])


def _months(parts: Parts) -> tuple[DraftColumn, pl.Series] | None:
    """A period that is a bare number may be of any length, so it counts only as M01 or a name."""
    column = parts.get("month") or parts.get("period")
    months = _numbers(parts.get("month"), 1, 12)
    if column and column.is_text:
        cells = column.values.str.to_lowercase()
        numbered = cells.str.extract(r"^m?(0?[1-9]|1[0-2])月?$").cast(pl.Int64)
        months = _if_mostly_valid(dates.month_numbers(cells).fill_null(numbered).cast(pl.Float64), column)
    return None if column is None or months is None else (column, months)


def _quarters(parts: Parts) -> tuple[DraftColumn, pl.Series] | None:
    """With the first month of each."""
    column = parts.get("quarter") or parts.get("period")
    quarters = _numbers(parts.get("quarter"), 1, 4)
    if column and column.is_text:
        digits = column.values.str.to_lowercase().replace(ROMAN).str.extract_groups(QUARTER).struct.unnest()
        quarters = _if_mostly_valid(digits.select(pl.coalesce(pl.all()).cast(pl.Float64)).to_series(), column)
    return None if column is None or quarters is None else (column, 3 * quarters - 2)


def _first_of(years: pl.Series, months: pl.Series | int, days: pl.Series | int = 1) -> pl.Series:
    """Null for a day that its month does not have."""
    digits = (years * 10_000 + months * 100 + days).cast(pl.Int64).cast(pl.String)
    return _microseconds(digits.str.to_date("%Y%m%d", strict=False))


def _microseconds(days: pl.Series) -> pl.Series:
    return days.cast(dates.MICROSECONDS).to_physical()


def _with_clock(draft: Draft, joined: _Joined, parts: Parts) -> _Joined:
    """Add the time of day to whole days, from whichever columns have it."""
    last = draft.columns.index(joined.sources[-1])
    clock_like = [one for one in draft.columns if not one.wanted and names.says_clock(one.name)]
    clock_like += [one for one in draft.columns[last + 1 : last + 2] if one.time_of_day is not None or one.is_unnamed]
    if _add_clock_parts(draft, joined, parts):
        return joined
    for column in [*clock_like, *([parts["hour"]] if "hour" in parts else [])]:
        if column.time_of_day is not None:
            joined.add(column.time_of_day, column)
            break
        if column.is_number and not column.wanted and (packed := _packed_clock(joined, column)):
            joined.add(packed[0], column)
            joined.remarks.append(f"“{column.name}” was read as {packed[1]}.")
            if packed[1] == "hhmm" and (seconds := _numbers(parts.get("second"), 0, 60, is_whole=False)) is not None:
                joined.add((seconds * SECOND).round().cast(pl.Int64), parts["second"])
            break
    return joined


def _add_clock_parts(draft: Draft, joined: _Joined, parts: Parts) -> bool:
    count = len(joined.sources)
    for part, (unit, most) in CLOCK_PARTS.items():
        column = parts.get(part)
        values = _numbers(column, 0, most + 0.999_999, is_whole=part not in ("hour", "second"))
        # An h beside days that are all different is a height, and a first hour of 0 is also the start of hhmm.
        if column is None or values is None or (len(column.name) == 1 and not joined.repeats):
            break
        if part == "hour":
            if (column.values >= 100).any() and (column.values >= 100).sum() > (column.values.is_between(1, 24)).sum():
                break
            halves = (one for one in draft.columns if re.match(HALF_OF_DAY, one.first_cell))
            if (half := next(halves, None)) and values.is_between(1, 12).all():
                values = values % 12 + 12 * (half.values.str.extract(HALF_OF_DAY).str.to_lowercase() == "p").cast(
                    pl.Int64
                )
                joined.sources.append(half)
        joined.add((values * unit).round().cast(pl.Int64), column)
    return len(joined.sources) > count


def _packed_clock(days: _Joined, column: DraftColumn) -> tuple[pl.Series, str] | None:
    """A number such as 93000, if the days need it to tell their rows apart, and it puts them in order."""
    if not days.repeats or (packed := clocks.parse_packed(column.values, column.name)) is None:
        return None
    times = days.microseconds + packed[0]
    if column.is_unnamed and not (spacing.is_ordered(times) and spacing.is_scheduled(times / SECOND)):
        return None
    within_days = packed[0].diff().filter(days.microseconds.diff() == 0).cum_sum()
    return packed if spacing.is_ordered(within_days) else None


def _date_and_clock(draft: Draft, days: DraftColumn, parts: Parts) -> _Joined | None:
    joined = _Joined(_microseconds(days.values), [days])
    has_clock = "hour" in parts or any(names.says_clock(one.name) or one.is_unnamed for one in draft.columns)
    if not has_clock or not joined.repeats:
        return None
    return joined if len(_with_clock(draft, joined, parts).sources) > 1 else None


def _clock_alone(draft: Draft, parts: Parts) -> _Joined | None:
    if (
        not {"hour", "minute"} <= set(parts)
        or "day" in parts
        or any(names.says_clock(one.name) for one in draft.columns)
    ):
        return None
    joined = _Joined(pl.zeros(len(parts["hour"].values), pl.Int64, eager=True), [], has_date=False)
    _add_clock_parts(draft, joined, parts)
    if len(joined.sources) < 2 or not spacing.is_ordered(joined.microseconds):
        return None
    joined.microseconds, _ = clocks.counted_on(joined.microseconds, is_of_day=True)
    joined.remarks.append("It counts the seconds since midnight.")
    return joined


def _gps_time(parts: Parts) -> _Joined | None:
    weeks, seconds = _numbers(parts.get("week"), 1_024, 4_000), parts.get("second of week")
    seconds = seconds or parts.get("second")
    if weeks is None or seconds is None or (values := _numbers(seconds, 0, 604_800_000, is_whole=False)) is None:
        return None
    unit = 1_000 if (values > 604_800).any() or names.ticks_a_second(seconds.name) == 1_000 else SECOND
    microseconds = weeks.cast(pl.Int64) * 7 * DAY + (values * unit).round().cast(pl.Int64) + GPS_START
    return _Joined(microseconds, [parts["week"], seconds], ["It is GPS time, which has no leap seconds, and not UTC."])


def _unnamed_calendar(draft: Draft) -> _Joined | None:
    """Without a header: a year, and then as many parts as tell the rows apart and keep them in order."""
    for start, year in enumerate(draft.columns[:2]):
        if not year.is_unnamed or not year.is_number or not year.values.is_between(1700, 2100).all():
            continue
        parts, joined = {"year": year}, None
        for part, column in zip(("month", "day", *CLOCK_PARTS), draft.columns[start + 1 : start + 6], strict=False):
            parts[part] = column
            finer = _calendar(draft, parts)
            if finer is None or finer.sources[-1] is not column or finer.microseconds.has_nulls():
                break
            times = finer.microseconds
            if any(one.wanted for one in parts.values()) or not (times.is_sorted() or times.is_sorted(descending=True)):
                break
            is_even = spacing.usual_step(times)[1]
            # Beyond what tells the rows apart, a column is a part only if it evens the steps.
            if not finer.repeats and (joined is None or is_even):
                is_quarters = part == "month" and (column.values <= 4).all() and year.values.n_unique() > 1
                joined = _calendar(draft, {"year": year, "quarter": column}) if is_quarters else finer
                if is_even or is_quarters:
                    break
        if joined and len(joined.microseconds) > 3 and spacing.usual_step(joined.microseconds)[0] <= 92 * DAY:
            return joined
    return None
