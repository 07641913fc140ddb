"""Times of day with their zones, and lengths of time."""

import re

import polars as pl

# Only abbreviations with one meaning: IST, CST and BST each have several.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
SECOND = 10**6  # all results are in microseconds
DAY = 86_400 * SECOND

# Some loggers put a third colon before the milliseconds.
CLOCK = (
    r"(?P<hour>[0-2]?[0-9]):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+|:[0-9]{3})?))?"
    r"\s*(?:(?P<half>[ap])(?:\.?m)?\b\.?)?"
)
ZONED_CLOCK = (
    rf"(?:{CLOCK}|(?P<packed_clock>[0-2][0-9][0-5][0-9][0-5][0-9]))\s*(?P<zone>[a-z]+/[a-z_/]+|[a-z]{{1,4}})?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_hours>[0-9]{1,2}):?(?P<zone_minutes>[0-9]{2})?)?"
)
DURATION = (
    r"(?:(?P<days>[0-9]{1,5}) days?,? )?(?:(?P<hours>[0-9]{1,5}):)?"
    r"(?P<minutes>[0-9]{1,3}):(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?)"
)
_ANY_CLOCK = re.compile(f"{CLOCK}|{DURATION}")


def is_clock(cell: str) -> bool:
    return bool(_ANY_CLOCK.fullmatch(cell.lower()))


def parse_zoned(cells: pl.Series) -> pl.DataFrame:
    """Lower-case times of day as `time` since midnight, `minutes_east` of UTC, and any unknown `zone`."""
    packed = pl.col("packed_clock")
    hours = pl.coalesce("hour", packed.str.slice(0, 2)).cast(pl.Int64)
    hours = pl.when(pl.col("half").is_null()).then(hours).otherwise(hours % 12 + 12 * (pl.col("half") == "p"))
    minutes = hours * 60 + pl.coalesce("minute", packed.str.slice(2, 2)).cast(pl.Int64)
    time = minutes * 60 * SECOND + _microseconds(pl.coalesce("second", packed.str.slice(4, 2), pl.lit("0")))
    offset = (_whole("zone_hours") * 60 + _whole("zone_minutes")) * (pl.col("sign") + "1").cast(pl.Int64)
    east = pl.coalesce(offset, pl.col("zone").replace_strict(ZONE_HOURS, default=None, return_dtype=pl.Int64) * 60)
    return _extracted(
        cells,
        ZONED_CLOCK,
        time=pl.when(hours <= 24).then(time),
        minutes_east=east,
        zone=pl.when(east.is_null()).then("zone"),
    )


def parse_clock(cells: pl.Series) -> tuple[pl.Series, bool]:
    """Times of day, unless more cells read as lengths of time, such as 30:00:00 and 59:59.9. And which it was."""
    times = parse_zoned(cells.str.to_lowercase())["time"]
    if times.null_count() == cells.null_count():
        return times, True
    minutes = (_whole("days") * 24 + _whole("hours")) * 60 + _whole("minutes")
    lengths = _extracted(cells, DURATION, time=minutes * 60 * SECOND + _microseconds(pl.col("seconds")))["time"]
    return (lengths, False) if lengths.null_count() < times.null_count() else (times, True)


def past_midnight(times: pl.Series) -> pl.Series:
    """Times of day, counted on from the first day, whichever way the rows run."""
    steps = times.forward_fill().diff().fill_null(0)
    direction = -1 if steps.filter(steps.abs() < DAY // 2).sign().sum() < 0 else 1
    days = (steps * direction < -DAY // 2).cum_sum().cast(pl.Int64) * direction
    return times + (days - days.min()) * DAY


def _extracted(cells: pl.Series, pattern: str, **results: pl.Expr) -> pl.DataFrame:
    """Each group of a pattern takes as much memory as the cells, so they are worked through in slices."""
    slices = cells.to_frame().iter_slices(200_000)
    return pl.concat(
        part.to_series().str.extract_groups(f"^{pattern}$").struct.unnest().select(**results) for part in slices
    )


def _whole(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64).fill_null(0)


def _microseconds(seconds: pl.Expr) -> pl.Expr:
    return (seconds.str.replace_many({",": ".", ":": "."}).cast(pl.Float64) * SECOND).round().cast(pl.Int64)
