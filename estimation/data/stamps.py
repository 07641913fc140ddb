"""Numbers that stand for dates: digits run together, and counts from an epoch."""

import polars as pl

from estimation.data import names
from estimation.data.dates import in_calendar

PACKED_FORMS = {"yyyymmddhhmmss": "%Y%m%d%H%M%S", "yyyymmddhhmm": "%Y%m%d%H%M", "yyyymmdd": "%Y%m%d", "yyyymm": "%Y%m"}
EPOCH_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}

Found = tuple[pl.Series, str] | None  # the dates, and the name of their form


def from_numbers(values: pl.Series, name: str, *, is_wanted: bool, is_first: bool) -> Found:
    """Dates, if the column's name or place suggests them and the numbers have the size for it."""
    says_date = is_wanted or names.says_date(name)
    says_time = says_date or names.says_time(name) or name == "index"  # as pandas calls its own
    if not (says_time or is_first) or not values.count():
        return None
    least, most = values.to_frame("x").select(least=pl.min("x"), most=pl.max("x")).row(0)
    found = _packed(values, least, most) if says_time or _is_ordered(values) else None
    if found and found[1] == "yyyymm" and not says_date and values.n_unique() <= 12:
        found = None
    # GPS counts from 1980.
    if not found and says_time and (is_wanted or "gps" not in name.lower()):
        found = _since_1970(values, least, most, names.ticks_a_second(name), is_wanted)
    if not found and says_date:
        found = _day_numbers(values, least, most) or _months(values, least, most)
    if not found and is_wanted and least >= 1000 and most < 3000 and (values == values.round()).all():
        found = pl.select(pl.date(pl.lit(values), 1, 1)).to_series(), "years"
    return found


def from_epoch(values: pl.Series, per_second: int) -> pl.Series:
    microseconds = (values.cast(pl.Float64) * (1e6 / per_second)).round().cast(pl.Int64, strict=False)
    return in_calendar(microseconds)


def _is_ordered(values: pl.Series) -> bool:
    return values.is_sorted() or values.is_sorted(descending=True)


def _packed(values: pl.Series, least: float, most: float) -> Found:
    for title, form in PACKED_FORMS.items():
        year = 10 ** (len(title) - 4)
        if least >= 1800 * year and most < 2200 * year and (values == values.round()).all():
            digits = values.cast(pl.Int64).cast(pl.String)
            digits, form = (digits + "01", "%Y%m%d") if title == "yyyymm" else (digits, form)
            dates = digits.str.to_datetime(form, strict=False)
            return (dates, title) if dates.null_count() == values.null_count() else None
    return None


def _since_1970(values: pl.Series, least: float, most: float, named_ticks: int | None, is_wanted: bool) -> Found:
    for unit, ticks in EPOCH_UNITS.items():
        first, last = least / ticks, most / ticks
        # Judged by the latest value, from 1985 on, since a series may begin before 1970.
        fits = named_ticks in (None, ticks) and 4.7e8 <= last < 4.2e9 and first > -4.2e9 and not 0 <= first < 1e6
        if fits and (is_wanted or ticks > 1 or not _may_be_uptime(values, least, most)):
            return from_epoch(values, ticks), f"{unit} since 1970"
    return None


def _may_be_uptime(values: pl.Series, least: float, most: float) -> bool:
    """Microseconds since a logger was switched on. As seconds, they would be years of samples at odd times."""
    is_recent = least > 1e9 and most < 2.2e9 and most - least < 6e8
    is_sparse = most - least > 100 * values.count()
    return is_sparse and not is_recent and 2 * (values % 60 == 0).sum() < values.count()


def _day_numbers(values: pl.Series, least: float, most: float) -> Found:
    systems = (("a spreadsheet's", 3_000, 80_000, 25_569), ("MATLAB's", 657_000, 804_000, 719_529))
    for owner, lowest, highest, day_of_1970 in systems:
        if least >= lowest and most < highest:
            # To the millisecond, which is as fine as spreadsheets keep time.
            return from_epoch(((values - day_of_1970) * 86_400_000).round(), 1_000), f"{owner} day numbers"
    return None


def _months(values: pl.Series, least: float, most: float) -> Found:
    """03.2021, which reads as a number."""
    if least < 1 or most >= 13:
        return None
    years = values % 1 * 10**4
    if not (years.is_between(1900, 2100) & ((years - years.round()).abs() < 1e-6)).all():
        return None
    return pl.select(pl.date(pl.lit(years.round()), pl.lit(values.floor()), 1)).to_series(), "mm.yyyy"
