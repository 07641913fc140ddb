"""Putting a selection on its calendar, for analyses that take each row as one step."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.analyses.selection import NOT_IN_THE_FILE, Selection
from estimation.analyses.trust import Doubt
from estimation.core.grid import DAY, HOUR, MINUTE
from estimation.core.wording import counted, figure, some

MOST_PUT_BACK = 1_000_000
MANY_REPEATS = 0.2  # as a share of the rows


def as_steps(selection: Selection) -> Selection:
    """Each row stays one step, whatever its time. Warns of times that repeat."""
    if not len(repeats := selection.time_axis.repeats):
        return selection
    warning = f"Times repeat ({selection.where(repeats)}). Each row was kept as a sample of its own."
    if selection.is_slow and len(repeats) > MANY_REPEATS * len(selection.rows):
        warning = Doubt(f"{warning} If they are of several series, give the column that tells them apart as group.")
    return selection.warn(warning)


def from_row_to_row(selection: Selection) -> Selection:
    """For returns, which run from one row to the next however far apart they are."""
    selection = as_steps(selection)
    if "time" not in selection or (axis := selection.time_axis).grid or len(axis.repeats) or len(selection.rows) < 3:
        return selection
    shortest, longest, usual = (
        _in_words(selection, length) for length in (axis.intervals.min(), axis.intervals.max(), axis.usual_interval)
    )
    return selection.warn(
        f"The times are not evenly spaced: rows are from {shortest} to {longest} apart. "
        f"Each row was taken as one step, and a step ahead as the usual {usual}."
    )


def on_its_calendar(selection: Selection, every: int, with_holidays: bool) -> Selection:
    """With a row of gaps for each absent step, so that seasons, lags and rhythms keep their place.

    Where weekends or nights are closed, absent steps are holidays, and are put back only `with_holidays`.
    """
    grid = selection.time_axis.grid if "time" in selection else None
    if grid is None or not (grid.absent or grid.is_stray.any()) or (grid.has_closures and not with_holidays):
        return from_row_to_row(selection)
    noun = selection.calendar.noun.replace("trading day", "weekday")
    if every > 1 or grid.absent > MOST_PUT_BACK:
        return as_steps(selection).warn("The times are not evenly spaced. Each row was taken as one step.")

    absent = np.ones(grid.steps, np.bool_)
    absent[grid.positions[~grid.is_stray]] = False
    times = pl.Series(selection.time_axis.at_steps(np.flatnonzero(absent))).cast(selection.time.dtype)
    if grid.is_stray.any():
        where = selection.where(grid.is_stray)
        selection = selection.take(~grid.is_stray, f"Rows that have no {noun} of their own were left out: {where}.")
    if not grid.absent:
        return selection
    source = np.cumsum(~absent) - 1
    frame = selection.frame.select(pl.all().gather(pl.Series(source).set(pl.Series(absent), None)))
    frame = frame.with_columns(frame[selection.name("time")].scatter(np.flatnonzero(absent), times))
    filled = replace(selection, frame=frame, rows=np.where(absent, NOT_IN_THE_FILE, selection.rows[source]))
    examples = some([str(time) if selection.has_dates else figure(time, 8) for time in times[:3]], len(times))
    gaps = "were put back as gaps" if len(times) > 1 else "was put back as a gap"
    return filled.warn(
        f"{counted(len(times), f'absent {noun}')} {gaps}, so that the rest keep their place: {examples}."
    )


def _in_words(selection: Selection, interval: float) -> str:
    if not selection.has_dates:
        return figure(interval)
    units = {"days": DAY, "h": HOUR, "min": MINUTE}
    unit, size = next(((unit, size) for unit, size in units.items() if interval >= 2 * size), ("s", 1.0))
    return f"{figure(interval / size)} {unit}"
