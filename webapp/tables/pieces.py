"""A piece of a column as bytes: an Arrow stream, or in format 1 a Parquet file."""

import io
from collections.abc import Iterable, Iterator
from typing import Literal

import polars as pl

PARQUET_MARK = b"PAR1"
# zstd takes a twentieth off measured numbers, for more time than computing them took.
WORTHWHILE_SHARE = 0.85


def encoded(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """Consecutive pieces of a column. They are compressed until one shows that this gains little."""
    compression: Literal["zstd", "uncompressed"] = "zstd"
    for piece in pieces:
        buffer = io.BytesIO()
        # The oldest types are the ones that every reader of Arrow knows.
        piece.write_ipc_stream(buffer, compression=compression, compat_level=pl.CompatLevel.oldest())
        if buffer.tell() > WORTHWHILE_SHARE * piece.estimated_size():
            compression = "uncompressed"
        yield buffer.getvalue()


def decoded(content: bytes | memoryview) -> pl.DataFrame:
    content = bytes(content)
    return pl.read_parquet(content) if content.startswith(PARQUET_MARK) else pl.read_ipc_stream(content)
