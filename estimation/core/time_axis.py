"""What a column of times says: its order, spacing, calendar and rate, and the times to come.

The analyses and the library's forecasts all read times here. Intervals between dates are in seconds, and those
between numbers in the numbers' own unit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimation.core.arrays import Flags, Floats, Integers

MINUTE, HOUR, DAY = 60.0, 3_600.0, 86_400.0
YEAR = 365.25 * DAY

UNEVEN = 0.4  # of the usual interval. Jitter and the lengths of months stay under it, and an absent row does not
ROUNDED = 0.15  # the spread of intervals between times such as 1969.08 and 1969.17
LONGEST_CLOSURE = 11  # days, from one session to the next over a week of holidays
SEASONS = {MINUTE: 60, 30 * MINUTE: 48, HOUR: 24, DAY: 7, 7 * DAY: 52}


@dataclass(frozen=True)
class Calendar:
    """What one row stands for."""

    noun: str = "step"
    in_a_year: int | None = None  # for annualising


TRADING_DAYS = Calendar("trading day", 252)
# Each with the least and greatest days between its rows.
CALENDARS = (
    (Calendar("day", 365), 1, 1),
    (Calendar("week", 52), 7, 7),
    (Calendar("month", 12), 28, 31),
    (Calendar("quarter", 4), 90, 92),
    (Calendar("year"), 365, 366),
)


def _last_day(months: NDArray[Any]) -> NDArray[Any]:
    return np.asarray((months + 1).astype("datetime64[D]") - 1)


MONTHLY_RULES: tuple[Callable[[NDArray[Any]], NDArray[Any]], ...] = (
    _last_day,
    lambda months: np.busday_offset(_last_day(months), 0, "backward"),
    lambda months: np.busday_offset(months.astype("datetime64[D]"), 0, "forward"),
)


@dataclass(frozen=True)
class Spacing:
    """The one interval of evenly spaced times."""

    length: float
    in_months: bool = False


class TimeAxis:
    """Dates (datetime64) or numbers, one a row, without gaps. All but `order` takes them to be rising."""

    def __init__(self, times: ArrayLike) -> None:
        values = np.asarray(times)
        self.has_dates = values.dtype.kind == "M"
        self.values: NDArray[Any] = values.astype("datetime64[us]", copy=False) if self.has_dates else values

    @cached_property
    def order(self) -> Literal["rising", "falling", "mixed"]:
        """Times that repeat break neither order."""
        earlier, later = self.values[:-1], self.values[1:]
        return "rising" if (later >= earlier).all() else "falling" if (later <= earlier).all() else "mixed"

    @property
    def repeats(self) -> Integers:
        """The positions that have the time of the one before."""
        return np.flatnonzero(self.values[1:] == self.values[:-1]) + 1

    def between(self, earlier: slice | Integers, later: slice | Integers) -> Floats:
        """The time from the rows at some positions to those at others."""
        if self.has_dates:
            ticks = self.values.view(np.int64)
            return np.asarray((ticks[later] - ticks[earlier]) / 1e6)
        numbers = self.values.astype(np.float64, copy=False)
        return np.asarray(numbers[later] - numbers[earlier])

    @cached_property
    def intervals(self) -> Floats:
        """From each row to the next."""
        return self.between(np.s_[:-1], np.s_[1:])

    @cached_property
    def usual_interval(self) -> float:
        """The median. It is 0 if time mostly stands still, or there is one row."""
        return float(np.median(self.intervals)) if len(self.intervals) else 0.0

    @cached_property
    def is_uneven(self) -> Flags:
        """Which intervals are far from the usual one."""
        return np.abs(self.intervals - self.usual_interval) > UNEVEN * self.usual_interval

    @cached_property
    def rate(self) -> float | None:
        """Rows in a second, or in a unit of the numbers. Pauses are left out, and jitter averages away."""
        if not self.usual_interval > 1e-12:
            return None
        even = self.intervals[~self.is_uneven]
        return 1 / (float(even.mean()) if len(even) else self.usual_interval)

    @cached_property
    def calendar(self) -> Calendar:
        if not self.has_dates or len(self.values) < 2:
            return Calendar()
        days = self.intervals / DAY
        shortest, longest = days.min(), days.max()
        # Five sessions in seven days give a mean of 1.4, and holidays a little more.
        if round(shortest) == 1 and 1.25 < days.mean() < 1.6 and self.usual_interval == DAY:  # noqa: SIM102
            if np.mean(days > LONGEST_CLOSURE) < 0.002:  # a hole in a long series does not change its calendar
                return TRADING_DAYS
        return next((found for found, least, most in CALENDARS if least <= shortest and longest <= most), Calendar())

    @cached_property
    def spacing(self) -> Spacing | None:
        """None unless every row is the same interval after the last."""
        if len(self.values) < 2 or not (shortest := self.intervals.min()) > 0:
            return None
        if self.has_dates and shortest >= 28 * DAY:
            months = np.diff(self.values.astype("datetime64[M]").view(np.int64))
            if months.min() == months.max() > 0:
                return Spacing(float(months[0]), in_months=True)
        mean = float(self.intervals.mean())
        return Spacing(mean) if self.intervals.max() - shortest <= (0 if self.has_dates else ROUNDED * mean) else None

    @property
    def season(self) -> int | None:
        """The rows in the cycle that such dates usually have: 12 for months, 24 for hours."""
        if not (self.has_dates and self.spacing):
            return None
        if self.spacing.in_months:
            return 12 // int(self.spacing.length) if self.spacing.length in (1, 2, 3, 4, 6) else None
        return SEASONS.get(self.spacing.length)

    def shifted(self, positions: Integers | int, by: Floats) -> NDArray[Any]:
        """The times that lie so far after those at these positions."""
        shift = np.round(by * 1e6).astype("timedelta64[us]") if self.has_dates else by
        return np.asarray(self.values[positions] + shift)

    def future(self, steps: int) -> NDArray[Any] | None:
        """The times of the next rows, or None if they follow no rule. Trading days ahead know of no holiday."""
        ahead = np.arange(1, steps + 1)
        if self.spacing is None:
            return self._trading_days(ahead) if self.calendar == TRADING_DAYS else None
        if self.spacing.in_months:
            return self._months(int(self.spacing.length) * ahead)
        if self.values.dtype.kind in "iu":
            return np.asarray(int(self.values[-1]) + round(self.spacing.length) * ahead)
        return self.shifted(-1, self.spacing.length * ahead.astype(np.float64))

    def _months(self, ahead: Integers) -> NDArray[Any]:
        """On the month's last day, last weekday or first weekday if every date is, and otherwise on the same day."""
        days, months = self.values.astype("datetime64[D]"), self.values.astype("datetime64[M]")
        later = months[-1] + ahead
        rule = next((rule for rule in MONTHLY_RULES if (rule(months) == days).all()), None)
        same_day = later.astype("datetime64[D]") + (days[-1] - months[-1].astype("datetime64[D]"))
        # Dates that are all the 1st may be weekdays by chance.
        is_first = bool((days == months).all())
        found = rule(later) if rule and not is_first else np.minimum(_last_day(later), same_day)
        return np.asarray(found + (self.values[-1] - days[-1]))

    def _trading_days(self, ahead: Integers) -> NDArray[Any]:
        """On the market's own weekdays, which need not be Monday to Friday."""
        days = self.values.astype("datetime64[D]")
        sessions = np.bincount((days.view(np.int64) + 3) % 7, minlength=7)  # 1 January 1970 was a Thursday
        is_open = (sessions > 0.25 * sessions.max()).tolist()
        return np.asarray(np.busday_offset(days[-1], ahead, "backward", is_open) + (self.values[-1] - days[-1]))
