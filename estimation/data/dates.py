"""Dates and times as people write them. Results are in UTC, without a zone."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.data import clocks, zones
from estimation.data.options import DateOrder

# How the months' names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTH_STEMS = (
    *("jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu"),
    *("jul juil lug", "aug aoû aou ago", "sep set", "oct okt out ott", "nov", "dec dez déc dic"),
)
MONTHS = {stem: str(number) for number, stems in enumerate(MONTH_STEMS, 1) for stem in stems.split()}
FIRST_SHORT_YEAR = 1950
SHORT_YEARS = f"from {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}"

_STEM = "|".join(MONTHS)
_MONTH = rf"(?:{_STEM})[a-zçéû]*\.?"
_GAP = r"(?:\s*[-/.,年月]\s*|\s+(?:de\s+)?)"
_DAY_FORMS = (
    rf"(?P<a>[0-9]{{1,4}})(?:st|nd|rd|th)?{_GAP}(?P<b>[0-9]{{1,2}}|{_MONTH}){_GAP}(?P<c>[0-9]{{1,4}})[日.]?",
    rf"(?P<named>{_MONTH}){_GAP}(?P<named_day>[0-9]{{1,2}})(?:st|nd|rd|th)?{_GAP}(?P<named_year>[0-9]{{4}}|[0-9]{{2}})",
    rf"(?P<tight_day>[0-9]{{1,2}})(?P<tight>{_MONTH})(?P<tight_year>[0-9]{{4}}|[0-9]{{2}})",
    r"(?P<packed>[12][0-9]{3}[01][0-9][0-3][0-9])",
    r"(?P<period_year>[12][0-9]{3})(?:[-/: ]?q(?P<quarter>[1-4])|[-/m年](?P<month>[01]?[0-9])月?"
    rf"|:(?P<colon_month>[01][0-9])|[- ](?P<month_name>{_MONTH}))",
    rf"(?:q(?P<quarter_first>[1-4])|(?P<month_first>[01]?[0-9]|{_MONTH}))[-/ ](?P<year_last>[12][0-9]{{3}})",
    rf"(?P<short_month>{_STEM})\.?-(?P<short_year>[0-9]{{2}})",
)
_DAY = rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?(?:{'|'.join(_DAY_FORMS)})z?"
_BEFORE_CLOCK = r"(?:t|_|,?\s+)"
_YEAR_AFTER_CLOCK = r"( [0-9]{2}:[0-9:.]+(?: [a-z]{3,4})?)( [12][0-9]{3})$"  # as C's ctime writes it
ISO_FORMATS = {
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}": "%Y-%m-%d",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:[0-9]{2}:[0-9]{2}": "%Y-%m-%d %H:%M:%S",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}": "%Y-%m-%dT%H:%M:%S",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:]{8}\.[0-9]+": "%Y-%m-%d %H:%M:%S%.f",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:]{8}\.[0-9]+": "%Y-%m-%dT%H:%M:%S%.f",
}
MICROSECONDS = pl.Datetime("us")

# Fields side by side, which would pass for one date.
_FIELDS = re.compile(
    r"(?![0-9]{8} [0-9]{6}$)[0-9\s,]*(\.[0-9\s,]*)?"  # 1 2 3
    r"|[0-9]+[-/.年][0-9]+月?[,\s]+-?[0-9]+"  # 1949-01,112 and 1.5 -2
    r"|[0-9]{4}[-/Q][0-9/-]+\s+[0-9]{6}"  # 2021-03-15 100000
)
_ANY_DATE = re.compile(f"{_DAY}(?:{_BEFORE_CLOCK}{clocks.ZONED_CLOCK})?")


def is_date(cell: str) -> bool:
    if _FIELDS.fullmatch(cell):
        return False
    return bool(_ANY_DATE.fullmatch(re.sub(_YEAR_AFTER_CLOCK, r"\2\1", cell.lower())))


@dataclass(frozen=True)
class ParsedDates:
    values: pl.Series  # null for what is no date
    order: DateOrder | None = None  # where the cells left it open
    doubt: str | None = None  # a cell that another order reads as another date
    has_short_years: bool = False
    is_half_swapped: bool = False
    has_zones: bool = False
    lacks_some_zones: bool = False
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
    day_texts, clock_texts = _day_and_clock(cells)
    # Many rows share a day, so each is parsed once.
    spellings = day_texts.drop_nulls().unique(maintain_order=True)
    parts = spellings.str.extract_groups(f"^{_DAY}$").struct.unnest()
    is_open = pl.col("a").str.len_chars().le(2) & pl.col("b").str.contains("^[0-9]")
    open_cells = spellings.filter(parts.select(is_open).to_series())
    doubt = None
    if open_cells.len() and order is None:
        order, doubt = _likeliest_order(spellings, parts, open_cells)
    days = _days(parts, order or "day-first")
    values = day_texts.replace_strict(spellings, days, default=None, return_dtype=pl.Date)

    clock = clocks.parse_zoned(clock_texts)
    east, unknown_zone = _minutes_east(clock)
    # Daily data is often stamped with local midnight, which in UTC may fall on the day before.
    if (clock["time"].ne_missing(0) & clock_texts.is_not_null()).any():
        shift = clock["time"] - east.forward_fill().backward_fill().fill_null(0) * clocks.MINUTE
        values = (values.cast(MICROSECONDS).to_physical() + shift).cast(MICROSECONDS)
    has_zones = values.dtype != pl.Date and bool((east != 0).any())
    short_year = pl.coalesce(
        "named_year", "tight_year", "short_year", pl.when(pl.col("a").str.len_chars() <= 2).then("c")
    )
    # A spreadsheet set to another country converts the dates that it can, wrongly, and leaves the others as text.
    converted = days.filter(parts["a"].str.len_chars() == 4).dt.day()
    return ParsedDates(
        values=values,
        order=order if open_cells.len() else None,
        doubt=cells.filter(day_texts == doubt)[0] if doubt else None,
        has_short_years=bool((parts.select(short_year).to_series().str.len_chars() <= 2).any()),
        is_half_swapped=bool(len(open_cells) and len(converted) and (converted <= 12).all()),
        has_zones=has_zones,
        lacks_some_zones=has_zones and bool((east.is_null() & values.is_not_null()).any()),
        unknown_zone=unknown_zone,
    )


def _minutes_east(clock: pl.DataFrame) -> tuple[pl.Series, str | None]:
    """Each time's offset from UTC. If one zone is unclear there are none, lest only some times be converted."""
    written = clock["zone"].drop_nulls().unique(maintain_order=True).to_list()
    known = zones.minutes_east(set(written))
    if unknown := [zone for zone in written if zone not in known]:
        return clock["minutes_east"].clear(len(clock)), unknown[0].upper()
    named = clock["zone"].replace_strict(known, default=None, return_dtype=pl.Int64) if known else None
    return clock["minutes_east"] if named is None else clock["minutes_east"].fill_null(named), None


def _day_and_clock(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """In lower case. Where only some cells have a time of day, the others are at midnight."""
    cells = cells.str.to_lowercase()
    if cells.head(100).str.contains(_YEAR_AFTER_CLOCK).any():
        cells = cells.str.replace(_YEAR_AFTER_CLOCK, "${2}${1}")
    days = cells.str.replace(_BEFORE_CLOCK + r"(?:[0-9]{1,2}:|[0-9]{6}).*", "")
    times = cells.to_frame("cell").select(pl.col("cell").str.strip_prefix(pl.lit(days)).str.strip_chars_start("t_, \t"))
    return days, times.to_series().replace("", "00:00" if (times.to_series() != "").any() else None)


def in_calendar(microseconds: pl.Series) -> pl.Series:
    """As times, with null outside the years 1 to 9999, which Python cannot show."""
    inside = microseconds.is_between(-62_135_596_800 * 10**6, 253_402_300_799 * 10**6)
    return (microseconds if inside.all() else microseconds.set(~inside.fill_null(True), None)).cast(MICROSECONDS)


def as_days_if_whole(values: pl.Series) -> pl.Series:
    """Times that are all at midnight as dates. Any other column stays as it is."""
    if values.dtype != pl.Datetime or not values.count():
        return values
    is_whole = all((part.to_physical() % clocks.DAY == 0).all() for part in (values.head(100), values))
    return values.cast(pl.Date) if is_whole else values


def full_years(short: pl.Expr) -> pl.Expr:
    return (short - FIRST_SHORT_YEAR) % 100 + FIRST_SHORT_YEAR


def month_numbers(names: pl.Series) -> pl.Series:
    """Of names in lower case, with null for other text."""
    return names.str.extract(rf"^({_STEM})[a-zçéû]*\.?$").replace(MONTHS).cast(pl.Int64)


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
        "short_year",
        packed.str.slice(0, 4),
    )
    month = pl.coalesce(
        pl.when(month_leads).then(a).otherwise(b),
        "named",
        "tight",
        "month",
        "month_name",
        "month_first",
        "colon_month",
        "short_month",
        packed.str.slice(4, 2),
    )
    day = pl.coalesce(
        pl.when(year_leads).then(c).when(month_leads).then(b).otherwise(a),
        "named_day",
        "tight_day",
        packed.str.slice(6, 2),
        pl.lit("1"),
    )

    quarter = (pl.coalesce("quarter", "quarter_first").cast(pl.Int64) * 3 - 2).cast(pl.String)
    month = pl.coalesce(month.str.extract(f"^({_STEM})").replace(MONTHS), month, quarter)
    full_year = full_years(year.cast(pl.Int64))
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
