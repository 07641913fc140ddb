"""The rows and columns that a job works on, in order of time."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from estimation.analyses.roles import Inputs, column_names
from estimation.analyses.row_range import AnalysisSettings, row_positions, within_times
from estimation.analyses.wording import some_numbered
from estimation.core.arrays import Flags, Floats, Integers, Samples
from estimation.core.errors import InputError
from estimation.data.dataset import array_from_series, kind_of


@dataclass(frozen=True, eq=False)
class Selection:
    frame: pl.DataFrame
    inputs: Inputs
    rows: Integers  # where each row stood in the dataset, from 1
    warnings: tuple[str, ...] = ()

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

    def time_between(self, earlier: slice | Integers = np.s_[:-1], later: slice = np.s_[1:]) -> Floats:
        """From each row to the next, or between the rows at these positions. For dates it is in seconds."""
        ticks = self.time.cast(pl.Datetime("us")).to_physical() if self.has_dates else self.time.cast(pl.Float64)
        values = ticks.to_numpy()
        return np.asarray((values[later] - values[earlier]) / (1e6 if self.has_dates else 1.0))

    def take(self, which: Flags | Integers, warning: str | None = None) -> "Selection":
        """Only these rows, with a warning that says why."""
        positions = np.flatnonzero(which) if which.dtype == np.bool_ else which.astype(np.int64)
        taken = replace(self, frame=self.frame[positions], rows=self.rows[positions])
        return taken.warn(warning) if warning else taken

    def warn(self, *warnings: str) -> "Selection":
        return replace(self, warnings=(*self.warnings, *warnings))

    def as_steps(self) -> "Selection":
        """For analyses that take each row as one step, whatever its time: warn of times that repeat."""
        ticks = self.time.to_physical().to_numpy() if "time" in self else self.rows
        if not (repeated := ticks[1:] == ticks[:-1]).any():
            return self
        where = self.where(np.flatnonzero(repeated) + 1)
        return self.warn(f"Times repeat ({where}). Each row was kept as a sample of its own.")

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


def select(frame: pl.DataFrame, inputs: Inputs, settings: AnalysisSettings) -> Selection:
    """The columns of `inputs` over the rows that the settings allow, sorted by time."""
    rows = row_positions(frame.height, settings)
    columns = frame[column_names(inputs)].slice(rows.start, len(rows))
    selection = Selection(columns, inputs, np.arange(rows.start, rows.stop) + 1)
    edges = [name for name in ("first_time", "last_time") if getattr(settings, name) is not None]
    if "time" in selection:
        selection = _dated(selection)
        if edges:
            selection = selection.take(within_times(selection.time, settings))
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
    name = selection.name("time")
    time = selection.time.to_physical().to_numpy()
    if not (time[1:] < time[:-1]).any():
        return selection
    if (time[1:] <= time[:-1]).all():
        return selection.take(np.arange(len(time))[::-1], "The newest row came first, so the order was reversed.")
    return selection.take(np.argsort(time, kind="stable"), f"Rows were out of order, and were sorted by “{name}”.")
