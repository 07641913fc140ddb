"""A table of named columns, with what is known of how it was read."""

import hashlib
import html
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from numbers import Number
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from estimation.core.arrays import Samples
from estimation.core.checks import as_numbers, check_choice
from estimation.core.errors import InputError
from estimation.core.results import MOST_SHOWN
from estimation.core.wording import NOTHING, counted, html_table, some
from estimation.data.notebook import html_list, html_output

Kind = Literal["number", "complex", "time", "text"]

# polars has no complex type.
COMPLEX = pl.Struct({"i": pl.Float64, "q": pl.Float64})

SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_LETTERS = 5, 20, 60  # in a notebook


@dataclass(frozen=True)
class Column:
    """What can be said of a column without its values. Columns are guessed from this alone.

    Attributes:
        name: As in the dataset's frame.
        kind: "number", "complex", "time" or "text".
        gaps: How many values are missing.
        varies: Whether it has two values that differ.
        ordered: Whether it varies, and never falls or never rises.

    Example:
        >>> from estimation.data import read
        >>> read({"x": [1.5, None, 2.5]}).columns[0]
        Column(name='x', kind='number', gaps=1, varies=True, ordered=True)
    """

    name: str
    kind: Kind
    gaps: int
    varies: bool
    ordered: bool


@dataclass(frozen=True)
class Sampling:
    """What a file states of how its samples were taken, which a table's values cannot hold.

    Attributes:
        rate: Rows in a second.
        carrier: The radio frequency of I/Q samples, in hertz.
        shape: Of the array in the file, if it has three or more axes or the option `axes` names them.
        axes: What each of those axes counts, such as ("frames", "pulses", "cells").

    Example:
        >>> from estimation.data import read
        >>> read({"x": [1.5, 2.5]}).sampling
        Sampling(rate=None, carrier=None, shape=(), axes=())
    """

    rate: float | None = None
    carrier: float | None = None
    shape: tuple[int, ...] = ()
    axes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # A damaged header can state anything, and JSON gives lists back.
        for name in ("rate", "carrier"):
            value = getattr(self, name)
            object.__setattr__(self, name, float(value) if value is not None and 1e-12 <= value <= 1e15 else None)
        object.__setattr__(self, "shape", tuple(map(int, self.shape)))
        object.__setattr__(self, "axes", tuple(self.axes))


@dataclass(frozen=True, eq=False)
class Dataset:
    """Numbers, complex numbers, times (UTC, without a zone) and text. A gap is a null.

    Attributes:
        frame: The values, as a data frame of polars.
        reading: How the file was read.
        warnings: What was guessed or repaired on the way.
        choices: The options that matter for this file, each with what the file offers for it, such as its sheets.
        sampling: The rate, the carrier and the array's axes, where the file states them.

    Example:
        >>> from estimation.data import read
        >>> dataset = read({"x": [1.5, 2.5], "site": ["a", "b"]})
        >>> dataset.rows, dataset.frame.columns
        (2, ['x', 'site'])
    """

    frame: pl.DataFrame
    reading: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sampling: Sampling = field(default_factory=Sampling)

    def __post_init__(self) -> None:
        if not isinstance(self.frame, pl.DataFrame):
            raise InputError("The frame must be one of polars. Dataset.from_columns takes other tables.", "frame")

    def __repr__(self) -> str:
        kinds = [f"{series.name} ({kind_of(series)})" for series in self.frame]
        shown = ", ".join(kinds) if len(kinds) <= MOST_SHOWN else some(kinds)
        return "\nWarning: ".join([f"<Dataset of {self.rows:,} rows: {shown}>", *self.warnings])

    def _repr_html_(self) -> str:
        """The first and last rows of the first columns, and the warnings."""
        frame = self.frame[:, :SHOWN_COLUMNS]
        if self.rows <= 2 * SHOWN_ROWS:
            cells = _cells(frame)
        else:
            cells = [*_cells(frame.head(SHOWN_ROWS)), ["…"] * frame.width, *_cells(frame.tail(SHOWN_ROWS))]
        title = f"Dataset of {counted(self.rows, 'row')} and {counted(self.frame.width, 'column')}"
        table = html_table([f"{series.name} ({kind_of(series)})" for series in frame], cells)
        hidden = self.frame.columns[SHOWN_COLUMNS:]
        more = f"<p>Not shown: {html.escape(some(hidden))}.</p>" if hidden else ""
        return html_output([f"<p><strong>{title}</strong></p>", table, more, html_list(self.warnings)])

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike] | Any) -> "Dataset":
        """A dataset of columns just as they are. Unlike `read`, it takes no text or number for a date.

        Args:
            columns: Named arrays of equal length, or a data frame of pandas or polars. NaN and None are gaps. A pandas
                index that has a name or holds times becomes the first column.

        Returns:
            The dataset.

        Example:
            >>> from estimation.data import Dataset
            >>> Dataset.from_columns({"date": [20210301, 20210302], "iq": [1 + 2j, 3j]})
            <Dataset of 2 rows: date (number), iq (complex)>
        """
        series = [series_from_array(usable_name(str(name)), values) for name, values in _named_columns(columns)]
        if len({len(column) for column in series}) != 1:
            raise InputError("A dataset needs one or more columns, all of the same length.", "columns")
        if repeated := [f"“{name}”" for name, count in Counter(one.name for one in series).items() if count > 1]:
            raise InputError(f"More than one column is called {some(repeated)}.", "columns")
        return cls(pl.DataFrame(series).cast({pl.Datetime("ns"): pl.Datetime("us")}))

    @property
    def rows(self) -> int:
        """How many there are."""
        return self.frame.height

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Each one's name, kind and gaps."""
        return tuple(_describe(series) for series in self.frame)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the names and values. It does not depend on the file's format."""
        digest = hashlib.sha256()
        for series in self.frame:
            kind = kind_of(series)
            digest.update(json.dumps([series.name, kind, len(series)]).encode())
            if kind == "text":
                digest.update(json.dumps(series.cast(pl.String).to_list()).encode())
            elif kind == "time":
                microseconds = series.cast(pl.Datetime("us")).to_physical().fill_null(-(2**63))
                digest.update(microseconds.to_numpy().astype("<i8").data)
            else:
                digest.update(np.ascontiguousarray(array_from_series(series)).view(np.uint8).data)
        return digest.hexdigest()

    def values(self, name: str) -> Samples:
        """A numeric or complex column as an array.

        Args:
            name: The column's.

        Returns:
            Its values, with NaN in the gaps.

        Example:
            >>> from estimation.data import read
            >>> read({"x": [1.5, None]}).values("x").tolist()
            [1.5, nan]
        """
        check_choice("column", name, self.frame.columns)
        if kind_of(self.frame[name]) == "text":
            raise InputError(f"“{name}” holds text. The dataset's `frame` has it as it is.", "column")
        return array_from_series(self.frame[name])


def usable_name(name: str) -> str:
    """polars takes `*` and `^…$` for patterns, and not for names."""
    return f"({name})" if name == "*" or (name.startswith("^") and name.endswith("$")) else name


def kind_of(series: pl.Series) -> Kind:
    if series.dtype == COMPLEX:
        return "complex"
    if series.dtype.is_numeric():
        return "number"
    return "time" if series.dtype in (pl.Date, pl.Datetime) else "text"


def _named_columns(table: Any) -> list[tuple[Any, Any]]:
    if isinstance(table, pl.DataFrame):
        return list(table.to_dict().items())
    if hasattr(table, "reset_index"):  # pandas, which is no dependency
        if any(table.index.names) or table.index.dtype.kind == "M":
            table = table.reset_index(allow_duplicates=True)
        elif table.ndim == 1:
            table = table.to_frame()
    if not hasattr(table, "items"):
        raise InputError("The columns need names: give a data frame, or a dict from names to arrays.", "columns")
    return list(table.items())


def _series_from_objects(name: str, array: NDArray[np.object_]) -> pl.Series:
    """Text, times with a zone, and numbers with None among them all come as objects."""
    cells = [None if type(cell).__name__ == "NAType" or cell != cell else cell for cell in array]
    present = [cell for cell in cells if cell is not None]
    if present and all(isinstance(cell, datetime) for cell in present):
        times = [cell.astimezone(UTC).replace(tzinfo=None) if cell and cell.tzinfo else cell for cell in cells]
        return series_from_array(name, np.array(times, "datetime64[us]"))
    if present and all(type(cell) is date for cell in present):
        return pl.Series(name, cells, pl.Date)
    if present and all(type(cell) is int and abs(cell) < 2**63 for cell in present):
        return pl.Series(name, cells, pl.Int64)
    if all(isinstance(cell, Number) for cell in present):
        return series_from_array(name, as_numbers("columns", np.array(cells, object)))
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)


def series_from_array(name: str, values: ArrayLike) -> pl.Series:
    if isinstance(values, pl.Series) and values.dtype == COMPLEX:
        return values.alias(name)
    array = as_numbers("columns", values) if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.ndim != 1:
        raise InputError(f"Column “{name}” must have one dimension, and has {array.ndim}.", "columns")
    if array.dtype.kind == "O":
        return _series_from_objects(name, array)
    if array.dtype.kind == "c":
        parts = pl.DataFrame({"i": array.real, "q": array.imag}).cast(pl.Float64).fill_nan(None)
        return parts.to_struct(name)
    if array.dtype.kind == "f":
        return pl.Series(name, array.astype(np.float64, copy=False), nan_to_null=True)
    if array.dtype.kind == "M" and array.dtype not in ("datetime64[D]", "datetime64[ns]"):
        array = array.astype("datetime64[us]")
    return pl.Series(name, array)


def array_from_series(series: pl.Series) -> Samples:
    if series.dtype == COMPLEX:
        # Adding i + 1j * q would spread a gap in one part to the other.
        pairs = series.struct.unnest().to_numpy(order="c")
        return np.ascontiguousarray(pairs, dtype=np.float64).view(np.complex128).ravel()
    return series.cast(pl.Float64).to_numpy()


def split_complex(frame: pl.DataFrame) -> pl.DataFrame:
    """Each complex column as two real ones, NAME.i and NAME.q, for formats that have no complex type."""
    columns: dict[str, pl.Series] = {}
    for series in frame:
        if series.dtype != COMPLEX:
            columns[series.name] = series
            continue
        for part in series.struct.unnest():
            name = f"{series.name}.{part.name}"
            while name in frame.columns:
                name += "_"
            columns[name] = part
    return pl.DataFrame(columns)


def _cells(frame: pl.DataFrame) -> list[list[str]]:
    """Row by row. Numbers have no separators, since they may be years or identifiers."""

    def text(value: Any) -> str:
        if isinstance(value, float | complex):
            return format(value, ".10g")
        whole = NOTHING if value is None else str(value)
        return whole if len(whole) <= SHOWN_LETTERS else f"{whole[: SHOWN_LETTERS - 1]}…"

    columns = [array_from_series(series) if series.dtype == COMPLEX else series for series in frame]
    return [list(map(text, row)) for row in zip(*columns, strict=True)]


def _describe(series: pl.Series) -> Column:
    kind = kind_of(series)
    if kind == "complex":
        real, imaginary = series.struct.unnest()
        gaps = int((real.is_null() & imaginary.is_null()).sum())
        return Column(series.name, kind, gaps, _describe(real).varies or _describe(imaginary).varies, False)
    present = series.drop_nulls()
    varies = present.len() > 1 and bool((present != present.head(1)).any())
    ordered = varies and kind != "text" and (present.is_sorted() or present.is_sorted(descending=True))
    return Column(series.name, kind, series.null_count(), varies, ordered)
