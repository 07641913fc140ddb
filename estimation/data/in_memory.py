"""Data frames, dicts and arrays as raw tables, so that they are interpreted just as a file is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimation.core.checks import as_numbers
from estimation.core.errors import InputError
from estimation.core.frames import library_of
from estimation.core.wording import counted
from estimation.data.dataset import series_from_array
from estimation.data.formats import arrays, parquet
from estimation.data.formats.pandas_store import names_of_levels
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted

Named = list[tuple[str, Any]]

# What pandas infers of an index that is an axis even without a name.
TIMELIKE = ("datetime64", "datetime", "date", "period", "timedelta64", "floating")


def is_table(source: object) -> bool:
    return isinstance(source, Mapping | np.ndarray | pl.LazyFrame) or library_of(source) is not None


def table_of(source: Any, options: ReadOptions, account: Account) -> RawTable:
    if isinstance(source, np.ndarray):
        account.details["Format"] = "NumPy array"
        return arrays.table_of({"": arrays.Variable.of(_checked_array(source))}, options, account)
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    library = library_of(source)
    account.details["Format"] = f"Table of {library}" if library else "Named arrays"
    if library == "pandas":
        named = _pandas_columns(source)
    elif library == "polars":
        named = [(series.name, series) for series in ([source] if isinstance(source, pl.Series) else source)]
    else:
        named = [(str(name), values) for name, values in source.items()]
    columns = [(name, _series(name, values)) for name, values in named]
    for name, series in columns:
        if len(series) != len(columns[0][1]):
            first = f"{quoted(columns[0][0])} has {counted(len(columns[0][1]), 'row')}"
            raise InputError(f"The columns differ in length: {first}, and {quoted(name)} has {len(series):,}.", "file")
    table = parquet.flat_table(columns, account)
    if not table.columns or table.columns[0].is_empty():
        raise InputError("The table has no rows of data.", "file")
    return table


def _checked_array(array: NDArray[Any]) -> NDArray[Any]:
    if array.size < 2:
        raise InputError(f"The array has {counted(array.size, 'value')}, and a series needs more.", "file")
    if array.dtype.hasobject:
        raise InputError("The array holds Python objects. Give it a numeric dtype, or give a data frame.", "file")
    return as_numbers("file", array) if np.ma.isMaskedArray(array) else np.asarray(array)


def _pandas_columns(table: Any) -> Named:
    if table.ndim == 1:
        table = table.to_frame("" if table.name is None else table.name)
    labels = table.columns
    if labels.nlevels > 1:
        names = names_of_levels([list(map(str, labels.get_level_values(level))) for level in range(labels.nlevels)])
    else:  # a count from 0 is only what pandas gives to columns that have no names
        names = [""] * len(labels) if list(labels) == list(range(len(labels))) else list(map(str, labels))
    columns = [(name, values) for name, (_, values) in zip(names, table.items(), strict=True)]
    return [*_index_columns(table, names), *columns]


def _index_columns(table: Any, taken: list[str]) -> Named:
    """Whole numbers without a name only count the rows. A level that is also a column is taken once."""
    columns: Named = []
    for level in map(table.index.get_level_values, range(table.index.nlevels)):
        if level.name is not None:
            name = str(level.name)
            if name in taken and level.equals(type(level)(table.iloc[:, taken.index(name)].array)):
                continue
        elif level.inferred_type == "integer":
            continue
        else:
            is_time = level.inferred_type in TIMELIKE and "time" not in map(str.casefold, taken)
            name = "time" if is_time else "index"
        columns.append((name, level.to_series()))
    return columns


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        if values.dtype != pl.Object:
            return values
        values = np.fromiter(values, object)
    try:
        if library_of(values) == "pandas" and values.ndim == 1:
            values = _from_pandas(values)
        elif hasattr(values, "to_series"):  # an index of pandas
            values = _from_pandas(values.to_series())
        array = np.asanyarray(values)
        series = series_from_array(name, arrays.plain(name, array) if array.dtype.kind in "mS" else array)
    except InputError as error:
        raise InputError(str(error), "file") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"Each cell of {quoted(name)} must be one number, time or text.", "file") from error
    if array.dtype.hasobject and series.dtype == pl.Float64 and series.count():  # as booleans with gaps come
        are_flags = all(isinstance(cell, bool | np.bool_) for cell in array[series.is_not_null().to_numpy()])
        return series.cast(pl.Boolean) if are_flags else series
    return series


def _from_pandas(values: Any) -> Any:
    """The types that NumPy has no equal of."""
    if values.dtype.name == "category":
        values = values.astype(object).infer_objects()
    if values.dtype.name.startswith("period"):
        return values.dt.to_timestamp()
    if values.dtype.kind == "M" and values.dt.tz is not None:
        local = values.dt.tz_localize(None)
        are_days = local.equals(local.dt.normalize())  # local midnights keep their day, as in a file
        return local if are_days else values.dt.tz_convert(None)
    return values
