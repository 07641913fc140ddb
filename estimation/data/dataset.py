"""A table of named columns, with what is known of how it was read."""

import hashlib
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
from estimation.core.wording import some

Kind = Literal["number", "complex", "time", "text"]

# polars has no complex type.
COMPLEX = pl.Struct({"i": pl.Float64, "q": pl.Float64})


@dataclass(frozen=True)
class Column:
    """What can be said of a column without its values. Columns are guessed from this alone."""

    name: str
    kind: Kind
    gaps: int
    varies: bool
    ordered: bool  # never falls, or never rises


@dataclass(frozen=True, eq=False)
class Dataset:
    """Numbers, complex numbers, times (UTC, without a zone) and text. A gap is a null.

    `reading` says how the file was read, and `warnings` what was guessed or repaired on the way. `choices`
    has the options that matter for this file, each with what the file offers for it, such as its sheets.
    """

    frame: pl.DataFrame
    reading: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.frame, pl.DataFrame):
            raise InputError("The frame must be one of polars. Dataset.from_columns takes other tables.", "frame")

    def __repr__(self) -> str:
        kinds = [f"{series.name} ({kind_of(series)})" for series in self.frame]
        shown = ", ".join(kinds) if len(kinds) <= MOST_SHOWN else some(kinds)
        return "\nWarning: ".join([f"<Dataset of {self.rows:,} rows: {shown}>", *self.warnings])

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike] | Any) -> "Dataset":
        """A dataset of named arrays of equal length, or of a data frame of pandas or polars. NaN and None are gaps.

        A pandas index that has a name or holds times becomes the first column.
        """
        series = [series_from_array(usable_name(str(name)), values) for name, values in _named_columns(columns)]
        if len({len(column) for column in series}) != 1:
            raise InputError("A dataset needs one or more columns, all of the same length.", "columns")
        if repeated := [f"“{name}”" for name, count in Counter(one.name for one in series).items() if count > 1]:
            raise InputError(f"More than one column is called {some(repeated)}.", "columns")
        return cls(pl.DataFrame(series))

    @property
    def rows(self) -> int:
        return self.frame.height

    @cached_property
    def columns(self) -> tuple[Column, ...]:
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
        """A numeric or complex column as an array, with NaN in the gaps."""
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
    if array.dtype.kind == "M" and array.dtype != "datetime64[D]":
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
