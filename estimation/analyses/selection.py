"""The rows and columns that a job works on, in order of time."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.roles import Inputs, column_names
from estimation.analyses.settings import MOST_ROWS, AnalysisSettings, Where
from estimation.analyses.wording import some_numbered
from estimation.core.arrays import Flags, Floats, Integers, Samples
from estimation.core.errors import InputError
from estimation.core.grid import DAY
from estimation.core.settings import suggest
from estimation.core.time_axis import Calendar, TimeAxis
from estimation.data.dataset import Column, Sampling, array_from_series, kind_of
from estimation.data.raw import quoted

NOT_IN_THE_FILE = 0  # the row of a step that was absent, and has been put back
LARGEST = 1e300  # sums and differences of larger values overflow


@dataclass(frozen=True)
class BadValue:
    column: str
    row: int
    moment: float  # its place on a chart's axis
    value: float
    reason: str


@dataclass(frozen=True, eq=False)
class Selection:
    frame: pl.DataFrame
    inputs: Inputs
    rows: Integers  # where each row stood in the dataset, from 1
    warnings: tuple[str, ...] = ()
    sampling: Sampling = field(default_factory=Sampling)  # as the file states it, for all its rows
    bad_values: tuple[BadValue, ...] = ()  # those that were left out
    unused: tuple[Column, ...] = ()  # the table's columns that have no role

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
        if values.dtype == np.float64 and (is_huge := np.abs(values) > LARGEST).any():
            message = f"Column “{self.name(role)}” is too large to compute with in row {self.rows[is_huge.argmax()]}."
            raise InputError(message, f"inputs.{role}")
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

    @property
    def is_slow(self) -> bool:
        """Its times are days or years. A quicker clock may be coarser than the samples, and so repeat."""
        axis = self.time_axis
        return bool(axis.intervals.max(initial=0) >= DAY if self.has_dates else 1_500 <= axis.values[0] <= 2_200)

    @property
    def has_a_future(self) -> bool:
        return "time" in self and self.time_axis.usual_interval > 0

    def future_axis(self, steps: int) -> dict[str, pl.Series]:
        """The time of the rows that would follow, if there is one. An irregular one goes on at its usual interval."""
        axis = self.time_axis
        if not self.has_a_future:
            return {}
        future = axis.future(steps) if axis.grid else axis.shifted(-1, axis.usual_interval * np.arange(1.0, steps + 1))
        times = pl.Series("time", future)
        return {"time": times.cast(self.time.dtype) if self.has_dates else times}

    def unexplained(self, gaps: Flags | np.bool_) -> Flags:
        """Those of some gaps that were gaps in the file too. The others have had their warning."""
        explained = [NOT_IN_THE_FILE, *(found.row for found in self.bad_values)]
        return np.asarray(gaps & ~np.isin(self.rows, explained) if gaps.any() else gaps)

    def head(self, rows: int) -> "Selection":
        return replace(self, frame=self.frame.head(rows), rows=self.rows[:rows])

    def narrowed(self) -> "Selection":
        """Without the columns that have no role."""
        return replace(self, frame=self.frame[column_names(self.inputs)])

    def take(self, which: Flags | Integers, warning: str | None = None) -> "Selection":
        """Only these rows, with a warning that says why."""
        positions = np.flatnonzero(which) if which.dtype == np.bool_ else which.astype(np.int64)
        taken = replace(self, frame=self.frame[positions], rows=self.rows[positions])
        return taken.warn(warning) if warning else taken

    def warn(self, *warnings: str) -> "Selection":
        if not warnings:
            return self
        warned = replace(self, warnings=(*self.warnings, *warnings))
        vars(warned).update({name: found for name, found in vars(self).items() if name == "time_axis"})  # keep its work
        return warned

    def axis(self) -> dict[str, pl.Series]:
        """The leading columns of a table with one row a sample: the time if there is one, and the row."""
        rows = {"row": pl.Series(self.rows)}
        if not self.rows.all():
            rows["row"] = rows["row"].replace(NOT_IN_THE_FILE, None)
        return {"time": self.time, **rows} if "time" in self else rows

    @property
    def axis_label(self) -> str:
        if "time" not in self:
            return "Row"
        return "Date" if self.time.dtype == pl.Date else "Time" if self.has_dates else self.time.name

    def where(self, which: Flags | np.bool_ | Integers) -> str:
        """Some rows in words, such as "rows 4, 9, 11 and 20 more"."""
        rows = self.rows[which]
        return some_numbered("row", rows[rows != NOT_IN_THE_FILE]) if rows.any() else "steps that the file lacks"

    def place(self, position: int) -> str:
        """A row in words, such as "row 12 (2020-03-16)"."""
        position = int(position)
        row = f"row {self.rows[position]}" if self.rows[position] else "an absent step"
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


def take_rows(frame: pl.DataFrame, inputs: Inputs, settings: AnalysisSettings, start: int = 0) -> Selection:
    """The columns of `inputs`, over the rows that the settings allow by their numbers and values.

    The frame may be a piece of a table, which begins at the position `start`.
    """
    first = max((settings.first_row or 1) - 1 - start, 0)
    last = min((settings.last_row or MOST_ROWS) - start, frame.height)
    piece = frame.slice(first, max(last - first, 0))
    selection = Selection(piece[column_names(inputs)], inputs, np.arange(piece.height) + start + first + 1)
    return selection.take(matching(piece, settings.where, strict=False)) if settings.where else selection


def check_rows(frame: pl.DataFrame, settings: AnalysisSettings) -> None:
    """Against the whole table."""
    if (settings.last_row or MOST_ROWS) < (settings.first_row or 1):
        raise InputError("The last row comes before the first.", "settings.last_row")
    if settings.first_row and settings.first_row > frame.height:
        raise InputError(f"The data has only {frame.height:,} rows.", "settings.first_row")
    if settings.where and not matching(frame, settings.where)[(settings.first_row or 1) - 1 : settings.last_row].any():
        raise InputError("No row has all these values.", "settings.where")


def matching(frame: pl.DataFrame, where: Where, strict: bool = True) -> Flags:
    """Which rows have one of the wanted values in each column. If `strict`, a value that no row has is refused."""
    matches = np.ones(frame.height, np.bool_)
    for name, wanted in where.items():
        cells = frame[name]
        distinct = cells.drop_nulls().unique(maintain_order=True)
        known = label_texts(distinct).to_list()
        places: dict[str, list[int]] = {}
        for place, text in enumerate(known):
            places.setdefault(text.casefold(), []).append(place)
        found = []
        for value in wanted if isinstance(wanted, list) else [wanted]:
            text = _as_label(value, cells.dtype.is_numeric())
            if text not in places and places.keys() <= {"true", "false"}:
                text = {"1": "true", "0": "false"}.get(text, text)
            alike = places.get(text.casefold(), [])
            found += [place for place in alike if known[place] == text] or alike
            if strict and not alike:
                raise InputError(f"“{name}” is never {quoted(value)}. {suggest(text, known[:5_000])}", "settings.where")
        matches &= cells.is_in(distinct.gather(found).implode()).fill_null(False).to_numpy()
    return matches


def label_texts(cells: pl.Series) -> pl.Series:
    """Values as the labels of series: 7.0 is "7", and a time has no fraction unless it needs one."""
    if cells.dtype == pl.Datetime:
        return cells.dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    return cells.cast(pl.String).str.strip_suffix(".0") if cells.dtype.is_float() else cells.cast(pl.String)


def _as_label(value: Any, is_numeric: bool) -> str:
    if isinstance(value, str) and is_numeric and not re.fullmatch(r"-?\d+", value):
        with contextlib.suppress(ValueError):
            value = float(value)
    return str(label_texts(pl.Series([value]))[0]) if isinstance(value, float | bool) else str(value)


def in_time_order(selection: Selection, settings: AnalysisSettings) -> Selection:
    """One series' rows, sorted by time, within the range of times and thinned as the settings ask."""
    edges = [name for name in ("first_time", "last_time") if getattr(settings, name) is not None]
    if "time" in selection:
        selection = _dated(selection)
        if edges:
            selection = selection.take(_within_times(selection.time, settings))
        selection = _without_copies(_sorted(selection))
    elif edges:
        raise InputError("A range of times needs a time column. Choose one, or give rows.", f"settings.{edges[0]}")
    if settings.every > 1 and selection.inputs:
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
    if axis.order == "rising" or "trial" in selection:  # trials are put in order one by one
        return selection
    if axis.order == "falling":
        backwards = np.arange(len(selection.rows))[::-1]
        return selection.take(backwards, "The newest row came first, so the order was reversed.")
    order = np.argsort(axis.values, kind="stable")
    return selection.take(order, f"Rows were out of order, and were sorted by “{name}”.")


def _without_copies(selection: Selection) -> Selection:
    """Downloads that overlap list some days twice. If any time has rows that differ, all may be samples."""
    repeats = selection.time_axis.repeats
    if not len(repeats) or not selection.is_slow or selection.frame.width < 2:
        return selection
    if not selection.frame[repeats].equals(selection.frame[repeats - 1]):
        return selection
    warning = f"Rows that repeat both the time and the values of another were left out: {selection.where(repeats)}."
    return selection.take(np.delete(np.arange(len(selection.rows)), repeats), warning)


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
