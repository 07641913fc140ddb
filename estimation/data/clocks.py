"""Times of day with their zones, and lengths of time."""

import re
from typing import Any

import polars as pl

SECOND = 10**6  # all results are in microseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3_600 * SECOND, 86_400 * SECOND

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
    """Lower-case times of day as `time` since midnight, with an offset in `minutes_east` of UTC or else a `zone`."""
    packed = pl.col("packed_clock")
    hours = pl.coalesce("hour", packed.str.slice(0, 2)).cast(pl.Int64)
    hours = pl.when(pl.col("half").is_null()).then(hours).otherwise(hours % 12 + 12 * (pl.col("half") == "p"))
    minutes = hours * 60 + pl.coalesce("minute", packed.str.slice(2, 2)).cast(pl.Int64)
    time = minutes * 60 * SECOND + _microseconds(pl.coalesce("second", packed.str.slice(4, 2), pl.lit("0")))
    offset = (_whole("zone_hours") * 60 + _whole("zone_minutes")) * (pl.col("sign") + "1").cast(pl.Int64)
    zone = pl.when(offset.is_null()).then("zone")
    return extracted(cells, ZONED_CLOCK, time=pl.when(hours <= 24).then(time), minutes_east=offset, zone=zone)


def parse_clock(cells: pl.Series) -> tuple[pl.Series, bool]:
    """Times of day, unless more cells read as lengths of time, such as 30:00:00 and 59:59.9. And which it was."""
    times = parse_zoned(cells.str.to_lowercase())["time"]
    if times.null_count() == cells.null_count():
        return times, True
    minutes = (_whole("days") * 24 + _whole("hours")) * 60 + _whole("minutes")
    lengths = extracted(cells, DURATION, time=minutes * 60 * SECOND + _microseconds(pl.col("seconds")))["time"]
    return (lengths, False) if lengths.null_count() < times.null_count() else (times, True)


def parse_packed(values: pl.Series, name: str) -> tuple[pl.Series, str] | None:
    """Numbers such as 930 and 93000, which have lost their leading zeros, and the form that they have."""
    least: Any = values.min()
    most: Any = values.max()
    if least is not None and 0 <= least < most < 1:  # as a spreadsheet keeps it
        return (values * (DAY / 1_000)).round().cast(pl.Int64) * 1_000, "parts of a day"
    if least is None or least < 0 or not 100 <= most < 240_000_000:
        return None
    form = "hhmmssmmm" if most > 240_000 else "hhmmss" if most > 2_400 or "hhmmss" in name.lower() else "hhmm"
    if form != "hhmmss" and not (values == values.round()).all():
        return None
    digits = values.cast(pl.Float64) * {"hhmm": 100, "hhmmss": 1, "hhmmssmmm": 1e-3}[form]
    digits = (digits * SECOND).round().cast(pl.Int64)
    hours, minutes, seconds = digits // (10_000 * SECOND), digits // (100 * SECOND) % 100, digits % (100 * SECOND)
    if not ((minutes < 60) & (seconds < MINUTE)).all():
        return None
    return hours * HOUR + minutes * MINUTE + seconds, form


def counted_on(times: pl.Series, is_of_day: bool) -> tuple[pl.Series, str | None]:
    """A clock's times, running on where it starts again. And when it does so, if that is not at midnight."""
    if is_of_day:
        has_twelve_hours = times.is_between(HOUR, 13 * HOUR, closed="left").all()
        period, turn = (12 * HOUR, "after 12:59") if has_twelve_hours else (DAY, None)
    elif (times < HOUR).all():
        period, turn = HOUR, "at the hour"
    else:
        return times, None
    steps = times.forward_fill().diff().fill_null(0)
    small = steps.filter((steps.abs() < period // 2) & (steps != 0))
    direction = -1 if small.sign().sum() < 0 else 1
    is_turn = steps * direction < -period // 2
    if turn:
        # A stopwatch that is reset, lap times and the next day's session also fall, but not by just the period.
        usual: Any = small.abs().median() or 0
        is_turn &= steps * direction + period <= min(10 * usual, period // 6)
        if not is_turn.any() or (small * direction > 0).sum() < 0.9 * len(small):
            return times, None
    turns = is_turn.cum_sum().cast(pl.Int64) * direction
    return times + (turns - turns.min()) * period, turn


def extracted(cells: pl.Series, pattern: str, **results: pl.Expr) -> pl.DataFrame:
    """Each group of a pattern takes as much memory as the cells, so they are worked through in slices."""
    slices = cells.to_frame().iter_slices(200_000)
    return pl.concat(
        part.to_series().str.extract_groups(f"^{pattern}$").struct.unnest().select(**results) for part in slices
    )


def _whole(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64).fill_null(0)


def _microseconds(seconds: pl.Expr) -> pl.Expr:
    return (seconds.str.replace_many({",": ".", ":": "."}).cast(pl.Float64) * SECOND).round().cast(pl.Int64)
