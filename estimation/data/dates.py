"""Dates and times as people write them. Results are in UTC, without a zone."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.data.options import DateOrder

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Only abbreviations with one meaning: IST, CST and BST each have several.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
FIRST_SHORT_YEAR = 1950

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_GAP = r"(?:\s*[-/.,年月]\s*|\s+)"
_DAY_FORMS = (
    rf"(?P<a>[0-9]{{1,4}})(?:st|nd|rd|th)?{_GAP}(?P<b>[0-9]{{1,2}}|{_MONTH}){_GAP}(?P<c>[0-9]{{1,4}})日?",
    rf"(?P<named>{_MONTH}){_GAP}(?P<named_day>[0-9]{{1,2}})(?:st|nd|rd|th)?{_GAP}(?P<named_year>[0-9]{{4}}|[0-9]{{2}})",
    rf"(?P<tight_day>[0-9]{{1,2}})(?P<tight>{_MONTH})(?P<tight_year>[0-9]{{4}}|[0-9]{{2}})",
    r"(?P<packed>[12][0-9]{3}[01][0-9][0-3][0-9])",
    r"(?P<period_year>[12][0-9]{3})"
    rf"(?:(?:[-/: ]?q(?P<quarter>[1-4]))|(?:[-/]|m)(?P<month>[01]?[0-9])|[- ](?P<month_name>{_MONTH}))",
    rf"(?:q(?P<quarter_first>[1-4])|(?P<month_first>[01]?[0-9]|{_MONTH}))[-/ ](?P<year_last>[12][0-9]{{3}})",
)
CLOCK = (
    r"(?P<hour>[0-2]?[0-9]):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?"
)
_PACKED_CLOCK = r"(?P<packed_clock>[0-2][0-9][0-5][0-9][0-5][0-9])"
_ZONE = r"(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<zone_hours>[0-9]{1,2}):?(?P<zone_minutes>[0-9]{2})?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
PATTERN = rf"^{_WEEKDAY}(?:{'|'.join(_DAY_FORMS)})(?:(?:t|_|,?\s+)(?:{CLOCK}|{_PACKED_CLOCK})\s*{_ZONE}|z)?$"
ISO_FORMATS = {
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}": "%Y-%m-%d",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:[0-9]{2}:[0-9]{2}": "%Y-%m-%d %H:%M:%S",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}": "%Y-%m-%dT%H:%M:%S",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:]{8}\.[0-9]+": "%Y-%m-%d %H:%M:%S%.f",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:]{8}\.[0-9]+": "%Y-%m-%dT%H:%M:%S%.f",
}
MICROSECONDS = pl.Datetime("us")

_ANY_DATE = re.compile(PATTERN)
_ANY_CLOCK = re.compile(f"{CLOCK}$")


def is_date(cell: str) -> bool:
    """Three numbers that only blanks or commas part, such as 1 2 3, are not taken for one."""
    return bool(_ANY_DATE.match(cell.lower())) and not re.fullmatch(r"[0-9\s,]*(\.[0-9\s,]*)?", cell)


def is_clock(cell: str) -> bool:
    return bool(_ANY_CLOCK.match(cell.lower()))


@dataclass(frozen=True)
class ParsedDates:
    values: pl.Series  # null for what is no date
    order: DateOrder | None = None  # where the cells left it open
    doubt: str | None = None  # a cell that another order reads as another date
    has_short_years: bool = False
    has_zones: bool = False
    unknown_zone: str | None = None


def parse_iso(cells: pl.Series) -> pl.Series | None:
    """The quick way, if every cell has the first one's plain ISO form."""
    first = cells.drop_nulls().head(1).to_list()
    for pattern, form in ISO_FORMATS.items():
        if first and re.fullmatch(pattern, first[0]):
            parse = cells.str.to_date if form == "%Y-%m-%d" else cells.str.to_datetime
            values = parse(form, strict=False, cache=False)
            # The format also takes a year of one or two digits, which is more likely a day.
            is_whole = values.null_count() == cells.null_count() and values.dt.year().min() >= 1000  # type: ignore[operator]
            return values if is_whole else None
    return None


def parse_dates(cells: pl.Series, order: DateOrder | None) -> ParsedDates:
    parts = cells.str.to_lowercase().str.extract_groups(PATTERN).struct.unnest()
    is_open = pl.col("a").str.len_chars().le(2) & pl.col("b").str.contains("^[0-9]")
    open_cells = cells.filter(parts.select(is_open).to_series())
    doubt = None
    if open_cells.len() and order is None:
        order, doubt = _likeliest_order(cells, parts, open_cells)
    days = _days(parts, order or "day-first")

    second = pl.coalesce(pl.col("second").str.replace(",", "."), pl.col("packed_clock").str.slice(4, 2), pl.lit("0"))
    hour = pl.coalesce("hour", pl.col("packed_clock").str.slice(0, 2), pl.lit("0"))
    minute = pl.coalesce("minute", pl.col("packed_clock").str.slice(2, 2), pl.lit("0"))
    offset = (_whole("zone_hours") * 60 + _whole("zone_minutes").fill_null(0)) * (pl.col("sign") + "1").cast(pl.Int64)
    named_offset = pl.col("zone").replace_strict(ZONE_HOURS, default=None, return_dtype=pl.Int64) * 60
    clock = parts.select(time=_microseconds(hour, minute, second), minutes_east=pl.coalesce(offset, named_offset))
    # Daily data is often stamped with local midnight, which in UTC may fall on the day before.
    if (clock["time"] != 0).any():
        shift = clock["time"] - clock["minutes_east"].fill_null(0) * 60_000_000
        days = (days.cast(MICROSECONDS).to_physical() + shift).cast(MICROSECONDS)
    unknown = parts["zone"].filter(clock["minutes_east"].is_null()).drop_nulls()
    years = parts.select(pl.coalesce("named_year", "tight_year", pl.when(pl.col("a").str.len_chars() <= 2).then("c")))
    return ParsedDates(
        values=days,
        order=order if open_cells.len() else None,
        doubt=doubt,
        has_short_years=bool((years.to_series().str.len_chars() <= 2).any()),
        has_zones=days.dtype != pl.Date and bool((clock["minutes_east"] != 0).any()),
        unknown_zone=unknown[0].upper() if len(unknown) else None,
    )


def parse_clock(cells: pl.Series) -> pl.Series:
    """Times of day as microseconds since midnight."""
    parts = cells.str.to_lowercase().str.extract_groups(f"^{CLOCK}$").struct.unnest()
    second = pl.col("second").str.replace(",", ".").fill_null("0")
    return parts.select(_microseconds(pl.col("hour"), pl.col("minute"), second)).to_series()


def from_numbers(values: pl.Series, name_says_date: bool, allow_years: bool) -> tuple[pl.Series, str] | None:
    """Numbers that stand for dates, recognised by their size, with the name of their form."""
    least, most = values.min(), values.max()
    if not isinstance(least, int | float) or not isinstance(most, int | float):
        return None
    is_whole = bool((values == values.round()).all())
    packed_forms = (
        ("%Y%m%d%H%M%S", 10**10, "yyyymmddhhmmss"),
        ("%Y%m%d%H%M", 10**8, "yyyymmddhhmm"),
        ("%Y%m%d", 10**4, "yyyymmdd"),
    )
    for form, scale, title in packed_forms:
        if is_whole and least >= 1800 * scale and most < 2200 * scale:
            packed = values.cast(pl.Int64).cast(pl.String).str.to_datetime(form, strict=False)
            if packed.null_count() == values.null_count():
                return packed, title
    for unit, scale in (("seconds", 1), ("milliseconds", 10**3), ("microseconds", 10**6), ("nanoseconds", 10**9)):
        # Judged by the latest value, from 1985 on, since a series may begin before 1970.
        if 4.7e8 * scale <= most < 4.2e9 * scale and least > -4.2e9 * scale and not 0 <= least < 1e6 * scale:
            return from_epoch(values, scale), f"{unit} since 1970"
    if name_says_date and least >= 3_000 and most < 80_000:
        # To the millisecond, which is as fine as spreadsheets keep time.
        return from_epoch(((values - 25_569) * 86_400_000).round(), 1_000), "a spreadsheet's day numbers"
    if name_says_date and least >= 657_000 and most < 804_000:
        return from_epoch(((values - 719_529) * 86_400_000).round(), 1_000), "MATLAB's day numbers"
    if name_says_date and is_whole and least >= 180_001 and most <= 220_012:
        months = (values.cast(pl.Int64) * 100 + 1).cast(pl.String).str.to_date("%Y%m%d", strict=False)
        return (months, "yyyymm") if months.null_count() == values.null_count() else None
    if allow_years and is_whole and least >= 1000 and most < 3000:
        return (values.cast(pl.Int64).cast(pl.String) + "-01-01").str.to_date("%Y-%m-%d"), "years"
    return None


def from_epoch(values: pl.Series, per_second: int) -> pl.Series:
    microseconds = (values.cast(pl.Float64) * (1e6 / per_second)).round().cast(pl.Int64, strict=False)
    return in_calendar(microseconds)


def in_calendar(microseconds: pl.Series) -> pl.Series:
    """As times, with null outside the years 1 to 9999, which Python cannot show."""
    inside = microseconds.is_between(-62_135_596_800 * 10**6, 253_402_300_799 * 10**6)
    return (microseconds if inside.all() else microseconds.set(~inside.fill_null(True), None)).cast(MICROSECONDS)


def _whole(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _microseconds(hour: pl.Expr, minute: pl.Expr, second: pl.Expr) -> pl.Expr:
    hours = hour.cast(pl.Int64)
    hours = pl.when(pl.col("half").is_null()).then(hours).otherwise(hours % 12 + 12 * (pl.col("half") == "p"))
    total = (hours * 60 + minute.cast(pl.Int64)) * 60_000_000 + (second.cast(pl.Float64) * 1e6).round().cast(pl.Int64)
    return pl.when(hours <= 24).then(total)


def _days(parts: pl.DataFrame, order: DateOrder) -> pl.Series:
    a, b, c, packed = pl.col("a"), pl.col("b"), pl.col("c"), pl.col("packed")
    year_leads = (a.str.len_chars() > 2) | (pl.lit(order == "year-first") & (c.str.len_chars() <= 2))
    month_leads = pl.lit(order == "month-first") & ~year_leads & b.str.contains("^[0-9]")
    year = pl.coalesce(
        pl.when(year_leads).then(a).otherwise(c),
        "named_year",
        "tight_year",
        "period_year",
        "year_last",
        packed.str.slice(0, 4),
    )
    month = pl.coalesce(
        pl.when(month_leads).then(a).otherwise(b),
        "named",
        "tight",
        "month",
        "month_name",
        "month_first",
        packed.str.slice(4, 2),
    )
    day = pl.coalesce(
        pl.when(year_leads).then(c).when(month_leads).then(b).otherwise(a),
        "named_day",
        "tight_day",
        packed.str.slice(6, 2),
        pl.lit("1"),
    )

    numbers = {name: str(number) for number, name in enumerate(MONTHS, 1)}
    quarter = (pl.coalesce(_whole("quarter"), _whole("quarter_first")) * 3 - 2).cast(pl.String)
    month = pl.coalesce(month.str.slice(0, 3).replace(numbers), quarter)
    full_year = (year.cast(pl.Int64) - FIRST_SHORT_YEAR) % 100 + FIRST_SHORT_YEAR
    year = (
        pl.when(year.str.len_chars() == 2).then(full_year.cast(pl.String)).when(year.cast(pl.Int64) >= 1000).then(year)
    )
    return parts.select(
        pl.concat_str(year, month, day, separator="-").str.to_date("%Y-%m-%d", strict=False)
    ).to_series()


def _likeliest_order(cells: pl.Series, parts: pl.DataFrame, open_cells: pl.Series) -> tuple[DateOrder, str | None]:
    """The order that leaves fewest impossible dates. Between equals, the one whose dates run evenly."""

    def disorder(order: DateOrder) -> tuple[int, bool, float]:
        days = readings[order]
        steps = np.diff(days.drop_nulls().to_physical().to_numpy())
        sizes = np.abs(steps[steps != 0])
        unevenness = round(float(sizes.max() / np.median(sizes))) if len(sizes) else 1
        return days.null_count(), bool((steps > 0).any() and (steps < 0).any()), unevenness

    # Points part day-first dates everywhere, and slashes more often part month-first ones.
    has_points = "." in open_cells[0][:3]
    orders: list[DateOrder] = ["day-first"] if has_points else ["month-first", "day-first"]
    orders += ["month-first", "year-first"] if has_points else ["year-first"]
    readings = {order: _days(parts, order) for order in orders}
    scores = {order: disorder(order) for order in orders}
    best = min(orders, key=lambda order: scores[order])
    for rival in orders:
        is_as_good = scores[rival][:2] == scores[best][:2] and not (has_points and best == "day-first")
        if is_as_good and len(differing := cells.filter(readings[rival] != readings[best])):
            return best, differing[0]
    return best, None
