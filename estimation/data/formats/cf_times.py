"""Times by the CF conventions: counts of a unit since an origin, such as "days since 2020-01-01", in some calendar."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data.formats import typed_times
from estimation.data.formats.typed_times import DAY, SECOND, Moments
from estimation.data.raw import Account, quoted

COUNTED = re.compile(r"(?i)\s*(\w+) +(?:since|after|from) +(?=-?\d)")
ORIGIN = re.compile(
    r"(?i)(\d{4}(?=\d{4}(?!\d))|\d{1,4})(?:[-/]?(\d\d?)(?:[-/]?(\d\d?))?)?"
    r"(?:[T_ ] *(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?)? *(?:Z|UTC|GMT|UT)? *(.*)"
)
UNITS = {  # in microseconds
    "weeks?": 7 * DAY,
    "d|days?": DAY,
    "h|hrs?|hours?": 3_600 * SECOND,
    "mins?|minutes?": 60 * SECOND,
    "s|secs?|seconds?": SECOND,
    "ms|msecs?|millisec(ond)?s?": 1_000,
    "[uµ]s|usecs?|microsec(ond)?s?": 1,
    "ns|nsecs?|nanosec(ond)?s?": 0.001,
}
MONTHS_IN = {"month": 1, "year": 12, "yr": 12, "common_year": 12, "calendar_month": 1, "calendar_year": 12}
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc", "tai")
_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
# The lengths of the months, from the year 0 until they repeat.
MODEL_CALENDARS = {
    "noleap": _COMMON,
    "365_day": _COMMON,
    "all_leap": _LEAP,
    "366_day": _LEAP,
    "360_day": (30,) * 12,
    "julian": _LEAP + 3 * _COMMON,
}
JULIAN_DAY_OF_1970 = 719_530  # counted in the Julian calendar from its year 0
FIRST, LAST = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


class _NoDatesError(ValueError):
    """Its text says why."""


def counts_time(units: object) -> bool:
    return isinstance(units, str) and bool(COUNTED.match(units[:200]))


def decoded(name: str, counts: NDArray[Any], units: str, calendar: str, account: Account) -> NDArray[Any]:
    """Dates in UTC, or else the counts as they are, with a warning."""
    calendar = calendar.strip().lower().replace("no_leap", "noleap")
    try:
        times = _dates(counts, units[:200].strip(), calendar)
        if (times < FIRST).any() or (times > LAST).any() or np.isnat(times).sum() > (~np.isfinite(counts)).sum():
            raise _NoDatesError("its dates would lie outside the years 1 to 9999")
    except _NoDatesError as reason:
        account.warnings.append(f"{quoted(name)} was left as numbers ({quoted(units)}): {reason}.")
        return counts
    account.details[quoted(name)] = f"Read as {units}"
    if calendar in MODEL_CALENDARS:
        account.warnings.append(
            f"{quoted(name)} has the calendar {calendar}. Its dates stand as written, "
            "so the days between two of them may differ from the file's count."
        )
    if units.split()[0].lower().removesuffix("s") in MONTHS_IN and (counts[np.isfinite(counts)] % 1).any():
        account.warnings.append(
            f"{quoted(name)} counts fractions of months or years, which were taken for the calendar's, "
            "and not for units of one length."
        )
    return times


def _dates(counts: NDArray[Any], units: str, calendar: str) -> Moments:
    counted = COUNTED.match(units)
    origin = counted and ORIGIN.fullmatch(units, counted.end())
    if not (counted and origin) or (offset := typed_times.zone_offset(origin[7] or "0")) is None:
        raise _NoDatesError("the date or zone that it counts from is unclear")
    if calendar not in (*REAL_CALENDARS, *MODEL_CALENDARS):
        raise _NoDatesError(f"the calendar {quoted(calendar)} is not known")
    year, month, day = (int(part or 1) for part in origin.groups()[:3])
    hour, minute, second = (float(part or 0) for part in origin.groups()[3:6])
    if not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60 and second < 61):
        raise _NoDatesError("the date that it counts from does not exist")
    clock = np.timedelta64(round((3_600 * hour + 60 * minute + second) * SECOND), "us")
    months, unit = 12 * year + month - 1, counted[1].lower()
    if months_each := MONTHS_IN.get(unit.removesuffix("s")):
        return _by_months(_month(months) + np.timedelta64(day - 1, "D") + clock, counts * float(months_each))
    each = next((length for names, length in UNITS.items() if re.fullmatch(names, unit)), None)
    if each is None:
        raise _NoDatesError(f"the unit {quoted(unit)} is not known")
    elapsed = _elapsed(counts, each) + clock + np.timedelta64(day - 1, "D")
    if calendar in MODEL_CALENDARS:
        return _as_written(elapsed + _days_before(months, calendar) - offset, calendar)
    # The standard calendar is Julian until October 1582. It has no year 0, which is then MATLAB's.
    is_julian = calendar in ("standard", "gregorian") and (1, 1, 1) <= (year, month, day) < (1582, 10, 15)
    start = np.datetime64(-JULIAN_DAY_OF_1970, "D") + _days_before(months, "julian") if is_julian else _month(months)
    return typed_times.days_or_utc(start + elapsed - offset, origin[7] or "0")


def _month(months: Any) -> Any:
    """The first day of a month that is counted from the year 0."""
    return np.asarray(months - 12 * 1970).astype("M8[M]").astype("M8[D]")


def _days_before(months: int, calendar: str) -> np.timedelta64:
    lengths = MODEL_CALENDARS[calendar]
    cycles, rest = divmod(months, len(lengths))
    return np.timedelta64(cycles * sum(lengths) + sum(lengths[:rest]), "D")


def _elapsed(counts: NDArray[Any], each: float) -> NDArray[np.timedelta64]:
    """An hour is no exact fraction of a day. Times that are all round, as far as their type can tell, are made so."""
    elapsed = typed_times.microseconds_of(counts, each)
    is_present = ~np.isnat(elapsed)
    if counts.dtype.kind == "f" and is_present.any():
        exact, slack = elapsed[is_present].astype(np.int64), np.spacing(np.abs(counts[is_present]).max()) * float(each)
        for step in (3_600 * SECOND, 60 * SECOND, SECOND, 1_000):
            rounded = (exact + step // 2) // step * step
            if np.abs(rounded - exact).max() <= slack < step / 4:
                elapsed[is_present] = rounded.astype("m8[us]")
                break
    return elapsed


def _as_written(elapsed: NDArray[np.timedelta64], calendar: str) -> Moments:
    """The real dates that have the same year, month and day. `elapsed` is since the calendar's year 0."""
    starts = np.cumsum([0, *MODEL_CALENDARS[calendar]]) * DAY
    is_gap = np.isnat(elapsed)
    cycles, rest = np.divmod(np.where(is_gap, 0, elapsed.astype(np.int64)), starts[-1])
    place = np.searchsorted(starts, rest, "right") - 1
    months = cycles * (len(starts) - 1) + place
    times = _month(months) + (rest - starts[place]).astype("m8[us]")
    if (times >= _month(months + 1)).any():
        raise _NoDatesError(f"its calendar, {calendar}, has days at the end of February that the real one lacks")
    return np.where(is_gap, np.datetime64("NaT"), times)


def _by_months(start: np.datetime64, months: NDArray[np.float64]) -> Moments:
    is_present = np.abs(months) < 12 * 20_000
    months = np.where(is_present, months, 0).astype(np.float64).round(4)  # a twelfth of a year is not exact
    whole = np.floor(months).astype(np.int64)
    first, following = typed_times.months_later(start, whole), typed_times.months_later(start, whole + 1)
    within = np.rint((following - first) / np.timedelta64(1, "s") * (months - whole)).astype("m8[s]")
    return np.where(is_present, first + within, np.datetime64("NaT"))
