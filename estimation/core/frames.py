"""The labels of a pandas or polars table, which a fit keeps so that its forecasts have dates.

Neither library is imported here. Whoever passes one of their tables has loaded it already.
"""

import datetime
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    kinds = list(zip(table.columns, table.dtypes, strict=True))
    if library == "pandas":
        dates = [
            name
            for place, (name, kind) in enumerate(kinds)
            if kind.kind == "M" or (kind.kind == "O" and Dates.of(table.iloc[:1, place]))
        ]
    else:
        dates = [name for name, kind in kinds if kind in (sys.modules[library].Date, sys.modules[library].Datetime)]
    return dates[0] if len(dates) == 1 else None


def as_column(table: Any) -> Any:
    """A frame's only column. Anything else is left as it is."""
    if (library := library_of(table)) is None or len(getattr(table, "columns", ())) != 1:
        return table
    return table.iloc[:, 0] if library == "pandas" else table.to_series()


@dataclass(frozen=True, eq=False)
class Dates:
    """A column of dates, apart from the library that held it."""

    values: NDArray[Any]  # datetime64, in UTC if there is a zone
    zone: Any = None

    @classmethod
    def of(cls, column: Any) -> "Dates | None":
        """None unless it holds dates, as NumPy, pandas, polars or Python has them. A period stands for its start."""
        kind = getattr(column, "dtype", None)
        if zone := getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
            return cls(np.asarray(column, dtype="datetime64[us]"), zone)  # unasked, pandas would give objects
        if str(kind).startswith("period"):
            column = sys.modules["pandas"].PeriodIndex(column).to_timestamp()
        values = np.ravel(column)
        if values.dtype.kind == "M":
            return cls(values)
        if not len(values) or not all(isinstance(one, datetime.date) and one == one for one in values):
            return None
        if zone := getattr(values[0], "tzinfo", None):
            values = np.array([one.astimezone(datetime.UTC).replace(tzinfo=None) for one in values])
        return cls(values.astype("datetime64[us]"), zone)

    def held_by(self, library: str | None) -> Any:
        """As an index of pandas, a series of polars, or an array."""
        if library == "pandas":
            index = sys.modules[library].Index(self.values)
            return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index
        if library == "polars":
            series = sys.modules[library].Series("time", self.values + np.timedelta64(0, "us"))
            return series.dt.replace_time_zone("UTC").dt.convert_time_zone(str(self.zone)) if self.zone else series
        return self.values


def warn_if_unsorted(table: Any) -> None:
    """For a public function to call. Rows are taken as they stand, and many downloads have the newest first."""
    if disorder := _disorder(Labels.of(table).index):
        warnings.warn(f"{disorder} The rows are taken in the order given, so sort them, oldest first.", stacklevel=3)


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
        index = table.index if name is None else sys.modules[library].Index(table[name])
        if index.inferred_type in ("date", "datetime") and (dates := Dates.of(index)):
            index = dates.held_by(library).rename(index.name)
        return cls(index, columns)

    def future(self, steps: int) -> Any | None:
        """The labels of the next rows, of the same kind as the index. None unless that is regular and rising."""
        if self.index is None or not len(self.index):
            return None
        return _polars_future(self.index, steps) if library_of(self.index) else _pandas_future(self.index, steps)

    @property
    def seasons(self) -> tuple[float, ...]:
        """Those that an index of dates proposes, as `TimeAxis.seasons`. With absent steps, it proposes none."""
        dates = None if self.index is None else Dates.of(self.index)
        if dates is None or len(dates.values) < 3 or (axis := TimeAxis(dates.values)).order != "rising":
            return ()
        return axis.seasons if axis.grid and not axis.grid.absent else ()

    def further(self, rows: Any, channels: int) -> Any:
        """What `extend` was given, as rows. One row may come alone: a number, one for each channel, or `iloc[-1]`."""
        if rows is None:
            raise InputError("Give the rows that follow, with NaN in the gaps.", "rows")
        if library_of(rows) == "pandas" and rows.ndim == 1 and len(rows):
            is_named = rows.index.inferred_type == "string" and any(name in rows.index for name in self.columns)
            if channels > 1 or is_named:
                row = rows.to_frame().T.infer_objects()
                rows = row.reset_index(drop=True) if rows.name is None else row
        elif library_of(rows) is None:
            shape = rows.shape if isinstance(rows, np.ndarray) else np.asarray(rows, dtype=object).shape
            if shape == () or (channels > 1 and shape == (channels,)):
                rows = rows[None] if isinstance(rows, np.ndarray) else [rows]
            elif shape == (0,):
                rows = np.zeros((0, channels))
        return self.aligned(rows)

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
        added = _in_kind(self.index, Labels.of(rows).index)
        if disorder := _disorder(added):
            raise InputError(f"{disorder} Sort the rows, oldest first.", "rows")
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


def _disorder(index: Any) -> str | None:
    """A sentence, if these are dates and they fall. Numbers may be only the rows' places before a sort."""
    if index is None or (dates := _dates_in(index)) is None:
        return None
    order = TimeAxis(dates.values[~np.isnat(dates.values)]).order
    return {"falling": "The newest row comes first.", "mixed": "The dates are out of order."}.get(order)


def _dates_in(index: Any) -> Dates | None:
    """`Labels.of` has typed its dates, so the other indexes need no look at their values."""
    return Dates.of(index) if library_of(index) or index.inferred_type in ("datetime64", "period") else None


def _in_kind(index: Any, added: Any) -> Any:
    """Further dates, in the library, type and zone of the index."""
    if added is None or str(added.dtype) == str(index.dtype):
        return added
    if not ((old := _dates_in(index)) and (new := _dates_in(added))):
        return added
    if (old.zone is None) != (new.zone is None):
        having, lacking = ("rows'", "fit's") if old.zone is None else ("fit's", "rows'")
        raise InputError(f"The {having} dates have a time zone, and the {lacking} have none.", "rows")
    found = Dates(new.values, old.zone).held_by(library_of(index) or "pandas")
    if library_of(index):
        return found.cast(index.dtype)
    return (found.to_period(index.freq) if index.inferred_type == "period" else found).rename(index.name)


def _goes_with(index: Any, added: Any) -> bool:
    """Whether both are of one kind. A count from 0 is only what pandas gives to rows that have no labels."""
    if added is None or library_of(added) != library_of(index):
        return False
    if library_of(index):
        return bool(added.dtype == index.dtype) and not added.has_nulls() and not index.has_nulls()
    kinds = [(one.inferred_type, getattr(one, "tz", None) is None) for one in (index, added)]
    is_ordered = index.inferred_type in ("datetime64", "period", "timedelta64", "integer", "floating")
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
