"""A piece of a column as bytes: an Arrow stream, or in format 1 a Parquet file."""

import io
from collections.abc import Iterable, Iterator
from typing import Literal

import polars as pl

PARQUET_MARK = b"PAR1"
# zstd takes a twentieth off measured numbers, for more time than computing them took.
WORTHWHILE_SHARE = 0.85
SAMPLE_ROWS = 4_096  # of a longer piece, these are tried first

Compression = Literal["zstd", "uncompressed"]


def encoded(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """Consecutive pieces of a column. They are compressed until one shows that this gains little."""
    compression: Compression = "zstd"
    for piece in pieces:
        sample = piece.head(SAMPLE_ROWS)
        if compression == "zstd" and piece.height > SAMPLE_ROWS and not _shrinks(sample, _written(sample, "zstd")):
            compression = "uncompressed"
        content = _written(piece, compression)
        compression = compression if _shrinks(piece, content) else "uncompressed"
        yield content


def _written(piece: pl.DataFrame, compression: Compression) -> bytes:
    buffer = io.BytesIO()
    # The oldest types are the ones that every reader of Arrow knows.
    piece.write_ipc_stream(buffer, compression=compression, compat_level=pl.CompatLevel.oldest())
    return buffer.getvalue()


def _shrinks(piece: pl.DataFrame, content: bytes) -> bool:
    return len(content) <= WORTHWHILE_SHARE * piece.estimated_size()


def decoded(content: bytes | memoryview) -> pl.DataFrame:
    content = bytes(content)
    return pl.read_parquet(content) if content.startswith(PARQUET_MARK) else pl.read_ipc_stream(content)
