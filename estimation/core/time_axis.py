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
from estimation.core.grid import DAY, HOUR, MINUTE, MONTH, UNEVEN, WEEK, Grid, find_grid

USUAL_SHARE = 0.8  # of the rows: those that keep a rule of the calendar


@dataclass(frozen=True)
class Calendar:
    """What one row stands for."""

    noun: str = "step"
    in_a_year: int | None = None  # for annualising


TRADING_DAYS = Calendar("trading day", 252)
BY_MONTHS = {1: Calendar("month", 12), 3: Calendar("quarter", 4), 6: Calendar("half-year", 2), 12: Calendar("year")}
NOUNS = {1.0: "second", MINUTE: "minute", HOUR: "hour", DAY: "day"}


def _last_day(months: NDArray[Any]) -> NDArray[Any]:
    return np.asarray((months + 1).astype("datetime64[D]") - 1)


MONTHLY_RULES: tuple[Callable[[NDArray[Any]], NDArray[Any]], ...] = (
    _last_day,
    lambda months: np.busday_offset(_last_day(months), 0, "backward"),
    lambda months: np.busday_offset(months.astype("datetime64[D]"), 0, "forward"),
)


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
    def grid(self) -> Grid | None:
        """The regular steps that the times lie on, or None if they are irregular."""
        return find_grid(self.values, self.intervals)

    @property
    def months_a_step(self) -> int | None:
        """Also for years written as numbers, such as 1871 or 1969.25."""
        if self.grid is None or self.has_dates:
            return round(self.grid.length) if self.grid and self.grid.in_months else None
        months = 12 * self.grid.length
        are_years = self.values[0] >= 1_500 and self.values[-1] <= 2_200
        return round(months) if are_years and abs(months - round(months)) < 0.05 * months else None

    @cached_property
    def calendar(self) -> Calendar:
        """A row stands for a step only if most rows follow the one before directly."""
        if (grid := self.grid) is None or np.mean(np.diff(grid.positions) <= 1) < USUAL_SHARE:
            return Calendar()
        if months := self.months_a_step:
            return BY_MONTHS.get(months, Calendar())
        if not self.has_dates or (grid.length not in NOUNS and not MINUTE < grid.length < DAY):
            return Calendar("week", 52) if self.has_dates and grid.length == WEEK else Calendar()
        noun, steps_a_week = NOUNS.get(grid.length, "step"), float(grid.is_open.mean()) * WEEK / grid.length
        if not grid.has_closures:
            return Calendar(noun, round(365 * DAY / grid.length))
        noun = TRADING_DAYS.noun if grid.length == DAY and steps_a_week > 4.5 else noun
        return Calendar(noun, round(steps_a_week * 252 / 5))  # holidays take ten of the 262 weekdays

    @property
    def season(self) -> int | None:
        """The steps in the cycle that such times usually have: 12 for months, 24 for hours, 5 for weekdays."""
        if months := self.months_a_step:
            return 12 // months if months in (1, 2, 3, 4, 6) else None
        if (grid := self.grid) is None or not self.has_dates:
            return None
        if grid.length >= DAY:
            return 52 if grid.length == WEEK else round(7 * grid.is_open.mean()) if grid.length == DAY else None
        if grid.length < MINUTE or DAY % grid.length:
            return None
        a_day = round(DAY / grid.length)
        if not grid.has_closures:
            return 60 if grid.length == MINUTE else a_day
        return int(grid.is_open.reshape(-1, a_day).any(axis=0).sum())

    @property
    def seasons(self) -> tuple[float, ...]:
        """All the cycles that such times may have: the day, the week and the year, in steps. Years have only 1."""
        grid, season = self.grid, self.season
        if self.months_a_step or grid is None or not season:
            return (season,) if season else (1,) * bool(self.months_a_step)
        a_week = float(grid.is_open.mean()) * WEEK / grid.length
        cycles = (season, DAY / grid.length * (not grid.has_closures), a_week, a_week * 365.25 / 7)
        steps = {round(cycle, 4) for cycle in cycles[grid.length == WEEK :] if cycle >= 2}
        return tuple(sorted(int(cycle) if cycle == int(cycle) else cycle for cycle in steps))

    def shifted(self, positions: Integers | int, by: Floats) -> NDArray[Any]:
        """The times that lie so far after those at these positions."""
        shift = np.round(by * 1e6).astype("timedelta64[us]") if self.has_dates else by
        return np.asarray(self.values[positions] + shift)

    def future(self, steps: int) -> NDArray[Any] | None:
        """The times of the next rows, or None if they follow no rule. Trading days ahead know of no holiday."""
        return None if self.grid is None else self.at_steps(self.grid.steps + np.arange(steps))

    def at_steps(self, positions: Integers) -> NDArray[Any]:
        """The times of steps of the grid that have no row. Each is counted on from the row before it."""
        assert self.grid is not None
        ticks, usual = self.grid.ticks_at(positions), np.flatnonzero(~self.grid.is_stray)
        before = usual[np.searchsorted(self.grid.ticks[usual], ticks, side="right") - 1]
        ahead = (ticks - self.grid.ticks[before]).astype(np.float64) * self.grid.length
        if self.grid.in_months:
            return self._months_after(before, ahead.astype(np.int64))
        times = self.shifted(before, ahead)
        return np.rint(times).astype(np.int64) if self.values.dtype.kind in "iu" else times

    def _months_after(self, rows: Integers, ahead: Integers) -> NDArray[Any]:
        """On the month's last day, last weekday or first weekday if most dates are, and otherwise on the same day."""
        days, months = self.values.astype("datetime64[D]"), self.values.astype("datetime64[M]")
        later = months[rows] + ahead
        rule = max(MONTHLY_RULES, key=lambda rule: np.mean(rule(months) == days))
        day = np.bincount((days - months.astype("datetime64[D]")).view(np.int64))
        same_day = np.minimum(_last_day(later), later.astype("datetime64[D]") + day.argmax())
        # Dates that are all the 1st may be weekdays by chance.
        is_by_rule = np.mean(rule(months) == days) > max(day.max() / len(days), USUAL_SHARE) or day.argmax() == 30
        dates = rule(later) if is_by_rule else same_day
        if not is_by_rule and len(days) >= 6 and not (np.diff(days).view(np.int64) % 7).any():
            dates = self._weeks_after(days, rows, ahead)
        return np.asarray(dates + (self.values[rows] - days[rows]))

    def _weeks_after(self, days: NDArray[Any], rows: Integers, ahead: Integers) -> NDArray[Any]:
        """Fiscal quarters and options' expiries keep their weekday, near a steady beat of months."""
        assert self.grid is not None
        lateness = days.view(np.int64) - self.grid.ticks * self.grid.length * MONTH / DAY
        weeks = np.rint((ahead * MONTH / DAY + lateness[-24:].mean() - lateness[rows]) / 7).astype(np.int64)
        return np.asarray(days[rows] + 7 * weeks)
