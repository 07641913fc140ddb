"""Tables as files. Each function takes a table in pieces, so that a long one can be streamed."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from estimation.data.dataset import split_complex

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first.
FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def as_csv(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    for index, piece in enumerate(pieces):
        frame = split_complex(piece)
        if index == 0:
            names = _defused(pl.Series(frame.columns))
            yield pl.DataFrame([names.to_list()], orient="row").write_csv(include_header=False).encode()
        frame = frame.with_columns(_defused(series) for series in frame if series.dtype == pl.String)
        yield frame.write_csv(include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.f").encode()


def as_json(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """A list with one object a row. NaN and infinity are null."""
    yield b"["
    for index, piece in enumerate(pieces):
        frame = split_complex(piece)
        times = (series.dt.to_string("%Y-%m-%dT%H:%M:%S%.f") for series in frame if series.dtype == pl.Datetime)
        yield (b"," if index else b"") + frame.with_columns(times).write_json().encode()[1:-1]
    yield b"]"


def as_parquet(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """Through files, so that a table need not fit in memory."""
    with tempfile.TemporaryDirectory() as name:
        folder, scans = Path(name), []
        for index, piece in enumerate(pieces):
            split_complex(piece).write_ipc(folder / f"{index}.arrow", compat_level=pl.CompatLevel.oldest())
            scans.append(pl.scan_ipc(folder / f"{index}.arrow"))
        pl.concat(scans, how="vertical_relaxed").sink_parquet(folder / "table.parquet")
        with (folder / "table.parquet").open("rb") as stream:
            yield from iter(lambda: stream.read(2**20), b"")


FORMATS = {
    "csv": (as_csv, "text/csv; charset=utf-8"),
    "json": (as_json, "application/json"),
    "parquet": (as_parquet, "application/vnd.apache.parquet"),
}


def _defused(text: pl.Series) -> pl.Series:
    return text.str.replace(FORMULA_START, "'${1}")
