"""What the time column says of the rows' spacing, their season, and the times to come."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.analyses.selection import Selection
from estimation.analyses.steps import DAY
from estimation.core.arrays import Floats
from estimation.core.diagnostics import autocorrelation

MINUTE, HOUR = 60, 3_600
SEASONS: dict[float, int] = {MINUTE: 60, 30 * MINUTE: 48, HOUR: 24, DAY: 7, 7 * DAY: 52}


@dataclass(frozen=True)
class Spacing:
    """Evenly spaced times."""

    step: float  # in months, in seconds for other dates, or else in the column's own unit
    in_months: bool
    has_dates: bool

    @property
    def season(self) -> int | None:
        if self.in_months:
            return 12 // int(self.step) if self.step in (1, 2, 3, 4, 6) else None
        return SEASONS.get(self.step) if self.has_dates else None

    def after(self, time: pl.Series, steps: int) -> pl.Series:
        ahead = np.arange(1, steps + 1)
        last = time.gather(np.full(steps, len(time) - 1))
        if self.in_months:
            later = last.dt.offset_by(pl.Series([f"{int(self.step) * k}mo" for k in ahead]))
            return later.dt.month_end() if (time == time.dt.month_end()).all() else later
        if self.has_dates:
            moments = last.cast(pl.Datetime("us")).to_physical() + pl.Series(round(self.step * 1e6) * ahead)
            return moments.cast(pl.Datetime("us")).cast(time.dtype)
        return last + pl.Series(ahead * (int(self.step) if time.dtype.is_integer() else self.step))


def even_spacing(selection: Selection) -> Spacing | None:
    if "time" not in selection or len(selection.rows) < 2:
        return None
    time, has_dates, steps = selection.time, selection.has_dates, selection.time_between()
    if has_dates and steps.min() >= 28 * DAY:
        months = np.diff((12 * time.dt.year() + time.dt.month()).to_numpy())
        if months.min() == months.max() > 0:
            return Spacing(float(months[0]), True, True)
    # Times such as 1969.08 and 1969.17 were rounded.
    is_even = steps.min() > 0 and steps.max() - steps.min() <= (0 if has_dates else 0.15 * steps.mean())
    return Spacing(float(steps.mean()), False, has_dates) if is_even else None


def repeating_period(values: Floats, most: int) -> int | None:
    """The lag at which the changes are most alike, if that stands out from chance."""
    changes = np.diff(values)
    present = int(np.isfinite(changes).sum())
    if present < 12:
        return None
    correlations = autocorrelation(changes, min(most, present // 3))[1:]
    if not correlations.max() > max(0.2, 3.5 / np.sqrt(present)):
        return None
    # A multiple of the period may come out a little higher.
    best = 2 + int(np.argmax(correlations))
    return next(
        lag for lag in range(2, best + 1) if best % lag == 0 and correlations[lag - 2] > 0.7 * correlations.max()
    )
