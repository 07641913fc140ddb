"""Parquet, and Arrow's own files and streams, which have the same types."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import polars as pl
from polars.exceptions import DuplicateError, PanicException, PolarsError

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.dataset import COMPLEX
from estimation.data.formats import typed_times
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted

FAILURES = (PolarsError, PanicException)
# Without this, polars panics at a zone such as +05:30, even in a column that it is not asked for.
ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
MESSAGE_MARK = b"\xff" * 4
END_OF_STREAM = MESSAGE_MARK + bytes(4)


@contextmanager
def _with_any_zone() -> Iterator[None]:
    is_set = ANY_ZONE in os.environ
    os.environ.setdefault(ANY_ZONE, "1")
    try:
        yield
    finally:
        if not is_set:
            del os.environ[ANY_ZONE]


@_with_any_zone()
def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    try:
        schema = pl.read_parquet_schema(content)
    except DuplicateError as error:
        raise InputError("Two columns have the same name. Rename one, and save the file again.", "file") from error
    except PanicException:
        # The footer's note of Arrow's types has one that polars lacks. Parquet's own types serve without the note.
        content = b"ARROW:unused".join(content.rsplit(b"ARROW:schema", 1))
        schema = pl.read_parquet_schema(content)
    # Both come from the file's footer, before anything is unpacked.
    limits.check_shape(pl.scan_parquet(content).select(pl.len()).collect().item(), len(schema))
    return _readable_columns(partial(pl.read_parquet, content), list(schema), account)


def is_arrow_stream(content: bytes) -> bool:
    """It has no signature, but opens with a mark, the padded length of its schema, and a small offset into that."""
    length, offset = (int.from_bytes(content[at : at + 4], "little") for at in (4, 8))
    return content.startswith(MESSAGE_MARK) and length % 8 == 0 and 4 <= offset <= 64 <= length < len(content)


@_with_any_zone()
def read_arrow(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    is_stream = content.startswith(MESSAGE_MARK)
    try:
        if is_stream:  # its first message is the schema, and it has no count of its rows
            schema_end = 8 + int.from_bytes(content[4:8], "little")
            names, rows = pl.read_ipc_stream(content[:schema_end] + END_OF_STREAM).columns, 0
        else:
            names, rows = list((scan := pl.scan_ipc(content)).collect_schema()), scan.select(pl.len()).collect().item()
    except PanicException as error:
        message = (
            "The Arrow file has a column of a type that is not read, such as a union, a list view or run-end "
            "encoding, or else it is damaged. Save it without that column."
        )
        raise InputError(message, "file") from error
    limits.check_shape(rows, len(names))
    if is_stream and not content.endswith(END_OF_STREAM):
        account.warnings.append("The stream has no mark at its end, so it may be cut short.")
    return _readable_columns(partial(pl.read_ipc_stream if is_stream else pl.read_ipc, content), names, account)


def _readable_columns(read_frame: Callable[..., pl.DataFrame], names: list[str], account: Account) -> RawTable:
    try:
        columns = read_frame().get_columns()
    except FAILURES:
        columns = []
        for place, name in enumerate(names):
            try:
                columns.append(read_frame(columns=[place]).to_series())
            except FAILURES:
                account.warnings.append(
                    f"The column {quoted(name)} is damaged or of a type that is not read, and was left out."
                )
        if not columns or len({len(series) for series in columns}) > 1:
            raise
    table = flat_table([(series.name, series) for series in columns], account)
    if columns and not table.columns:
        raise InputError("Every column holds lists, maps or bytes. Save the data with one value in a cell.", "file")
    return table


def flat_table(named: list[tuple[str, pl.Series]], account: Account) -> RawTable:
    """Each field of a struct becomes a column."""
    columns = [part for name, series in named for part in _flattened(name, series, 0, account)]
    return RawTable([name for name, _ in columns], [series for _, series in columns])


def _flattened(name: str, series: pl.Series, depth: int, account: Account) -> Iterator[tuple[str, pl.Series]]:
    limits.check_nesting(depth)
    series = series.alias("")
    if isinstance(kind := series.dtype, pl.BaseExtension):
        series = series.ext.storage()
        if kind.ext_name() == "pandas.period":
            series = _periods(name, series, json.loads(kind.ext_metadata() or "{}").get("freq", ""), account)
    if series.dtype == pl.Struct and series.dtype != COMPLEX:
        for field in series.struct.unnest():
            yield from _flattened(f"{name}.{field.name}", field, depth + 1, account)
    elif series.dtype in (pl.List, pl.Array, pl.Binary, pl.Map):
        held = "maps" if series.dtype == pl.Map else "lists or bytes"
        account.warnings.append(f"The column {quoted(name)} holds {held}, and was left out.")
    elif isinstance(kind := series.dtype, pl.Datetime) and kind.time_zone and not _is_known(kind.time_zone):
        utc = series.dt.timestamp("us").cast(pl.Datetime("us")).to_numpy()
        yield name, pl.Series(typed_times.days_or_utc(utc, kind.time_zone))
    else:
        yield name, series


def _is_known(zone: str) -> bool:
    try:
        pl.Series([0], dtype=pl.Datetime).dt.replace_time_zone(zone)
    except FAILURES:
        return False
    return True


def _periods(name: str, ordinals: pl.Series, frequency: str, account: Account) -> pl.Series:
    starts = typed_times.period_starts(ordinals.fill_null(typed_times.NO_TIME).to_numpy(), frequency)
    if starts is None:
        account.warnings.append(f"The periods in {quoted(name)} are of an unknown length, and were left as counts.")
        return ordinals
    account.details[quoted(name)] = f"The start of each period ({frequency})"
    return pl.Series(starts)
