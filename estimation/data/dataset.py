"""A table of named columns, with what is known of how it was read."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from estimation.core.arrays import Samples
from estimation.core.errors import InputError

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

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike]) -> "Dataset":
        """A dataset of arrays of equal length. NaN is a gap."""
        series = [series_from_array(usable_name(name), values) for name, values in columns.items()]
        if len({len(column) for column in series}) != 1:
            raise InputError("A dataset needs one or more columns, all of the same length.", "columns")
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


def series_from_array(name: str, values: ArrayLike) -> pl.Series:
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(f"Column “{name}” must have one dimension, and has {array.ndim}.", "columns")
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
