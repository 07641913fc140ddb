"""Times as binary formats keep them: counts from an origin, with a zone or a period beside them."""

import re
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Moments = NDArray[np.datetime64]

SECOND = 10**6  # in microseconds, which is what times are kept in
DAY = 86_400 * SECOND
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# pandas' names of periods, old and new, as NumPy's units.
PERIOD_UNITS = {"M": "M", "D": "D", "H": "h", "h": "h", "T": "m", "min": "m", "S": "s", "s": "s"}
PERIOD_UNITS |= {"L": "ms", "ms": "ms", "U": "us", "us": "us", "N": "ns", "ns": "ns"}
NO_TIME = np.iinfo(np.int64).min


def microseconds_of(counts: NDArray[Any], each: float) -> NDArray[np.timedelta64]:
    """Counts of a unit that has `each` microseconds. What is not finite, or is absurdly large, is a gap."""
    is_present = np.abs(counts.astype(np.float64)) < 2**61 / each
    counts = np.where(is_present, counts, 0)
    if each < 1:
        total = (counts // round(1 / each)).astype(np.int64)
    else:  # the whole units apart, since a float cannot hold the microseconds of centuries
        whole = counts // 1
        total = whole.astype(np.int64) * int(each) + np.rint((counts - whole).astype(float) * each).astype(np.int64)
    return np.where(is_present, total, NO_TIME).astype("m8[us]")


def zone_offset(zone: str) -> np.timedelta64 | None:
    """Of a zone that is written as +05:30, -6 or UTC+0100."""
    found = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+]?)(\d\d?):?(\d\d)?(?::00)?", zone)
    if not found or int(found[2]) > 14:
        return None
    return np.timedelta64((-1 if found[1] == "-" else 1) * (60 * int(found[2]) + int(found[3] or 0)), "m")


def days_or_utc(utc: Moments, zone: str) -> Moments:
    """Times that are all at midnight in their zone keep their day, as they do in a text file."""
    utc = utc.astype("M8[us]")
    if (offset := zone_offset(zone)) is not None:
        local = utc + offset
    else:
        try:
            zoned = pl.Series(utc.ravel()).dt.convert_time_zone(re.sub(r"^dateutil/(.*zoneinfo/)?", "", zone))
            local = zoned.dt.replace_time_zone(None).to_numpy().reshape(utc.shape)
        except pl.exceptions.PolarsError:
            return utc
    return local if np.array_equal(local, local.astype("M8[D]"), equal_nan=True) else utc


def period_starts(ordinals: NDArray[np.int64], frequency: str) -> Moments | None:
    """The start of each of pandas' periods, which it counts from 1970. None for a frequency that is not known."""
    kind, _, end = frequency.lstrip("0123456789").partition("-")
    is_gap = ordinals == NO_TIME
    counts = np.where(is_gap, 0, ordinals)
    if kind in ("Y", "A", "Q", "YE", "QE") and (end or "DEC") in MONTHS:
        # A fiscal year has the number of the year in which it ends.
        starts = (counts * (3 if kind[0] == "Q" else 12) + MONTHS.index(end or "DEC") - 11).astype("M8[M]")
    elif kind == "W" and (end or "SUN") in WEEKDAYS:
        starts = (7 * counts + WEEKDAYS.index(end or "SUN") - 10).astype("M8[D]")
    elif kind == "B":
        starts = np.busday_offset(np.datetime64("1970-01-01"), counts)
    elif unit := PERIOD_UNITS.get(kind.removesuffix("E")):
        starts = counts.astype(f"M8[{unit}]")
    else:
        return None
    return np.where(is_gap, np.datetime64("NaT"), starts.astype("M8[us]"))


def months_later(start: np.datetime64, months: NDArray[np.int64]) -> Moments:
    """The same day and time in each of those months, or the last day of a month that is too short."""
    first, day = start.astype("M8[M]"), start.astype("M8[D]")
    last_days = (first + months + 1).astype("M8[D]") - 1
    return np.asarray(np.minimum(first + months + (day - first), last_days) + (start - day))
