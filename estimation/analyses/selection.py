"""The rows and columns that a job works on, in order of time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.roles import Inputs, column_names
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.wording import some_numbered
from estimation.core.arrays import Flags, Floats, Integers, Samples
from estimation.core.errors import InputError
from estimation.core.time_axis import Calendar, TimeAxis
from estimation.data.dataset import Sampling, array_from_series, kind_of


@dataclass(frozen=True, eq=False)
class Selection:
    frame: pl.DataFrame
    inputs: Inputs
    rows: Integers  # where each row stood in the dataset, from 1
    warnings: tuple[str, ...] = ()
    sampling: Sampling = field(default_factory=Sampling)  # as the file states it, for all its rows

    def __contains__(self, role: str) -> bool:
        return role in self.inputs

    def name(self, role: str) -> str:
        """The column of a role that takes one."""
        return str(self.inputs[role])

    def values(self, role: str) -> Samples:
        """A role's column, with NaN in the gaps."""
        values = array_from_series(self.frame[self.name(role)])
        if np.isinf(values).any():
            row = self.rows[np.argmax(np.isinf(values))]
            raise InputError(f"Column “{self.name(role)}” is infinite in row {row}.", f"inputs.{role}")
        return values

    def each(self, role: str) -> list["Selection"]:
        """Each column of a role that takes many, as if the role took that one alone."""
        return [replace(self, inputs=self.inputs | {role: name}) for name in self.inputs.get(role, [])]

    def side_by_side(self, role: str) -> Floats:
        """Rows × columns, for a role that takes many. It may have none."""
        return np.column_stack([np.zeros((len(self.rows), 0)), *(one.values(role).real for one in self.each(role))])

    def given(self, *roles: str) -> dict[str, Samples]:
        """The values of those of the roles that have a column."""
        return {role: self.values(role) for role in roles if role in self}

    @property
    def time(self) -> pl.Series:
        return self.frame[self.name("time")]

    @property
    def has_dates(self) -> bool:
        return "time" in self and kind_of(self.time) == "time"

    @cached_property
    def time_axis(self) -> TimeAxis:
        """Without a time column, the rows' numbers stand in."""
        return TimeAxis(self.time.to_numpy() if "time" in self else self.rows)

    @property
    def calendar(self) -> Calendar:
        return self.time_axis.calendar

    def future_times(self, steps: int) -> pl.Series | None:
        """Of the rows that would follow, where there are times and they are evenly spaced."""
        if "time" not in self or self.time_axis.spacing is None:
            return None
        times = pl.Series("time", self.time_axis.future(steps))
        return times.cast(self.time.dtype) if self.has_dates else times

    def take(self, which: Flags | Integers, warning: str | None = None) -> "Selection":
        """Only these rows, with a warning that says why."""
        positions = np.flatnonzero(which) if which.dtype == np.bool_ else which.astype(np.int64)
        taken = replace(self, frame=self.frame[positions], rows=self.rows[positions])
        return taken.warn(warning) if warning else taken

    def warn(self, *warnings: str) -> "Selection":
        return replace(self, warnings=(*self.warnings, *warnings)) if warnings else self

    def as_steps(self) -> "Selection":
        """For analyses that take each row as one step, whatever its time: warn of times that repeat."""
        if not len(repeats := self.time_axis.repeats):
            return self
        return self.warn(f"Times repeat ({self.where(repeats)}). Each row was kept as a sample of its own.")

    def axis(self) -> dict[str, pl.Series]:
        """The leading columns of a table with one row a sample: the time if there is one, and the row."""
        rows = {"row": pl.Series(self.rows)}
        return {"time": self.time, **rows} if "time" in self else rows

    @property
    def axis_label(self) -> str:
        if "time" not in self:
            return "Row"
        return "Date" if self.time.dtype == pl.Date else "Time" if self.has_dates else self.time.name

    def where(self, which: Flags | np.bool_ | Integers) -> str:
        """Some rows in words, such as "rows 4, 9, 11 and 20 more"."""
        return some_numbered("row", self.rows[which])

    def place(self, position: int) -> str:
        """A row in words, such as "row 12 (2020-03-16)"."""
        row = f"row {self.rows[position]}"
        if "time" not in self:
            return row
        return f"{row} ({self.time[position]})" if self.has_dates else f"{row} ({self.time.name} {self.time[position]})"


def check_pair(selection: Selection, first: str, second: str, spelled: Callable[[str], str] = str) -> None:
    """Two roles that come together, each with a column of its own."""
    for role, other in ((first, second), (second, first)):
        if role not in selection:
            raise InputError(f"{other.capitalize()} needs {spelled(role)} beside it.", f"inputs.{role}")
    if selection.name(first) == selection.name(second):
        raise InputError(f"{first.capitalize()} and {spelled(second)} must be different columns.", f"inputs.{second}")


def select(frame: pl.DataFrame, inputs: Inputs, settings: AnalysisSettings) -> Selection:
    """The columns of `inputs` over the rows that the settings allow, sorted by time."""
    rows = _row_positions(frame.height, settings)
    columns = frame[column_names(inputs)].slice(rows.start, len(rows))
    selection = Selection(columns, inputs, np.arange(rows.start, rows.stop) + 1)
    edges = [name for name in ("first_time", "last_time") if getattr(settings, name) is not None]
    if "time" in selection:
        selection = _dated(selection)
        if edges:
            selection = selection.take(_within_times(selection.time, settings))
        selection = _sorted(selection)
    elif edges:
        raise InputError("A range of times needs a time column. Choose one, or give rows.", f"settings.{edges[0]}")
    if settings.every > 1 and inputs:
        selection = selection.take(np.arange(0, len(selection.rows), settings.every))
    return selection


def _dated(selection: Selection) -> Selection:
    name = selection.name("time")
    undated = ~np.isfinite(selection.time.to_physical().cast(pl.Float64).to_numpy())
    if undated.all():
        raise InputError(f"Column “{name}” is empty.", "inputs.time")
    if not undated.any():
        return selection
    warning = f"Rows without a time in “{name}” were left out: {selection.where(undated)}."
    return selection.take(~undated, warning)


def _sorted(selection: Selection) -> Selection:
    """Rows with the same time keep their order, unless the whole file runs backwards."""
    name, axis = selection.name("time"), selection.time_axis
    if axis.order == "rising":
        return selection
    if axis.order == "falling":
        backwards = np.arange(len(selection.rows))[::-1]
        return selection.take(backwards, "The newest row came first, so the order was reversed.")
    order = np.argsort(axis.values, kind="stable")
    return selection.take(order, f"Rows were out of order, and were sorted by “{name}”.")


def _row_positions(rows: int, settings: AnalysisSettings) -> range:
    """The positions, from 0, that `first_row` and `last_row` allow."""
    first, last = settings.first_row or 1, settings.last_row or max(rows, settings.first_row or 1)
    if last < first:
        raise InputError("The last row comes before the first.", "settings.last_row")
    if settings.first_row and first > rows:
        raise InputError(f"The data has only {rows:,} rows.", "settings.first_row")
    return range(first - 1, min(last, rows))


def _within_times(time: pl.Series, settings: AnalysisSettings) -> Flags:
    """Which of these times `first_time` and `last_time` allow."""
    has_dates = kind_of(time) == "time"
    values = time.cast(pl.Datetime("us")).to_numpy() if has_dates else time.to_numpy()
    inside = np.ones(len(time), dtype=np.bool_)
    for name, moment in (("first_time", settings.first_time), ("last_time", settings.last_time)):
        if moment is None:
            continue
        try:
            start, end = _period(moment) if has_dates else (_number(moment),) * 2
        except (ValueError, OverflowError) as error:
            wanted = "dates. Give one such as 1998, 1998-02 or 1998-02-01" if has_dates else "numbers. Give one"
            raise InputError(f"“{time.name}” holds {wanted}.", f"settings.{name}") from error
        inside &= values >= start if name == "first_time" else values <= end
        if not inside.any():
            message = f"No row is left. “{time.name}” runs from {time.min()!s} to {time.max()!s}."
            raise InputError(message, f"settings.{name}")
    return inside


def _number(moment: float | str) -> float:
    if not np.isfinite(value := float(moment)):
        raise ValueError(moment)
    return value


def _period(moment: float | str) -> tuple[Any, Any]:
    """The first and last microsecond of a year, a month, a day, or a single moment."""
    text = moment.strip() if isinstance(moment, str) else f"{moment:.10g}"
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
        period = np.datetime64(text)
        return period.astype("datetime64[us]"), (period + 1).astype("datetime64[us]") - np.timedelta64(1, "us")
    parsed = datetime.fromisoformat(text)
    instant = np.datetime64(parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed, "us")
    return instant, instant
