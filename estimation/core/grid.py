"""The regular steps that a column of times lies on, despite absent rows and jitter in the stamps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.arrays import Flags, Floats, Integers

MINUTE, HOUR, DAY = 60.0, 3_600.0, 86_400.0
WEEK, YEAR = 7 * DAY, 365.25 * DAY
MONTH = YEAR / 12
# A step between dates that is near one of these is taken to be it.
ROUND_STEPS = (*(MINUTE * count for count in (1, 2, 5, 10, 15, 20, 30)), *(HOUR * n for n in (1, 2, 3, 4, 6, 12)), DAY)

UNEVEN = 0.4  # of the usual interval. Jitter and the lengths of months stay under it, and an absent row does not
MOST_STRAYS = 0.02  # the share of rows that may have no step of their own
LEAST_FILLED = 0.2  # the share of steps that have a row
ALWAYS_OPEN = np.ones(1, np.bool_)


@dataclass(frozen=True, eq=False)
class Grid:
    """Each row has a tick, which counts steps from the first row. Ticks such as weekends may be closed."""

    length: float  # of a step: in seconds, in months, or in the unit of the numbers
    ticks: Integers
    is_open: Flags  # over one cycle of ticks, such as a week
    in_months: bool = False

    @cached_property
    def positions(self) -> Integers:
        """Each row's step, when only open ones are counted."""
        cycles, slots = np.divmod(self.ticks, len(self.is_open))
        return np.asarray(cycles * int(self.is_open.sum()) + np.cumsum(self.is_open)[slots] - 1)

    @cached_property
    def is_stray(self) -> Flags:
        """The rows on a closed step, or on the step of the row before."""
        return np.asarray(~self.is_open[self.ticks % len(self.is_open)] | (np.diff(self.ticks, prepend=-1) == 0))

    @property
    def steps(self) -> int:
        """The open ones, from the first row to the last."""
        return int(self.positions[-1]) + 1

    @property
    def absent(self) -> int:
        return self.steps - int(np.count_nonzero(~self.is_stray))

    @property
    def has_closures(self) -> bool:
        return len(self.is_open) > 1

    def ticks_at(self, positions: Integers) -> Integers:
        open_slots = np.flatnonzero(self.is_open)
        cycles, slots = np.divmod(positions, len(open_slots))
        return np.asarray(cycles * len(self.is_open) + open_slots[slots])


def find_grid(times: NDArray[Any], intervals: Floats) -> Grid | None:
    """For rising dates or numbers, with the intervals between them. None if they are irregular."""
    moving = intervals[intervals > 0]
    if not len(moving) or intervals.min() < 0 or len(intervals) - len(moving) > _most_strays(len(times)):
        return None
    has_dates, usual = times.dtype.kind == "M", float(np.median(moving))
    grid = _in_months(times, moving, usual) if has_dates and usual >= 27 * DAY else None
    if grid is None and (found := _at_a_fixed_step(intervals, moving, usual, has_dates)):
        length, ticks = found
        grid = Grid(length, ticks, _open_slots(ticks, length) if has_dates else ALWAYS_OPEN)
    if grid is None or np.count_nonzero(grid.is_stray) > _most_strays(len(times)):
        return None
    return grid if len(times) >= LEAST_FILLED * grid.steps else None


def _most_strays(rows: int) -> float:
    """A download often ends in one row for the unfinished week or month."""
    return max(MOST_STRAYS * rows, rows >= 12)


def _in_months(times: NDArray[Any], moving: Floats, usual: float) -> Grid | None:
    if len(moving) > 3 and usual < 360 * DAY and not (moving % usual).any():
        return None  # such as every four weeks
    # Stamps that wander around the turn of the month are counted from its middle.
    intervals = np.diff(times) / np.timedelta64(1, "s")
    shifted = (times + np.timedelta64(days, "D") for days in (0, 15))
    months = min(
        (moments.astype("datetime64[M]").view(np.int64) for moments in shifted),
        key=lambda counted: np.count_nonzero(np.abs(np.diff(counted) * MONTH - intervals) > 20 * DAY),
    )
    apart = np.diff(months)
    if not apart.any():
        return None
    length = int(np.quantile(apart[apart > 0], 0.25, method="lower"))
    is_off = np.abs(moving / (length * MONTH) - np.rint(moving / (length * MONTH))) > 10 * DAY / (length * MONTH)
    if np.count_nonzero(is_off) > 2 * _most_strays(len(times)):
        return None
    return Grid(float(length), np.rint((months - months[0]) / length).astype(np.int64), ALWAYS_OPEN, in_months=True)


def _at_a_fixed_step(intervals: Floats, moving: Floats, usual: float, has_dates: bool) -> tuple[float, Integers] | None:
    rows = len(intervals) + 1
    elapsed = np.concatenate([[0.0], np.cumsum(intervals)])
    mean = float(elapsed[-1]) / (rows - 1)
    if np.ptp(intervals) <= 1e-6 * usual:
        return mean, np.arange(rows)
    if has_dates and usual <= 3 * DAY and not (moving % DAY).any() and np.gcd.reduce(moving.astype(np.int64)) == DAY:
        return DAY, np.rint(elapsed / DAY).astype(np.int64)
    # Stamps that are rounded, such as 2, 2, 1 ms apart at 600 Hz, keep near one line. An absent row would break it.
    if rows >= 30 and len(moving) == rows - 1 and np.ptp(elapsed / mean - np.arange(rows)) < 0.75:
        return _rounded(mean, has_dates), np.arange(rows)

    shortest = float(np.quantile(moving, 0.1, method="lower"))  # the step, where most rows are absent
    for guess in dict.fromkeys((usual, shortest)):
        near = moving[np.abs(moving - guess) <= UNEVEN * guess]
        if len(near) and elapsed[-1] < 1e15 * guess:
            length = _rounded(float(near.mean()), has_dates)
            if (ticks := _by_intervals(intervals / length)) is not None:
                return length, ticks
            if (ticks := _by_phase(elapsed / length)) is not None:
                return _rounded(float(elapsed[-1] / ticks[-1]), has_dates), ticks
    return None


def _rounded(length: float, has_dates: bool) -> float:
    steps = (*ROUND_STEPS, WEEK) if has_dates else ()
    return next((step for step in steps if abs(length - step) < 0.04 * step), length)


def _by_intervals(intervals: Floats) -> Integers | None:
    """Each interval, in steps, is near a whole number. The stamps may drift, as those of a logger that sleeps do."""
    whole = np.rint(intervals)
    errors = np.abs(intervals - whole)
    # A pause may end at any moment. Irregular times have errors of a quarter of a step on average.
    is_off = (errors > UNEVEN - 0.05) & (whole < 5) | ((whole == 0) & (intervals > 0))
    if is_off.any() or errors.mean() > 0.15:
        return None
    return np.concatenate([[0], np.cumsum(whole.astype(np.int64))])


def _by_phase(elapsed: Floats) -> Integers | None:
    """Each time, in steps, is near a tick of a steady clock, whose phase is the mean of the neighbours'."""
    rows, reach = np.arange(len(elapsed)), 15
    totals = np.concatenate([[0], np.cumsum(np.exp(2j * np.pi * elapsed))])
    first, last = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(rows))
    means = (totals[last] - totals[first]) / (last - first)
    if np.abs(means).mean() < min(0.4 + 1.5 / np.sqrt(len(rows)), 0.85):
        return None
    ticks = np.maximum.accumulate(np.rint(elapsed - np.unwrap(np.angle(means)) / (2 * np.pi)).astype(np.int64))
    return ticks - ticks[0] if ticks[-1] > ticks[0] else None


def _open_slots(ticks: Integers, length: float) -> Flags:
    """The steps of a week, or else of a day, that usually have a row. Weekends and nights may have none."""
    period = WEEK if ticks[-1] * length >= 11 * DAY else DAY
    slots = round(period / length)
    if not 1 < slots <= len(ticks) * 10 or slots * length != period or ticks[-1] < max(len(ticks), 1.2 * slots):
        return ALWAYS_OPEN
    counts = np.bincount(ticks % slots, minlength=slots)
    is_open = counts > 0.25 * np.median(counts[counts > 0])
    if counts[~is_open].sum() > 0.5 * MOST_STRAYS * len(ticks):
        is_open = counts > 0
    # Where many rows are absent, some slots are empty by chance.
    cycles = np.count_nonzero(np.diff(ticks // slots)) + 1
    chance = max(1 - counts[is_open].mean() / cycles, 0.0) ** cycles * slots
    is_real = np.count_nonzero(~is_open) > 5 * chance and np.median(counts[is_open]) >= 2
    return np.asarray(is_open) if is_real else ALWAYS_OPEN
