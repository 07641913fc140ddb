"""A disk that can fill. Uploads and results stop at a reserve, and a spare file keeps room for deleting.

Only SQLite's disk can be seen from here. PostgreSQL says when its own is full.
"""

import errno
import functools
import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

from django.conf import settings
from django.db import connection
from django.template.defaultfilters import filesizeformat

from estimation.data.limits import MEGABYTE
from webapp.errors import DiskFullError

ADVICE = "Delete datasets or jobs that are no longer needed, or ask an admin for more space."
USUAL_RESERVE = (16 * MEGABYTE, 512 * MEGABYTE)  # the bounds on a twentieth of the disk
SPARE_BYTES, SPARE_PIECE = 32 * MEGABYTE, 4 * MEGABYTE
POSTGRES_DISK_FULL = "53100"

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def database_file() -> Path | None:
    """None unless it is SQLite."""
    return Path(connection.settings_dict["NAME"]) if connection.vendor == "sqlite" else None


def free_bytes() -> int | None:
    file = database_file()
    return shutil.disk_usage(file.parent).free if file else None


def reserve_bytes() -> int | None:
    if not (file := database_file()):
        return None
    least, most = USUAL_RESERVE
    return int(
        settings.RESERVE_MEGABYTES * MEGABYTE or min(max(shutil.disk_usage(file.parent).total // 20, least), most)
    )


def has_room(size: int = 0) -> bool:
    """To store so many bytes. They stand in the write-ahead log and in the database at once."""
    free, reserve = free_bytes(), reserve_bytes()
    return free is None or reserve is None or free - 2 * size >= reserve


def check_room(size: int = 0) -> None:
    if not has_room(size):
        needed = f"Storing this takes {filesizeformat(2 * size)}. " * (has_room())
        raise DiskFullError(
            f"The server's disk is nearly full. {needed}It has {filesizeformat(free_bytes() or 0)} free, "
            f"and {filesizeformat(reserve_bytes() or 0)} are kept in reserve. {ADVICE}"
        )


def is_full(error: BaseException | None) -> bool:
    """Whether the error, or one that it came from, means a full disk."""
    if error is None:
        return False
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        # It reports some failures to grow its side files as errors of input and output.
        return code == sqlite3.SQLITE_FULL or (code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN) and is_brimful())
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    return getattr(error, "sqlstate", None) == POSTGRES_DISK_FULL or is_full(error.__cause__ or error.__context__)


def is_brimful() -> bool:
    return (free := free_bytes()) is not None and free < MEGABYTE


def keep_spare() -> None:
    """Make the spare file whole, if the disk has room for it."""
    if (spare := _spare_file()) and (lacking := SPARE_BYTES - _size_of(spare)) > 0 and has_room(lacking):
        with suppress(OSError), spare.open("ab") as stream:
            stream.write(os.urandom(lacking))  # zeros would take no room on a disk that compresses


def release_spare() -> bool:
    """A piece at a time, since whatever filled the disk may take that too. False if none is left."""
    if not ((spare := _spare_file()) and (size := _size_of(spare))):
        return False
    os.truncate(spare, max(size - SPARE_PIECE, 0))
    return True


def with_spare_room(action: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For what must work on a full disk. `action` must be safe to repeat."""

    @functools.wraps(action)
    def insisting(*arguments: Arguments.args, **named: Arguments.kwargs) -> Outcome:
        while True:
            try:
                return action(*arguments, **named)
            except Exception as error:
                if not (is_full(error) and release_spare()):
                    raise

    return insisting


def _spare_file() -> Path | None:
    file = database_file()
    return file and file.with_name(f"{file.name}-spare")


def _size_of(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0
