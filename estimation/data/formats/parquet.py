"""Parquet."""

from collections.abc import Iterator

import polars as pl

from estimation.data import limits
from estimation.data.dataset import COMPLEX
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    # Both come from the file's footer, before anything is unpacked.
    limits.check_shape(pl.scan_parquet(content).select(pl.len()).collect().item(), len(pl.read_parquet_schema(content)))
    return flat_table([(series.name, series) for series in pl.read_parquet(content)], account)


def flat_table(named: list[tuple[str, pl.Series]], account: Account) -> RawTable:
    """Each field of a struct becomes a column."""
    columns = [part for name, series in named for part in _flattened(name, series, 0, account)]
    return RawTable([name for name, _ in columns], [series for _, series in columns])


def _flattened(name: str, series: pl.Series, depth: int, account: Account) -> Iterator[tuple[str, pl.Series]]:
    limits.check_nesting(depth)
    series = series.alias("")
    if series.dtype == pl.Struct and series.dtype != COMPLEX:
        for field in series.struct.unnest():
            yield from _flattened(f"{name}.{field.name}", field, depth + 1, account)
    elif series.dtype in (pl.List, pl.Array, pl.Binary):
        account.warnings.append(f"The column {quoted(name)} holds lists or bytes, and was left out.")
    else:
        yield name, series
