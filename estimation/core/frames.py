"""The labels of a pandas or polars table, which a fit keeps so that its forecasts have dates.

Neither library is imported here. Whoever passes one of their tables has loaded it already.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation.core.errors import InputError
from estimation.core.time_axis import TimeAxis
from estimation.core.wording import some


def library_of(table: object) -> str | None:
    """The name of pandas or polars, for one of their frames or series."""
    for name in ("pandas", "polars"):
        if (library := sys.modules.get(name)) and isinstance(table, library.DataFrame | library.Series):
            return name
    return None


def date_column(table: Any) -> Any | None:
    """The name of a frame's one column of dates, if it has others beside it. It labels the rows, and is no channel."""
    if (library := library_of(table)) is None or len(getattr(table, "columns", ())) < 2:
        return None
    kinds = zip(table.columns, table.dtypes, strict=True)
    if library == "pandas":
        dates = [name for name, kind in kinds if kind.kind == "M"]
    else:
        dates = [name for name, kind in kinds if kind in (sys.modules[library].Date, sys.modules[library].Datetime)]
    return dates[0] if len(dates) == 1 else None


def values_of(table: Any) -> Any:
    """A table's values, in a form that NumPy takes. Anything else is left as it is.

    polars has no complex type, so there a complex column is a struct of i and q, as in a `Dataset`.
    """
    if (library := library_of(table)) is None:
        return table
    if (name := date_column(table)) is not None:
        table = table.drop(columns=name) if library == "pandas" else table.drop(name)
    is_frame = hasattr(table, "columns")
    columns = [] if library == "pandas" else table.get_columns() if is_frame else [table]
    if not columns or any({part.name for part in getattr(one.dtype, "fields", ())} != {"i", "q"} for one in columns):
        return table
    parts = [column.struct.field(part).cast(float).to_numpy() for column in columns for part in "iq"]
    joined = np.column_stack(parts).view(np.complex128)
    return joined if is_frame else joined[:, 0]


@dataclass(frozen=True, eq=False)
class Labels:
    """Of a table's rows and columns. An array has none."""

    index: Any = None  # a pandas Index, or a polars Series of dates
    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Any) -> "Labels":
        if (library := library_of(table)) is None:
            return cls()
        name = date_column(table)
        columns = tuple(str(column) for column in getattr(table, "columns", ()) if name is None or column != name)
        if library == "polars":
            return cls(None if name is None else table[name], columns)
        return cls(table.index if name is None else sys.modules[library].Index(table[name]), columns)

    def future(self, steps: int) -> Any | None:
        """The labels of the next rows, of the same kind as the index. None unless that is regular and rising."""
        if self.index is None or not len(self.index):
            return None
        return _polars_future(self.index, steps) if library_of(self.index) else _pandas_future(self.index, steps)

    def aligned(self, rows: Any) -> Any:
        """Further rows, with their columns in the order of these."""
        given = Labels.of(rows).columns
        if len(self.columns) < 2 or len(given) < 2 or given == self.columns:
            return rows
        if sorted(given) != sorted(self.columns):
            wanted, found = (some([f"“{name}”" for name in names]) for names in (self.columns, given))
            raise InputError(f"The fit has the columns {wanted}, and the rows have {found}.", "rows")
        by_text = {str(name): name for name in rows.columns}
        dates = [] if (name := date_column(rows)) is None else [name]
        return rows[[*dates, *(by_text[name] for name in self.columns)]]

    def extended(self, rows: Any) -> "Labels":
        """With those of the rows that follow. Rows without labels of the same kind take the next regular ones."""
        if self.index is None or not len(rows):
            return self
        added = Labels.of(rows).index
        if not _goes_with(self.index, added):
            added = self.future(len(rows))
        elif added[0] <= self.index[-1] and self.index[0] < self.index[-1]:
            raise InputError(
                f"The rows must follow the fit's last, {self.index[-1]}, and start at {added[0]}. Give new rows alone.",
                "rows",
            )
        if added is None:
            return Labels(None, self.columns)
        index = self.index.clone().append(added) if library_of(added) else self.index.append(added)
        return Labels(index, self.columns)


def _goes_with(index: Any, added: Any) -> bool:
    """Whether both are of one kind. A count from 0 is only what pandas gives to rows that have no labels."""
    if added is None or library_of(added) != library_of(index):
        return False
    if library_of(index):
        return bool(added.dtype == index.dtype) and not added.has_nulls() and not index.has_nulls()
    kinds = [(one.inferred_type, getattr(one, "tz", None) is None) for one in (index, added)]
    is_ordered = index.inferred_type in ("datetime64", "period", "date", "timedelta64", "integer", "floating")
    return kinds[0] == kinds[1] and is_ordered and getattr(added, "start", None) != 0


def _polars_future(index: Any, steps: int) -> Any | None:
    if index.has_nulls():
        return None
    zone = getattr(index.dtype, "time_zone", None)
    # Days and months are even by the local clock. Hours are even in UTC, which is what NumPy is given.
    by_the_clock = bool(zone) and index.dt.time().n_unique() == 1
    times = TimeAxis((index.dt.replace_time_zone(None) if by_the_clock else index).to_numpy()).future(steps)
    if times is None:
        return None
    found = type(index)(index.name, times)
    if by_the_clock:
        found = found.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return found.cast(index.dtype)


def _pandas_future(index: Any, steps: int) -> Any | None:
    pandas = sys.modules["pandas"]
    if index.nlevels > 1 or index.hasnans or not (index.is_monotonic_increasing and index.is_unique):
        return None
    if isinstance(index, pandas.PeriodIndex):
        ordinals = TimeAxis(index.asi8).future(steps)
        return (
            None if ordinals is None else pandas.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)
        )
    if index.inferred_type == "date":
        index = pandas.DatetimeIndex(index)
    is_timed = isinstance(index, pandas.DatetimeIndex | pandas.TimedeltaIndex)
    if is_timed and (rule := index.freq or type(index)(index, freq="infer", copy=True).freq):
        # pandas knows rules of its own, such as the last business day of a month, or a list of holidays.
        ranged = pandas.date_range if index.dtype.kind == "M" else pandas.timedelta_range
        return ranged(index[-1], periods=steps + 1, freq=rule, name=index.name)[1:].as_unit(index.unit)
    if index.dtype.kind not in "Miuf":
        return None
    has_dates = index.dtype.kind == "M"
    if (times := TimeAxis(np.asarray(index.tz_localize(None) if has_dates else index)).future(steps)) is None:
        return None
    found = pandas.Index(times, name=index.name)
    if not has_dates:
        return found
    return found.tz_localize(index.tz, ambiguous=np.ones(steps, bool), nonexistent="shift_forward").as_unit(index.unit)
