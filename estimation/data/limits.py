"""Bounds on what a file may hold, so that reading one takes bounded memory."""

import os

from estimation.core.errors import InputError

MEGABYTE = 2**20
MOST_COLUMNS = 4_096
MOST_ARCHIVE_DEPTH = 2
MOST_NESTING = 8
BYTES_A_VALUE = 8


def most_file_bytes() -> int:
    return _megabytes("KALMANAC_MAX_FILE_MB", 256)


def most_unpacked_bytes() -> int:
    return _megabytes("KALMANAC_MAX_UNPACKED_MB", 4 * most_file_bytes() // MEGABYTE)


def check_file_size(size: int) -> None:
    if size > most_file_bytes():
        raise InputError(too_large_message(), "file")


def too_large_message() -> str:
    limit = most_file_bytes() // MEGABYTE
    return f"The file is over the limit of {limit:,} MB. Compress it, or raise KALMANAC_MAX_FILE_MB."


def check_unpacked_size(size: int) -> None:
    if size > most_unpacked_bytes():
        limit = most_unpacked_bytes() // MEGABYTE
        raise InputError(f"Unpacked, the data is over the limit of {limit:,} MB (KALMANAC_MAX_UNPACKED_MB).", "file")


def check_shape(rows: int, columns: int) -> None:
    """Call this before the table is built."""
    if columns > MOST_COLUMNS:
        raise InputError(f"The file has {columns:,} columns, and the limit is {MOST_COLUMNS:,}.", "file")
    check_unpacked_size(rows * columns * BYTES_A_VALUE)


def check_nesting(depth: int) -> None:
    if depth > MOST_NESTING:
        raise InputError(f"The data is nested more than {MOST_NESTING} levels deep.", "file")


def _megabytes(variable: str, default: int) -> int:
    text = os.environ.get(variable) or str(default)
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise InputError(f"{variable} must be a whole number of megabytes, and is “{text}”.")
    return int(text) * MEGABYTE
